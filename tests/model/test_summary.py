"""The tables of a fit against least squares, where each entry has a closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from simulated import survey

import spglm_core as sg

SITES = survey(14, 1)
LINE = stats.linregress(SITES["depth"], SITES["value"])


@pytest.fixture(scope="module")
def model():
    return sg.fit("value ~ depth", SITES, family="gaussian", method="reml", covariance="none", crs="local")


def test_a_slope_has_the_t_test_and_limits_of_least_squares(model):
    limits = stats.t(12, LINE.slope, LINE.stderr).interval(0.95)
    expected = [LINE.slope, LINE.stderr, LINE.slope / LINE.stderr, LINE.pvalue, *limits]
    assert_allclose(model.coefficients.loc["depth"], expected, rtol=1e-3)


def test_a_variance_has_the_error_of_a_chi_square_and_limits_on_the_log_scale(model):
    variance = np.sum((SITES["value"] - LINE.intercept - LINE.slope * SITES["depth"]) ** 2) / 12
    relative_error = (2 / 12) ** 0.5
    expected = variance * np.array([1, relative_error, *stats.lognorm(relative_error).interval(0.95)])
    found = model.parameter_table().loc["nugget", ["estimate", "std_error", "lower", "upper"]]
    assert_allclose(found.to_numpy(float), expected, rtol=2e-3)
