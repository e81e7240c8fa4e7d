"""Standard errors where the weights came from another covariance, against the variance by dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from many_sites import survey
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import spglm_core as sg
from spglm_core.estimators.sandwich import covariance_of_sums

SITES, HELD = survey(900, 3000), {"partial_sill": 1, "range": 3000, "nugget": 0.05}
DESIGN = np.column_stack([np.ones(900), SITES["swell"]])
TRUE = np.exp(-cdist(SITES[["x", "y"]], SITES[["x", "y"]]) / 3000) + 0.05 * np.eye(900)


def fit(formula="value ~ swell", family="gaussian", method="reml", **options):
    options = {"approximate": True, "fix": HELD, **options}
    return sg.fit(formula, SITES, family=family, method=method, crs="local", **options)


@pytest.mark.parametrize(
    ("response", "family", "method"), [("value", "gaussian", "reml"), ("count", "poisson", "quasi")]
)
def test_errors_allow_for_the_correlation_across_the_edges_of_blocks(response, family, method):
    model = fit(f"{response} ~ swell", family, method)
    # For counts, the slope of the Pearson residual in eta is the root of the mean.
    slope = np.exp(DESIGN @ model.coefficients["estimate"].to_numpy() / 2) if family == "poisson" else 1
    design = (DESIGN.T * slope).T
    weighted = np.linalg.solve(model._fitted.parts[0].problem.covariance_at(HELD) @ np.eye(900), design)
    naive = np.linalg.inv(design.T @ weighted)
    true = naive @ weighted.T @ TRUE @ weighted @ naive
    assert np.abs(true.diagonal() / naive.diagonal() - 1).max() > 0.005, "the case must need the correction"
    assert_allclose(model.coefficients["std_error"] ** 2, true.diagonal(), rtol=5e-4)


@pytest.mark.parametrize(
    ("options", "true"),
    [
        ({}, TRUE),
        ({"approximate": False}, TRUE),
        ({"approximate": False, "covariance": "none", "fix": {"nugget": 0.3}}, 0.3 * np.eye(900)),
    ],
    ids=["blocks", "dense", "diagonal"],
)
def test_the_covariance_of_weighted_sums(options, true):
    (part, fitted), noise = fit(**options)._fitted.single(), np.linspace(0.1, 2, 900)
    found = covariance_of_sums(part.problem, replace(fitted, noise=noise), DESIGN)
    assert_allclose(found, DESIGN.T @ (true + np.diag(noise)) @ DESIGN, rtol=5e-4)
