"""Which cells an action level cleans."""

import numpy as np
import pytest
from scipy import ndimage

from spglm_core.remediation.action_levels import entry_levels, trial_levels


@pytest.mark.parametrize("seed", range(6))
def test_entry_levels_give_the_patches_that_labelling_each_level_gives(seed):
    rng = np.random.default_rng(seed)
    values, areas = rng.integers(0, 12, (9, 11)).astype(float), rng.uniform(0.2, 1, (9, 11))
    wet, smallest = rng.random((9, 11)) < 0.85, rng.uniform(1, 8)
    entries = entry_levels(values[wet], areas[wet], np.flatnonzero(wet), 11, smallest)
    for level in range(-1, 12):
        labels = ndimage.label(wet & (values > level))[0]
        large = np.bincount(labels.ravel(), areas.ravel()) >= smallest
        assert np.array_equal(entries > level, (large[labels] & (labels > 0))[wet])


@pytest.mark.parametrize(
    "values", [np.geomspace(1e-4, 1e4, 5000), np.linspace(100, 100.1, 5000), np.linspace(-3, 2, 5000)]
)
def test_trial_levels_run_from_nothing_to_everything_in_small_steps(values):
    cleaned = np.mean(values > trial_levels(values, np.ones(5000), values.max())[:, None], axis=1)
    assert (cleaned[0], cleaned[-1]) == (0, 1)
    assert np.diff(cleaned).max() < 0.02
