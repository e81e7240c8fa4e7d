"""Data that a model cannot take get a message, and doubtful fits get a warning."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated import RESPONSES, arguments, survey

import spglm_core as sg

DATA = survey(50)
UTM = {"crs": "EPSG:32617"}
METHODS = ["reml", "ml", "quasi", "quasi-latent"]


def codes(thing):
    return {
        notice.code
        for notice in (thing.attrs["notices"] if isinstance(thing, pd.DataFrame) else thing.notices)
    }


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"count": 0}, {}, "zero at every one of the 50 sites"),
        ({"count": 7}, {}, "is 7 at every one"),
        ({"count": np.eye(50)[4] * 3}, {}, r"zero at all but one of the 50 sites \(row 5\)"),
        (
            {"count": DATA["density"]},
            {"family": "poisson", "method": "reml"},
            "not a whole number.*quasi.*tweedie.*offset",
        ),
        ({"count": DATA["count"] - 1}, {"family": "poisson"}, "is negative in rows"),
        ({"count": DATA["density"]}, {"family": "gamma"}, "is zero in rows.*tweedie"),
        ({"count": DATA["count"] + 1}, {"family": "hurdle_poisson"}, "never zero"),
        ({}, {"family": "binomial"}, "above 1.*trials"),
        (
            {"count": DATA["trials"] + (DATA.index == 2)},
            {"trials": "trials"},
            "not between 0 and 'trials' in row 3",
        ),
        ({"depth": DATA["depth"] * (DATA.index != 6)}, {}, r"log\(depth\) has no finite value in row 7"),
        ({}, {"fix": {"rnage": 5}}, "Did you mean 'range'"),
        ({}, {"fix": {"range": -5}}, "must be above 0"),
        ({}, {"famly": "poisson"}, "Did you mean 'family'"),
        ({}, {"covariance": "linear"}, "only along a straight line"),
        ({}, {"covariance": "ar1"}, "needs the column of times"),
        ({}, {"family": "gamma", "method": "quasi-latent"}, "poisson family"),
    ],
)
def test_a_message_names_the_cause(change, options, message):
    with pytest.raises(sg.InputError, match=message):
        sg.fit("count ~ log(depth)", DATA.assign(**change), **UTM, **options)


def test_fewer_sites_than_coefficients():
    with pytest.raises(sg.FitError, match="only 4 sites for 4 coefficients"):
        sg.fit("value ~ depth + amount + share + trials", DATA[:4], method="reml", **UTM)


@pytest.mark.parametrize("method", METHODS)
def test_a_collinear_term_is_named_and_changes_nothing(method):
    data, options = DATA.assign(feet=DATA["depth"] / 0.3048), {"family": "poisson", "method": method, **UTM}
    twice, once = sg.fit("count ~ depth + feet", data, **options), sg.fit("count ~ depth", data, **options)
    assert any("collinear: feet" in warning for warning in twice.warnings)
    assert_allclose(twice.predict(data)[["mean", "se"]], once.predict(data)[["mean", "se"]], rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_level_with_only_zeros_is_named_and_predicted_low(method):
    data = DATA.assign(count=DATA["count"] * (DATA["bottom"] != "sand"))
    model = sg.fit("count ~ bottom", data, family="poisson", method=method, **UTM)
    assert any("Separation: bottom[T.sand]" in warning for warning in model.warnings)
    assert model.converged
    assert model.predict(data.query("bottom == 'sand'"))["mean"].max() < 0.5


@pytest.mark.parametrize("method", METHODS[:3])
def test_complete_separation_stays_finite(method):
    model = sg.fit("depth > 20 ~ depth", DATA, method=method, **UTM)
    assert "separation" in codes(model)
    assert np.isfinite(model.coefficients.to_numpy()).all()
    low, high = model.predict(DATA[:2].assign(depth=[5.0, 35.0]))["mean"]
    assert low < 0.1
    assert high > 0.9


@pytest.mark.parametrize("nugget", [None, False])
@pytest.mark.parametrize(
    ("family", "method"),
    [("gaussian", "reml"), ("poisson", "reml"), ("poisson", "quasi"), ("poisson", "quasi-latent")],
)
def test_repeat_visits_are_fitted(family, method, nugget):
    data = pd.concat([DATA, DATA[:10].assign(count=DATA["count"][:10] + 2)], ignore_index=True)
    model = sg.fit("count ~ 1", data, family=family, method=method, nugget=nugget, **UTM)
    mean = model.predict(data)["mean"]
    assert (model.n, model.converged) == (60, True)
    assert_allclose(mean[:10], mean[50:])
    assert ("nugget-added" in codes(model)) == (
        nugget is False and (family == "gaussian" or method == "quasi")
    )


def test_bounds_and_missing_structure_are_named():
    checks = pd.DataFrame(
        [(x, y, (x + y) % 2 + 0.01 * x) for x in range(7) for y in range(7)], columns=["x", "y", "z"]
    )
    assert "no-spatial-structure" in codes(
        sg.fit("z ~ 1", checks, family="gaussian", method="reml", crs="local")
    )
    ramp = sg.fit(
        "z ~ 1",
        checks.assign(z=checks["x"] + 0.01 * checks["z"]),
        family="gaussian",
        method="reml",
        crs="local",
    )
    assert any("range" in warning and "upper bound" in warning for warning in ramp.warnings)
    assert "range" in ramp.to_dict()["on_bound"]
    even = sg.fit(
        "z ~ 1",
        checks.assign(z=5 + np.rint(checks["z"])),
        family="negative_binomial",
        method="reml",
        covariance="none",
    )
    assert any("dispersion" in warning and "upper bound" in warning for warning in even.warnings)


def test_new_data_reuse_the_levels_and_an_unseen_one_is_named():
    model = sg.fit("value ~ bottom", DATA, method="reml", **UTM)
    sand = DATA.query("bottom == 'sand'")
    assert_allclose(model.predict(sand)["mean"], model.predict(DATA)["mean"][sand.index])
    with pytest.raises(sg.InputError, match="gravel"):
        model.predict(sand.assign(bottom="gravel"))


def test_an_offset_comes_from_the_data_or_is_one_unit_with_a_notice():
    model = sg.fit("count ~ offset(log(area))", DATA, family="poisson", method="reml", **UTM)
    per_unit = model.predict(DATA.drop(columns="area"))
    assert "offset-one-unit" in codes(per_unit)
    assert_allclose(model.predict(DATA)["mean"], per_unit["mean"] * DATA["area"])
    gappy = model.predict(DATA.assign(area=DATA["area"].mask(DATA.index == 3)))
    assert (len(gappy), 3 in gappy.index, "rows-missing" in codes(gappy)) == (49, False, True)


@pytest.mark.parametrize("seed", range(12))
def test_tiny_and_odd_surveys_give_finite_predictions_or_a_message(seed):
    rng = np.random.default_rng(seed)
    data = survey(int(rng.integers(4, 16)), seed, sill=float(rng.choice([0.01, 4.0])))
    if seed % 3 == 0:
        data[["x", "y"]] = data[["x", "y"]].round(-4)
    fitted = 0
    for family in RESPONSES:
        formula, options = arguments(family)
        choices = {
            "method": rng.choice(METHODS[:3]),
            "covariance": rng.choice(["exponential", "gaussian", "spherical", "none"]),
        }
        try:
            model = sg.fit(formula, data, **options, **{name: str(value) for name, value in choices.items()})
        except sg.SpglmError:
            continue
        found, fitted = model.predict(data.assign(x=data["x"] + 50)), fitted + 1
        assert np.isfinite(found[["mean", "se", "lower", "upper"]].to_numpy()).all(), (family, choices)
        assert (found["lower"] <= found["upper"]).all()
        assert np.isfinite(model.coefficients[["estimate", "std_error"]].to_numpy()).all()
        assert "nan" not in model.summary().lower()
    assert fitted
