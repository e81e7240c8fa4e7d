"""The quasi-likelihood fits against their defining equations and against simulated truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from simulated import survey

import spglm_core as sg

DATA, NEW = survey(70), survey(8, seed=9)
UTM = {"crs": "EPSG:32617"}


def design(table):
    return np.column_stack([np.ones(len(table)), np.log(table["depth"])])


@pytest.mark.parametrize("method", ["quasi", "quasi-latent"])
def test_estimating_equations_and_universal_kriging_by_dense_algebra(method):
    model = sg.fit("count ~ log(depth)", DATA, family="poisson", method=method, **UTM)
    values, beta = model.parameters, model.coefficients["estimate"].to_numpy()
    mu, new = np.exp(design(DATA) @ beta), np.exp(design(NEW) @ beta)
    s, s0 = (mu, new) if method == "quasi-latent" else (np.sqrt(mu), np.sqrt(new))
    poisson = float(method == "quasi-latent")

    def shared(table):
        return values["partial_sill"] * np.exp(-cdist(table[["x", "y"]], DATA[["x", "y"]]) / values["range"])

    inverse = np.linalg.inv(np.outer(s, s) * shared(DATA) + np.diag(values["nugget"] * s**2 + poisson * mu))
    slope, cross = mu[:, None] * design(DATA), np.outer(s0, s) * shared(NEW)
    covariance = np.linalg.inv(slope.T @ inverse @ slope)
    assert model.converged
    assert_allclose(covariance @ slope.T @ inverse @ (DATA["count"] - mu), 0, atol=1e-7)
    assert_allclose(model.coefficients["std_error"], np.sqrt(covariance.diagonal()), rtol=1e-6)
    gap = new[:, None] * design(NEW) - cross @ inverse @ slope
    error = values["partial_sill"] * s0**2 - np.diag(cross @ inverse @ cross.T - gap @ covariance @ gap.T)
    found = model.predict(NEW)
    assert_allclose(found["mean"], new + cross @ inverse @ (DATA["count"] - mu), rtol=1e-6)
    assert_allclose(found["se"] ** 2, error, rtol=1e-6)
    assert_allclose(found["observation_se"] ** 2, error + values["nugget"] * s0**2 + poisson * new, rtol=1e-6)


def test_the_latent_variance_and_range_are_recovered_despite_poisson_noise():
    fits = [
        sg.fit(
            "count ~ log(depth)", survey(250, seed, 0.2, 600.0), method="quasi-latent", nugget=False, **UTM
        )
        for seed in range(30)
    ]
    assert np.median([fit.statistics["latent_variance"] for fit in fits]) == pytest.approx(
        np.expm1(0.2), rel=0.2
    )
    assert np.median([fit.parameters["range"] for fit in fits]) == pytest.approx(600, rel=0.35)


@pytest.mark.parametrize(
    ("response", "family", "link"),
    [
        ("amount", "gamma", "inverse"),
        ("amount", "gaussian", "log"),
        ("count", "poisson", "identity"),
        ("share", "beta", "cloglog"),
        ("share", "binomial", "probit"),
        ("amount", "tweedie", "log"),
    ],
)
def test_independent_fits_equal_statsmodels(response, family, link):
    sm = pytest.importorskip("statsmodels.api")
    links = {
        "inverse": "InversePower",
        "log": "Log",
        "identity": "Identity",
        "cloglog": "CLogLog",
        "probit": "Probit",
    }
    name = {"beta": "Binomial"}.get(family, family.title())
    law = getattr(sm.families, name)(
        getattr(sm.families.links, links[link])(),
        check_link=False,
        **({"var_power": 2.5} if family == "tweedie" else {}),
    )
    theirs = sm.GLM(DATA[response], design(DATA), law).fit(scale="X2", tol=1e-13)
    fix = {"power": 2.5} if family == "tweedie" else {}
    ours = sg.fit(
        f"{response} ~ log(depth)", DATA, family=family, link=link, method="quasi", covariance="none", fix=fix
    )
    assert_allclose(ours.coefficients["estimate"], theirs.params, rtol=1e-5)
    assert_allclose(ours.coefficients["std_error"], theirs.bse, rtol=1e-4)


def test_the_negative_binomial_link_solves_its_equations_with_k_by_moments():
    model = sg.fit(
        "clumped ~ log(depth)", DATA, family="negative_binomial", link="negative_binomial", covariance="none"
    )
    k = model.parameters["k"]
    mu = k / np.expm1(-design(DATA) @ model.coefficients["estimate"].to_numpy())
    assert (model.method, model.converged) == ("quasi", True)
    assert_allclose(design(DATA).T @ (DATA["clumped"] - mu), 0, atol=1e-4)
    assert np.sum((DATA["clumped"] - mu) ** 2 / (mu + mu**2 / k)) == pytest.approx(68, rel=1e-4)


@pytest.mark.parametrize("method", ["quasi", "quasi-latent"])
def test_a_density_gives_the_same_map_in_any_unit(method):
    grams, kilos = (
        sg.fit(
            "density ~ log(depth)",
            DATA.assign(density=DATA["density"] * unit),
            family="poisson",
            method=method,
            **UTM,
        ).predict(NEW)
        for unit in (1000, 1)
    )
    for column in ("mean", "se", "upper"):
        assert_allclose(grams[column], 1000 * kilos[column], rtol=1e-3)


def test_the_predicted_rate_does_not_depend_on_the_targets_effort():
    model = sg.fit("count ~ log(depth) + offset(log(area))", DATA, family="poisson", method="quasi", **UTM)
    assert_allclose(
        model.predict(NEW.assign(area=50.0))["mean"], 50 * model.predict(NEW.assign(area=1.0))["mean"]
    )


def test_dolans_predictor_is_ordinary_kriging_of_the_residuals_by_lagrange_multiplier():
    model = sg.fit("count ~ log(depth)", DATA, method="quasi-latent", **UTM)
    values, beta = model.parameters, model.coefficients["estimate"].to_numpy()
    mu = np.exp(design(DATA) @ beta)

    def gamma(table):
        h = cdist(table[["x", "y"]], DATA[["x", "y"]])
        return (h > 0) * (
            mu.mean()
            + np.mean(mu**2)
            * (values["nugget"] + values["partial_sill"] * (1 - np.exp(-h / values["range"])))
        )

    system = np.block([[gamma(DATA), np.ones((70, 1))], [np.ones(70), 0]])
    right = np.column_stack([gamma(NEW), np.ones(8)]).T
    weights = np.linalg.solve(system, right)
    mean, sd = (
        np.exp(design(NEW) @ beta) + (DATA["count"] - mu) @ weights[:-1],
        np.sqrt(np.sum(weights * right, axis=0)),
    )
    found = model.predict(NEW, predictor="dolan")
    assert_allclose(found["mean"], mean, rtol=1e-6)
    assert_allclose(found["upper"], mean + 1.959964 * sd, rtol=1e-6)
    assert_allclose(found["lower"], np.maximum(mean - 1.959964 * sd, 0), atol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"dependence": "moments"},
        {"dependence": "raw-variogram"},
        {"variogram_estimator": "robust"},
        {"covariance": "spherical+gaussian"},
        {"time": "year"},
        {"covariance": "sar", "neighbour_distance": 1500},
    ],
    ids=str,
)
@pytest.mark.parametrize("method", ["quasi", "quasi-latent"])
def test_every_way_to_estimate_the_dependence_finds_the_field(method, options):
    data = survey(150, 1)
    spatial, plain = (
        sg.fit("count ~ log(depth)", data, family="poisson", method=method, **UTM, **given)
        for given in (options, {"covariance": "none"})
    )
    assert spatial.converged or (method == "quasi" and "no solution" in " ".join(spatial.warnings))
    assert spatial.cv(folds=10).scores["rmse"] < 0.95 * plain.cv(folds=10).scores["rmse"]


def test_equations_without_a_solution_fall_back_on_the_independent_coefficients_and_say_so():
    data, fix = survey(150, 1), {"range": 38_000, "partial_sill": 12, "nugget": 1.7}
    model, plain = (
        sg.fit("count ~ log(depth)", data, family="poisson", method="quasi", **UTM, **given)
        for given in ({"fix": fix}, {"covariance": "none"})
    )
    assert not model.converged
    assert not model.to_dict()["converged"]
    assert "no solution" in model.summary().replace("\n ", "")
    assert_allclose(model.coefficients["estimate"], plain.coefficients["estimate"])
    assert model.coefficients["std_error"].iloc[0] > 2 * plain.coefficients["std_error"].iloc[0]
