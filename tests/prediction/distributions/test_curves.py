"""Tables of a function against the function itself."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from spglm_core.prediction.distributions.curves import Curve, along_polyline


def test_a_curve_has_nine_digits_and_is_exact_beyond_its_table():
    eta = np.random.default_rng(0).uniform(-40, 40, (300, 250)).T
    eta[0, :5] = np.nan, np.inf, -np.inf, 32, np.nextafter(-32, 0)
    for function in (np.exp, special.expit):
        curve = Curve(function)
        assert_allclose(curve(eta), function(eta), rtol=1e-9)
        assert_array_equal(curve(eta)[np.abs(eta) >= 32], function(eta[np.abs(eta) >= 32]))
        assert_array_equal(curve(eta[7]), curve(eta)[7])


def test_an_even_grid_errs_no_more_than_the_polyline_that_it_stands_for():
    grid, values = np.sinh(np.linspace(-2, 2, 400)), np.random.default_rng(0).normal(0, 1.5, (40, 2000))
    truth, plain = np.exp(np.clip(values, *grid[[0, -1]])), np.interp(values, grid, np.exp(grid))
    inner = np.abs(values) < 3.5
    errors = [
        np.abs(one / truth - 1)[inner].max() for one in (along_polyline(values, grid, np.exp(grid)), plain)
    ]
    assert errors[1] != errors[0] < 1.2 * errors[1]
    assert_array_equal(along_polyline(values[0, :9], grid, np.exp(grid)), plain[0, :9])
