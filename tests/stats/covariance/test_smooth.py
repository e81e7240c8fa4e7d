"""Smooth terms against mgcv; tests/data/smooths/make.R made the data and the figures."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated import survey
from support import FIXTURES, spglm

import spglm_core as sg

SITES, EXPECTED = (pd.read_csv(FIXTURES / "smooths" / f"{name}.csv") for name in ("simulated", "expected"))


def fit(response="value", family="gaussian"):
    return sg.fit(f"{response} ~ s(depth)", SITES, family=family, method="reml", covariance="none")


@pytest.mark.parametrize(("response", "family"), [("value", "gaussian"), ("count", "poisson")])
def test_the_curve_its_errors_and_its_edf_equal_mgcvs(response, family):
    model, expected = fit(response, family), EXPECTED[EXPECTED["response"] == response]
    effects = model.effects()
    assert_allclose(effects.table[["effect", "se"]][::10], expected[["effect", "se"]], atol=1e-3)
    assert_allclose(model.predict(expected[["depth"]])["link"], expected["link"], atol=1e-3)
    assert effects.edf["s(depth)"] == pytest.approx(expected["edf"].iloc[0], abs=0.01)
    assert model.statistics["edf[s(depth)]"] == effects.edf["s(depth)"]


def test_the_curve_levels_off_beyond_the_data_and_counts_as_trend():
    model = fit()
    found = model.predict(pd.DataFrame({"depth": [SITES["depth"].max(), 90, 900, 20]}), parts=True)
    assert_allclose(found["mean"][:3], found["mean"].iloc[0])
    assert found["extrapolation"].tolist() == [0, 1, 1, 0]
    assert_allclose(found["trend"], found["mean"], atol=1e-8)
    assert model.diagnostics().table["raw"].std() == pytest.approx(0.3, abs=0.05)


def test_anova_sees_a_hump_that_has_no_slope_and_no_effect_where_there_is_none():
    assert fit("count", "poisson").anova().loc["s(depth)", "p_value"] < 1e-10
    rng, chances = np.random.default_rng(0), []
    for _ in range(30):
        noise = SITES.assign(value=rng.normal(size=len(SITES)))
        model = sg.fit("value ~ s(depth)", noise, family="gaussian", method="reml", covariance="none")
        chances.append(model.anova().loc["s(depth)", "p_value"])
    assert np.mean(np.less(chances, 0.05)) <= 0.17


@pytest.mark.parametrize("approximate", [False, True])
def test_a_curve_is_told_from_a_field(approximate):
    sites = survey(300, 4)
    sites["value"] += np.sin(sites["depth"] / 5)
    options = {"family": "gaussian", "method": "reml", "crs": 32617, "approximate": approximate}
    curve = sg.fit("value ~ s(depth)", sites, **options).effects().table
    true = lambda depth: 0.5 * np.log(depth) + np.sin(depth / 5)  # noqa: E731
    assert np.abs(curve["effect"] - true(curve["value"]) + true(sites["depth"]).mean()).mean() < 0.08


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("value ~ s(depth):bottom", {}, "cannot be part of an interaction"),
        ("value ~ s(area)", {}, "at least 4 distinct values"),
        ("value ~ s(depth)", {"method": "quasi"}, "cannot fit s"),
        ("value ~ axis(depth)", {"covariance": "none"}, "needs a spatial covariance"),
    ],
)
def test_what_cannot_be_fitted_is_refused(formula, options, words):
    with pytest.raises(sg.InputError, match=words):
        sg.fit(formula, survey(), **{"family": "gaussian", "method": "reml", "crs": 32617, **options})


def test_the_command_writes_the_curve_and_its_plot(tmp_path):
    model = fit().save(tmp_path / "model.spglm")
    result = spglm("effects", model, "--out", tmp_path / "curve.csv", "--plot", tmp_path / "curve.png")
    assert result.exit_code == 0
    assert_allclose(pd.read_csv(tmp_path / "curve.csv")["effect"][::10], EXPECTED["effect"][:11], atol=1e-3)
    assert (tmp_path / "curve.png").stat().st_size > 10_000
