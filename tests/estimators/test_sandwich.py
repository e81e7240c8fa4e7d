"""The standard errors of an approximated fit, against the variance of its estimates by dense algebra."""

import numpy as np
from many_sites import survey
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import spglm_core as sg


def test_errors_allow_for_the_correlation_across_the_edges_of_blocks():
    sites, held = survey(900, 3000), {"partial_sill": 1, "range": 3000, "nugget": 0.05}
    options = {"family": "gaussian", "method": "reml", "crs": "local", "approximate": True}
    model = sg.fit("value ~ swell", sites, fix=held, **options)
    xy, design = sites[["x", "y"]], np.column_stack([np.ones(900), sites["swell"]])
    weighted = np.linalg.solve(model._fitted.parts[0].problem.covariance_at(held) @ np.eye(900), design)
    naive = np.linalg.inv(design.T @ weighted)
    weights = weighted @ naive
    true = weights.T @ (np.exp(-cdist(xy, xy) / 3000) + 0.05 * np.eye(900)) @ weights
    assert_allclose(model.coefficients["estimate"], sites["value"] @ weights)
    assert np.abs(true.diagonal() / naive.diagonal() - 1).max() > 0.005, "the case must need the correction"
    assert_allclose(model.coefficients["std_error"] ** 2, true.diagonal(), rtol=5e-4)
