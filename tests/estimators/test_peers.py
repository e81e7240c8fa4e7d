"""Likelihood fits against spmodel, gpboost, nlme, mgcv and a dense reference, at the peers' own agreement."""

import functools
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import FIXTURES

import spglm_core as sg

PEERS = FIXTURES / "peers"
MODELS = json.loads((PEERS / "models.json").read_text())["models"]
CASES = [(name, fit) for name, model in MODELS.items() for fit in model["fits"]]
TERMS = ["Intercept", "x1", "g[T.b]", "g[T.c]"]


@functools.cache
def fitted(name, kind):
    case = MODELS[name]
    fix = dict(case["held_in_fitted"] if kind.endswith("fitted") else case["fixed_parameters"])
    if kind == "ml_at_simulated_coef":
        fix.update(zip(TERMS, case["simulated_coef"]))
    formula = "response ~ x1 + g" + (f" + offset({case['offset']})" if case["offset"] else "")
    method, family = kind.split("_")[0], case["family"]
    return sg.fit(
        formula,
        PEERS / case["data"],
        family=family,
        method=method,
        fix=fix,
        trials=case["trials"],
        crs="local",
    )


@pytest.mark.parametrize(("name", "fit"), CASES)
def test_fit_and_prediction_agree_with_the_peer(name, fit):
    source, kind = fit.split()
    expected, model = MODELS[name]["fits"][fit], fitted(name, kind)
    close = {"atol": 1e-3 if kind.endswith("fitted") else 1e-5, "rtol": 0}
    assert model.converged
    assert list(model.coefficients.index) == TERMS
    # spmodel's inner iteration stops at a step of 1e-4.
    loose = source == "spmodel" and name != "gaussian"
    if "loglik" in expected:
        assert model.log_likelihood == pytest.approx(expected["loglik"], abs=5e-4 if loose else 1e-4)
    for parameter, value in expected.get("parameters", {}).items():
        assert model.parameters[parameter] == pytest.approx(value, rel=1e-3)
    sites = PEERS / MODELS[name]["sites"]
    ours = {
        "coef": lambda: model.coefficients["estimate"],
        "coef_se": lambda: model.coefficients["std_error"],
        "pred_link": lambda: model.predict(sites)["link"],
        "pred_link_se": lambda: model.predict(sites)["link_se"],
        "pred_link_se_coef_known": lambda: model.predict(sites, coefficient_uncertainty=False)["link_se"],
        "fitted_link": lambda: mode_of(model),
    }
    for key in ours.keys() & expected.keys():
        assert_allclose(ours[key](), expected[key], err_msg=key, **close)
    if "loo_link" in expected:
        left_out = model.cv().sites
        assert_allclose(left_out["link"], expected["loo_link"], **close)
        assert_allclose(left_out["link_se"], expected["loo_link_se"], **close)


def mode_of(model):
    """The latent mode at the sites, nugget included."""
    part, fit = model._fitted.single()
    problem = part.problem
    covariance = problem.covariance.among(problem.places, fit.parameters)
    field = covariance @ np.linalg.solve(covariance + np.diag(fit.noise), fit.residuals)
    return problem.offset + problem.design @ fit.coefficients + field
