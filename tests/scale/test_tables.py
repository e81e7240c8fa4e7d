"""The tables that speed up the limits of a quasi fit's map, against the distributions themselves."""

import numpy as np
import pytest

from spglm_core.prediction.matched import Matched


@pytest.mark.parametrize("scale", ["count", "amount"])
@pytest.mark.parametrize("level", [0.025, 0.5, 0.975, 0.9999])
def test_tabulated_quantiles_are_the_true_ones(scale, level):
    rng = np.random.default_rng(0)
    mean = np.exp(rng.uniform(-5, 10, 1500))
    variance = mean * (scale == "count") * 0.9 + mean**2 * np.exp(rng.uniform(-9, 4, 1500))
    found = Matched(mean, mean, scale, mean, variance / 3, variance * 2 / 3, np.ones(1500))
    exact, quick = found.quantile(level), found.for_map().quantile(level)
    allowed = 1e-3 * (exact + mean) + (scale == "count")
    assert np.all(np.abs(quick - exact) <= allowed)
    assert np.mean(np.abs(quick - exact) > 2e-4 * exact) < 0.03
    np.testing.assert_array_equal(quick == 0, exact == 0)
