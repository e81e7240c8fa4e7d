"""The covariance of sections, against sums over thin slices."""

import numpy as np
import pytest

from spglm_core.distance.metric import Euclidean
from spglm_core.stats.covariance.places import Places
from spglm_core.stats.covariance.sections import DEPTH, THICKNESS, in_depth, mean_correlation
from spglm_core.stats.covariance.structure import Covariance

VALUES = {
    "partial_sill": 2.0,
    "range": 80.0,
    "depth_range": 0.4,
    "sd_ratio_middle": 1.7,
    "sd_ratio_bottom": 0.6,
}


@pytest.mark.parametrize("seed", range(8))
def test_the_mean_correlation_is_the_double_integral(seed):
    rng, steps = np.random.default_rng(seed), (np.arange(600) + 0.5) / 600 - 0.5
    one, other = rng.uniform(0.01, 3, 2)
    for gap in (0.0, rng.uniform(-1, 1), (one + other) / 2, 40.0):
        summed = np.exp(-np.abs(gap + one * steps[:, None] - other * steps)).mean()
        assert mean_correlation(np.array(gap), one, other) == pytest.approx(summed, rel=1e-4)


@pytest.fixture(params=["at a few depths", "all different"])
def sections(request):
    rng = np.random.default_rng(0)
    middle, size = np.tile([0.1, 0.5, 0.5, 0.9], 16), np.tile([0.2, 0.6, 0.001, 0.2], 16)
    if request.param == "all different":
        size = size * rng.uniform(0.5, 1, 64)
    places = Places(
        64, Euclidean(rng.uniform(0, 100, (16, 2)).repeat(4, 0)), {DEPTH: middle, THICKNESS: size}
    )
    return Covariance(in_depth(Covariance.named("exponential").terms, middle)), places


def test_the_matrix_is_valid_and_its_diagonal_is_each_variance(sections):
    covariance, places = sections
    matrix = covariance.among(places, VALUES)
    assert np.linalg.eigvalsh(matrix).min() > 0
    assert matrix.diagonal() == pytest.approx(covariance.own_variance(places.inputs, VALUES))
    # A slice of 1 mm at the middle knot is all but a point.
    assert matrix[2, 2] == pytest.approx(2 * 1.7**2, rel=2e-3)


def test_the_derivatives_are_those_of_differences(sections):
    covariance, places = sections
    found = dict(covariance.derivatives(places.among, VALUES, list(VALUES)))
    for name, value in VALUES.items():
        up, down = (covariance.between(places.among, {**VALUES, name: value * by}) for by in (1.0001, 0.9999))
        assert found[name] == pytest.approx((up - down) / (0.0002 * value), rel=1e-4, abs=1e-6), name
