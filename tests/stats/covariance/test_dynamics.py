"""A lasting field plus a changing one. tests/data/dynamics/make.R has the calls to glmmTMB and mgcv."""

import numpy as np
import pandas as pd
import pytest
from support import FIXTURES

import spglm_core as sg
from spglm_core.model.state import state_of

SITES = pd.read_csv(FIXTURES / "dynamics" / "simulated.csv")
EXPECTED = pd.read_csv(FIXTURES / "dynamics" / "expected.csv").set_index(["case", "name"])["value"]
KINDS = ["independent", "autoregressive", "random_walk"]


def fitted(formula="value ~ 1", data=SITES, **options):
    options = {"family": "gaussian", "method": "reml", "dynamics": "autoregressive", **options}
    return sg.fit(formula, data, time="year", crs="local", **options)


def test_counts_against_glmmtmb():
    model = fitted("count ~ 1", family="poisson", method="ml", dynamics="independent", nugget=False)
    found = {**model.parameters, "log_likelihood": model.log_likelihood}
    assert found == pytest.approx(EXPECTED["independent"].to_dict(), rel=2e-3)
    assert model.log_likelihood == pytest.approx(EXPECTED["independent", "log_likelihood"], abs=1e-3)


@pytest.mark.parametrize("dynamics, fix", [("autoregressive", {"time_range": 4}), ("random_walk", {})])
def test_uneven_gaps_against_mgcv(dynamics, fix):
    model = fitted(dynamics=dynamics, fix={"range": 2500, **fix})
    found = {**model.parameters, **model.predict(SITES.iloc[[49]]).iloc[0]}
    expected = EXPECTED[dynamics].to_dict()
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=3e-3, abs=1e-4)


@pytest.mark.parametrize("dynamics", KINDS)
def test_the_covariance_is_valid_and_its_derivatives_are_its_slopes(dynamics):
    rng = np.random.default_rng(2)
    data = SITES.head(120).assign(depth=rng.uniform(5, 90, 120), year=rng.uniform(0, 9, 120).round(1))
    problem = state_of(fitted("value ~ drift(depth)", data, dynamics=dynamics)).parts[0].problem
    covariance, pairs = problem.covariance, problem.places.among
    values = {p.name: p.start * rng.uniform(0.5, 2) for p in covariance.parameters(problem.places, 1.0, 9.0)}
    matrix = covariance.between(pairs, values)
    assert np.linalg.eigvalsh(matrix).min() > -1e-9
    assert matrix.diagonal() == pytest.approx(covariance.own_variance(problem.places.inputs, values))
    slopes = dict(covariance.derivatives(pairs, values, list(values)))
    for name, value in [pair for pair in values.items() if pair[0] != "nugget"]:
        up, down = (covariance.between(pairs, {**values, name: value * step}) for step in (1.00001, 0.99999))
        assert slopes[name] * value == pytest.approx((up - down) / 2e-5, abs=1e-7)


def test_a_response_that_drifts_is_recovered_at_moving_stations():
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.uniform(0, 100, (240, 3)), columns=["x", "y", "depth"]).assign(
        year=np.arange(240) % 4
    )

    def truth(table):
        return 3 * np.exp(-(((table["depth"] - 20 - 20 * table["year"]) / 20) ** 2))

    data["value"] = truth(data) + rng.normal(0, 0.3, 240)
    errors = [
        np.std(fitted(formula, data[:160]).predict(data[160:])["mean"] - truth(data[160:]))
        for formula in ("value ~ s(depth) + drift(depth)", "value ~ s(depth)")
    ]
    assert errors[0] < 0.2 < 0.7 < errors[1]


@pytest.mark.parametrize("formula", ["count ~ 1", "count ~ C(year)"])
def test_a_year_without_the_species(formula):
    model = fitted(formula, SITES.assign(count=SITES["count"] * (SITES["year"] != 2005)), family="poisson")
    means = model.predict(SITES).groupby("year")["mean"].mean()
    assert model.converged and means[2005] < 0.02 * means.drop(2005).mean()
    assert means[2011] == pytest.approx(SITES.groupby("year")["count"].mean()[2011], rel=0.1)


def test_the_approximation_for_large_data_and_the_model_file(tmp_path):
    exact, blocked = (fitted(dynamics="random_walk", approximate=flag) for flag in (False, True))
    again = sg.load(blocked.save(tmp_path / "m.spglm"))
    assert again.predict(SITES)["mean"].to_numpy() == pytest.approx(exact.predict(SITES)["mean"], abs=0.03)


@pytest.mark.parametrize(
    "formula, options, words",
    [
        ("value ~ drift(x)", {"dynamics": None}, "needs the options time and dynamics"),
        ("value ~ 1", {"method": "quasi"}, "cannot fit dynamics"),
        ("value ~ 1", {"covariance": "ar1"}, "a model of time itself"),
    ],
)
def test_refusals(formula, options, words):
    with pytest.raises(sg.InputError, match=words):
        fitted(formula, **options)
