"""The three methods through the public interface, on simulated data."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy import special
from scipy.spatial.distance import cdist
from support import spglm

import spglm_core as sg
from spglm_core.errors import Cancelled, InputError, LimitError, ModelFileError
from spglm_core.model.state import state_of
from spglm_core.prediction.posterior import PosteriorPredictor

SHORT = {"chains": 2, "draws": 20}


def simulated(count=48, seed=5):
    rng = np.random.default_rng(seed)
    xy, depth, area = rng.uniform(0, 1000, (count, 2)), rng.normal(size=count), rng.uniform(1, 2, count)
    xy[1] = xy[0]
    field = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 300) + 1e-9 * np.eye(count)) @ rng.normal(size=count)
    eta, present = 0.5 * depth + 0.6 * field, rng.uniform(size=count) < 0.7
    share = special.expit(eta)
    columns = {
        "value": eta + 0.3 * rng.normal(size=count),
        "count": rng.poisson(area * np.exp(2 + eta)),
        "clumped": present * (1 + rng.negative_binomial(4, 4 / (4 + np.exp(2 + eta)))),
        "successes": rng.binomial(20, share),
        "amount": rng.gamma(5, np.exp(eta) / 5),
        "density": rng.gamma(rng.poisson(2 * np.exp(eta / 2)), np.exp(eta / 2) / 2),
        "share": rng.beta(20 * share, 20 * (1 - share)),
    }
    layout = {"x": xy[:, 0], "y": xy[:, 1], "block": np.arange(count) % 6, "year": np.arange(count) // 2}
    return pd.DataFrame({**layout, "depth": depth, "area": area, "trials": 20, **columns})


SITES = simulated()
COUNT = "count ~ depth + offset(log(area))"
IN_TIME = {"covariance": "ar1", "time": "year"}
CHAIN = (np.eye(48, k=1) + np.eye(48, k=-1)) / 2
CASES = {
    "gaussian": ("value ~ depth", {"family": "gaussian", "anisotropy": True, "fix": {"nugget": 0.09}}),
    "poisson": (f"{COUNT} + (1|block)", {"family": "poisson", "covariance": "spherical"}),
    "known": (COUNT, {"family": "poisson", "nugget": False, "fix": {"Intercept": 2, "depth": 0.5}}),
    "held": (COUNT, {"family": "poisson", "fix": {"partial_sill": 0.4, "range": 300, "nugget": 0}}),
    "independent": (COUNT, {"family": "poisson", "covariance": "none", "nugget": True}),
    "plain": (COUNT, {"family": "negative_binomial", "covariance": "none"}),
    "cloglog": ("successes ~ depth", {"trials": "trials", "link": "cloglog", **IN_TIME}),
    "gamma": ("amount ~ depth", {"family": "gamma", "covariance": "gaussian+exponential"}),
    "beta": ("share ~ depth", {"family": "beta", "covariance": "sar", "weights": CHAIN}),
    "tweedie": ("density ~ depth", {"family": "tweedie", "covariance": "powered_exponential"}),
    "hurdle": ("clumped ~ depth", {"family": "hurdle_negative_binomial"}),
}  # fmt: skip


def fit(case, method, **more):
    formula, options = CASES[case]
    return sg.fit(formula, SITES, crs="local", method=method, **{**options, **more})


@pytest.mark.parametrize("method", ["pql", "mcem", "mcmc"])
@pytest.mark.parametrize("case", CASES)
def test_every_model_is_close_to_laplace_and_survives_saving(case, method, tmp_path):
    model = fit(case, method, **{"mcmc": SHORT, "mcem": {"draws": 200}, "pql": {}}[method])
    laplace = fit(case, "ml" if method == "mcem" else "reml")
    assert model.converged or method == "mcmc"
    gap = (model.coefficients - laplace.coefficients)["estimate"].abs()
    # mcem estimates what ml does. The others are different estimators, and mcmc has only 40 draws here.
    error = np.maximum(model.coefficients["std_error"], laplace.coefficients["std_error"])
    assert (gap <= (0.15 if method == "mcem" else 1.0) * error).all()
    found, expected = (one.predict(SITES.assign(x=SITES["x"] + 20)) for one in (model, laplace))
    assert np.median(np.abs(found["mean"] - expected["mean"]) / expected["observation_se"]) < 0.3
    loaded = sg.load(model.save(tmp_path / "model.spglm"))
    pd.testing.assert_frame_equal(loaded.predict(SITES.assign(x=SITES["x"] + 20)), found)
    assert loaded.summary() == model.summary()
    assert model.cv(folds=4).scores["coverage_95"] > 0.8


@pytest.fixture(scope="module")
def posterior():
    return fit("poisson", "mcmc", **SHORT)


def test_short_chains_are_not_called_converged(posterior):
    assert not posterior.converged and not posterior.to_dict()["converged"]
    assert any(
        "have not mixed" in warning and "Set draws to 1000" in warning for warning in posterior.warnings
    )
    assert posterior.statistics["sweeps_per_draw"] == 4


def test_the_seed_decides_the_draws():
    for method, options in (("mcmc", SHORT), ("mcem", {"draws": 100})):
        first, again, other = (fit("held", method, seed=seed, **options).coefficients for seed in (1, 1, 2))
        assert first.equals(again) and not first.equals(other)


def test_mcem_predicts_the_mean_of_the_field_where_laplace_takes_its_mode():
    """With everything fixed, mcem and mcmc describe one distribution, by different code."""
    fix = {"partial_sill": 0.4, "range": 300, "nugget": 0, "Intercept": 2, "depth": 0.5}
    exact, found, mode = (
        fit("held", method, fix=fix, chains=2, draws=300).predict(SITES) for method in ("mcmc", "mcem", "ml")
    )
    gaps = [np.mean((one["link"] - exact["link"]) / exact["link_se"]) for one in (found, mode)]
    assert abs(gaps[0]) < 0.015 and gaps[1] > 0.05
    assert np.mean(found["link_se"] / exact["link_se"]) == pytest.approx(1, abs=0.02)


def test_a_hurdle_prior_reaches_only_its_part():
    priors = {"positive:depth": "normal(-1, 0.001)", "presence:range": "uniform(10, 11)"}
    model = fit("hurdle", "mcmc", priors=priors, **SHORT)
    assert model.coefficients.loc["positive:depth", "estimate"] == pytest.approx(-1, abs=0.001)
    assert model.coefficients.loc["presence:depth", "std_error"] > 0.1
    assert 10 < model.parameters["presence:range"] < 11


@pytest.mark.parametrize(
    "priors, message",
    [
        ({"rnage": "uniform(1, 2)"}, "Did you mean 'range'"),
        ({"range": 5}, "cannot be read"),
        ({"range": "lognormol(1, 2)"}, "Did you mean 'lognormal'"),
        ({"range": "lognormal(100)"}, r"lognormal\(median, sd_of_log\)"),
        ({"range": "lognormal(nan, 1)"}, "finite numbers"),
        ({"range": "normal(100, 0)"}, "sd above 0"),
        ({"range": "uniform(9, 3)"}, "lower below upper"),
        ({"range": "uniform(1e8, 1e9)"}, "lies outside"),
        ({"nugget": "gamma(1, 1)"}, "is fixed"),
        ({"depth": "gamma(1, 1)"}, "must be normal"),
    ],
)
def test_bad_priors_are_refused(priors, message):
    with pytest.raises(InputError, match=message):
        fit("poisson", "mcmc", fix={"nugget": 0.1}, priors=priors)


def test_what_has_no_meaning_is_refused():
    with pytest.raises(InputError, match="mcmc"):
        fit("poisson", "pql", priors={"range": "uniform(1, 2)"})
    with pytest.raises(InputError, match="no dispersion"):
        fit("gaussian", "pql", fix={"dispersion": 2})
    with pytest.raises(LimitError, match="fewer draws"):
        fit("poisson", "mcmc", draws=1_000_000)
    with pytest.raises(LimitError, match="reml or ml"):
        sg.fit(COUNT, pd.concat([SITES] * 50), crs="local", covariance="none", method="mcmc")


@pytest.mark.parametrize("name", ["support_parameters", "support_estimates", "support_weights"])
@pytest.mark.parametrize(
    "damage",
    [None, lambda a: a[1:], lambda a: a[..., 1:], lambda a: a[0], lambda a: a[:0], lambda a: a * np.nan],
)
def test_damaged_draws_are_refused(posterior, name, damage):
    part, good = state_of(posterior).single()
    arrays = {key: damage(a) if key == name else a for key, a in good.arrays.items() if damage or key != name}
    with pytest.raises(ModelFileError, match="damaged"):
        PosteriorPredictor(part.problem, dataclasses.replace(good, arrays=arrays))


@pytest.mark.parametrize("method", ["pql", "mcem", "mcmc"])
def test_progress_rises_and_cancels(method):
    seen = []

    def cancel(done, _):
        seen.append(done)
        return done < 0.55

    with pytest.raises(Cancelled):
        fit("poisson", method, progress=cancel, **SHORT)
    assert len(seen) > 20 and seen[-1] < 0.99 and np.diff(seen).min() > -1e-9


def test_extra_dispersion_widens_the_limits_of_pql():
    rng = np.random.default_rng(0)
    sites = pd.DataFrame(
        {"count": 5 * rng.poisson(20, 400), "successes": 5 * rng.binomial(20, 0.3, 400), "n": 100}
    )
    for formula, options in (("count ~ 1", {"family": "poisson"}), ("successes ~ 1", {"trials": "n"})):
        model = sg.fit(formula, sites, covariance="none", method="pql", **options)
        observed, found = model.sites["observed"], model.predict(sites[:1]).iloc[0]
        assert model.parameters["dispersion"] == pytest.approx(5, rel=0.2)
        assert found["observation_se"] == pytest.approx(observed.std(), rel=0.01)
        assert observed.between(found["lower"], found["upper"]).mean() == pytest.approx(0.95, abs=0.025)


def test_priors_on_the_command_line(tmp_path):
    SITES.to_csv(tmp_path / "sites.csv", index=False)
    result = spglm(
        "fit", tmp_path / "sites.csv", "--formula", COUNT, "--crs", "local", "--family", "poisson",
        "--method", "mcmc", "--chains", 2, "--draws", 20, "--prior", "range=uniform(200, 210)", "--json",
    )  # fmt: skip
    assert 200 < json.loads(result.stdout)["covariance"]["range"] < 210
