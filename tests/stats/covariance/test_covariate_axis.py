"""A covariate as an axis of the correlation, against the matrix written out."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist
from simulated import survey

import spglm_core as sg


def test_the_likelihood_and_the_map_are_those_of_the_product_correlation():
    sites, new = survey(70, 1), survey(5, 2)
    model = sg.fit("value ~ axis(log(depth))", sites, family="gaussian", method="ml", crs=32617)
    values, mean = model.parameters, model.coefficients["estimate"].iloc[0]

    def covariance(one, other):
        along = np.abs(np.subtract.outer(np.log(one["depth"].to_numpy()), np.log(other["depth"].to_numpy())))
        h = (
            cdist(one[["x", "y"]], other[["x", "y"]]) / values["range"]
            + along / values["scale_axis(log(depth))"]
        )
        return values["partial_sill"] * np.exp(-h)

    among = covariance(sites, sites) + values["nugget"] * np.eye(70)
    assert_allclose(
        model.log_likelihood, stats.multivariate_normal(np.full(70, mean), among).logpdf(sites["value"])
    )
    kriged = mean + covariance(new, sites) @ np.linalg.solve(among, sites["value"] - mean)
    assert_allclose(model.predict(new)["mean"], kriged, rtol=1e-6)
    assert (
        model.log_likelihood
        > sg.fit("value", sites, family="gaussian", method="ml", crs=32617).log_likelihood + 3
    )
