"""Sites are split into blocks and thinned to knots."""

import numpy as np
import pytest

from spglm_core.stats.covariance.partition import split, thinnings


@pytest.mark.parametrize("seed", range(5))
def test_a_split_is_an_even_partition_whatever_the_order(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(rng.integers(20, 500), rng.integers(1, 9)))
    count, order = rng.integers(1, 20), rng.permutation(len(points))
    sets = split(points, count)
    assert len(sets) == count
    assert np.ptp([len(members) for members in sets]) <= 1
    assert sorted(np.concatenate(sets)) == list(range(len(points)))
    np.testing.assert_array_equal(order[np.concatenate(split(points[order], count))], np.concatenate(sets))


def test_thinning_keeps_a_lone_point_beside_a_cluster():
    points = np.vstack([np.random.default_rng(0).normal(size=(5000, 2)), [[100.0, 0.0]]])
    subsets = thinnings(points, 0.01, 40)
    assert len(subsets[-1]) <= 40
    assert all(5000 in subset for subset in subsets)
