"""The short cuts that speed up maps, against the direct calculations."""

import numpy as np
import pandas as pd
import pytest
from many_sites import predictive, survey

import spglm_core as sg
from spglm_core.prediction import far_field
from spglm_core.prediction.distributions.moment_matched import Matched
from spglm_core.prediction.kriging import System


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


@pytest.mark.parametrize(
    ("covariance", "scale", "nugget", "taken"),
    [
        ("exponential", 10_000, 0.3, True),
        ("exponential", 200_000, 0.0, None),
        ("matern32", 20_000, 0.1, True),
        ("gaussian", 1500, 0.1, None),
        ("spherical", 20_000, 0.1, False),
    ],
)
def test_the_short_cut_for_fine_maps_gives_the_direct_answer(monkeypatch, covariance, scale, nugget, taken):
    held = {"partial_sill": 1, "range": scale, "nugget": nugget}
    sites, options = survey(400), {"family": "gaussian", "method": "reml", "crs": "local"}
    model = sg.fit("field ~ swell", sites, covariance=covariance, fix=held, **options)
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(30_000, 50_000, 90)] * 2))
    cells = pd.DataFrame({"x": x, "y": y, "swell": np.sin(x / 7000)})
    results, by_expansion = [], System._by_expansion
    monkeypatch.setattr(
        System, "_by_expansion", lambda *given: results.append(by_expansion(*given)) or results[-1]
    )
    quick = predictive(model, cells)
    assert taken is None or any(results) == taken
    monkeypatch.setattr(far_field, "TILE_TARGETS", 10**9)
    direct = predictive(model, cells)
    np.testing.assert_allclose(quick.mean, direct.mean, rtol=0, atol=1e-6)
    np.testing.assert_allclose(quick.se, direct.se, rtol=1e-5)
    np.testing.assert_allclose(quick.nearest, direct.nearest)
