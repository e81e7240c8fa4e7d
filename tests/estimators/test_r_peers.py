"""Against R on simulated data. tests/data/sampling/make.R made the data and the figures."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import cdist
from support import FIXTURES

import spglm_core as sg
from spglm_core.estimators import pql

FOLDER = FIXTURES / "sampling"
COUNTS, ZEROS = (pd.read_csv(FOLDER / f"simulated_{name}.csv") for name in ("counts", "zeros"))
EXPECTED = pd.read_csv(FOLDER / "expected.csv").set_index(["case", "name"])["value"].sort_index()
FIELD = {"crs": "local", "fix": {"range": 250}}
BLOCKS = {"crs": "local", "covariance": "none"}
PQL_CASES = {
    "poisson_blocks": (
        "block_count ~ depth + offset(log(area)) + (1|block)",
        {"family": "poisson", **BLOCKS},
    ),
    "binomial_blocks": ("successes ~ depth + (1|block)", {"trials": "trials", **BLOCKS}),
    "poisson_field": ("count ~ depth + offset(log(area))", {"family": "poisson", **FIELD}),
    "probit_field": ("successes ~ depth", {"trials": "trials", "link": "probit", **FIELD}),
    "gamma_field": ("amount ~ depth", {"family": "gamma", **FIELD}),
}


@pytest.mark.parametrize("method", ["ML", "REML"])
@pytest.mark.parametrize("case", PQL_CASES)
def test_pql_agrees_with_glmmpql(case, method, monkeypatch):
    if method == "ML":
        monkeypatch.setattr(
            pql, "pql", lambda problem, progress: pql.pseudo_likelihood(problem, False, progress)
        )
    (formula, options), expected = PQL_CASES[case], EXPECTED[f"{case} {method}"]
    model = sg.fit(formula, COUNTS, method="pql", **options)
    values = model.parameters
    variance = values["variance_block" if "blocks" in case else "partial_sill"]
    scale = 1 / values["dispersion"] if "gamma" in case else values["dispersion"]
    found = [*model.coefficients["estimate"], *model.coefficients["std_error"], variance, scale]
    names = ["estimate1", "estimate2", "error1", "error2", "variance", "scale"]
    assert model.converged and model.log_likelihood is None
    assert found == pytest.approx(expected[names].to_numpy(), rel=1e-4)


MGCV_CASES = {
    "tweedie": ("density", "tweedie", None),
    "presence": ("amount", "hurdle_gamma", "presence"),
    "gamma": ("amount", "hurdle_gamma", "positive"),
    "truncated_poisson": ("count", "hurdle_poisson", "positive"),
}


def part_of(response, family, part, method, fix):
    fix = {"range": 250, **fix}
    if part:
        fix = {"presence:range": 250, **{f"{part}:{name}": value for name, value in fix.items()}}
    model = sg.fit(
        f"{response} ~ depth", ZEROS, crs="local", family=family, method=method, nugget=False, fix=fix
    )
    return model.part(part) if part else model


def parameters_of(case, expected):
    own = {"tweedie": {"dispersion": expected["scale"], "power": expected.get("power")},
           "gamma": {"dispersion": 1 / expected["scale"]}}  # fmt: skip
    return {"partial_sill": expected["variance"], **own.get(case, {})}


@pytest.mark.parametrize("case", MGCV_CASES)
def test_reml_agrees_with_mgcv(case):
    expected, model = EXPECTED[f"{case} REML"], part_of(*MGCV_CASES[case], "reml", {})
    assert model.log_likelihood == pytest.approx(expected["log_likelihood"], abs=1e-5)
    assert model.parameters == pytest.approx({"range": 250, **parameters_of(case, expected)}, rel=1e-3)
    assert list(model.coefficients["estimate"]) == pytest.approx(
        list(expected[["estimate1", "estimate2"]]), abs=1e-4
    )


@pytest.mark.parametrize("case", ["tweedie", "presence", "gamma"])
def test_ml_agrees_with_mgcv(case):
    """mgcv takes the coefficients of the joint mode: a point on our surface, a little below the top."""
    expected = EXPECTED[f"{case} ML"]
    point = {
        "Intercept": expected["estimate1"],
        "depth": expected["estimate2"],
        **parameters_of(case, expected),
    }
    assert part_of(*MGCV_CASES[case], "ml", point).log_likelihood == pytest.approx(
        expected["log_likelihood"], abs=1e-5
    )
    assert 0 <= part_of(*MGCV_CASES[case], "ml", {}).log_likelihood - expected["log_likelihood"] < 0.1


@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize("family", ["hurdle_poisson", "hurdle_negative_binomial"])
def test_truncated_counts_agree_with_a_plain_laplace_integral(family, method):
    """mgcv has no truncated negative binomial. This uses scipy's distributions and numerical derivatives."""
    model = part_of("count", family, "positive", method, {"dispersion": 3} if "binomial" in family else {})
    seen = ZEROS[ZEROS["count"] > 0]
    positions, visit = np.unique(seen[["x", "y"]], axis=0, return_inverse=True)
    root = np.linalg.cholesky(model.parameters["partial_sill"] * np.exp(-cdist(positions, positions) / 250))
    design, fields = np.column_stack([np.ones(len(seen)), seen["depth"]]), len(positions)
    trend = design @ model.coefficients["estimate"].to_numpy()
    effects = np.hstack([root[visit.ravel()], design[:, : 2 * (method == "reml")]])
    penalty = np.arange(effects.shape[1]) < fields

    def densities(point):
        mu = np.exp(trend + effects @ point + np.array([[-1e-3], [0], [1e-3]]))
        law = stats.nbinom(3, 3 / (3 + mu)) if "binomial" in family else stats.poisson(mu)
        return law.logpmf(seen["count"].to_numpy()) - law.logsf(0)

    def loss(point):
        below, at, above = densities(point)
        return penalty @ point**2 / 2 - at.sum(), penalty * point - (above - below) / 2e-3 @ effects

    mode = optimize.minimize(loss, np.zeros(len(penalty)), jac=True, method="BFGS")
    curvature = np.array([-1, 2, -1]) @ densities(mode.x) / 1e-6
    determinant = np.linalg.slogdet(effects.T * curvature @ effects + np.diag(penalty))[1]
    expected = -mode.fun - determinant / 2 + np.sum(~penalty) * np.log(2 * np.pi) / 2
    assert model.log_likelihood == pytest.approx(expected, abs=1e-4)
