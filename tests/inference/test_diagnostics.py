"""Diagnostics of a fit."""

import numpy as np
import pytest
from fixtures.square import codes, fit
from scipy import stats
from scipy.spatial.distance import cdist


def test_diagnostics_tell_a_right_model_from_a_wrong_one(simulate):
    sites = simulate(11, 200)
    right = fit("count ~ depth", sites).diagnostics()
    assert stats.kstest(right.table["quantile"], "norm").pvalue > 0.05
    wrong = fit("count ~ depth", sites, covariance="none", nugget=False).diagnostics()
    assert wrong.statistics["quantile_sd"] > 1.2
    assert "residuals-correlated" in codes(wrong.notices)
    sites.loc[6, "z"] += 10
    assert [n.rows for n in fit("z ~ depth + a", sites).diagnostics().notices] == [(7,)]


def test_morans_i_equals_its_definition_and_a_wild_value_has_a_finite_residual(simulate):
    sites = simulate(3, 50, scale=600, nugget=0.01).eval("z = z - depth + 9 * (x > 500)")
    options = {"covariance": "none", "fix": {"Intercept": 0, "nugget": 1}}
    found, centred = fit("z", sites, **options).diagnostics(), (sites.z - sites.z.mean()).to_numpy()
    rank = cdist(sites[["x", "y"]], sites[["x", "y"]]).argsort().argsort()
    weights = (rank >= 1) & (rank <= 8)
    moran = 50 / weights.sum() * (centred @ weights @ centred) / (centred @ centred)
    assert found.statistics["moran_i"] == pytest.approx(moran)
    assert found.statistics["moran_p_value"] == 1 / 200
    assert found.table["quantile"].max() == pytest.approx(stats.norm.isf(1e-12), abs=1e-3)


def test_a_smooth_is_part_of_the_trend(simulate):
    sites = simulate(4, 60).eval("z = sin(2 * depth) + 0.05 * noise")
    trend = fit("z ~ s(depth)", sites, covariance="none").diagnostics().table["trend"]
    assert np.abs(trend - np.sin(2 * sites.depth)).mean() < 0.05
