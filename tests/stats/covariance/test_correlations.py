"""Correlation functions against closed forms and finite differences."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special
from scipy.spatial.distance import cdist

from spglm_core.catalog import CORRELATIONS


def matern(h, smoothness):
    """A gamma mixture of Gaussian correlations, which needs no Bessel function."""

    def mixed(t):
        return np.exp(-smoothness * h**2 / (2 * t) - t) * t ** (smoothness - 1)

    return integrate.quad(mixed, 0, np.inf)[0] / special.gamma(smoothness)


# Each at h, with the shape parameter 1.3.
DEFINITIONS = {
    "exponential": lambda h: np.exp(-h),
    "spherical": lambda h: (1 - h) ** 2 * (2 + h) / 2 if h < 1 else 0,
    "gaussian": lambda h: np.exp(-(h**2)),
    "matern32": lambda h: matern(h, 1.5),
    "matern52": lambda h: matern(h, 2.5),
    "matern": lambda h: matern(h, 1.3),
    "whittle": lambda h: matern(h, 1),
    "powered_exponential": lambda h: np.exp(-(h**1.3)),
    "cauchy": lambda h: 1 / (1 + h**2) ** 1.3,
    "wave": lambda h: np.sin(h) / h,
    "linear": lambda h: 1 - h if h < 1 else 0,
}


@pytest.mark.parametrize("name", CORRELATIONS)
def test_every_correlation_has_the_values_of_its_definition(name):
    h = np.array([0.1, 0.7, 1.2, 4.0])
    assert_allclose(CORRELATIONS[name].load().curve(h, 1.3), list(map(DEFINITIONS[name], h)), rtol=1e-6)


@pytest.mark.parametrize("name", CORRELATIONS)
def test_correlations_are_valid_in_their_dimension_and_have_the_stated_slope(name):
    correlation, h = CORRELATIONS[name].load(), np.array([0.1, 0.7, 2.3])
    points = np.random.default_rng(2).uniform(0, 2.5, (150, int(min(correlation.dimensions, 8))))
    matrix = correlation.curve(cdist(points, points), 1.3)
    assert_allclose(matrix.diagonal(), 1)
    assert np.linalg.eigvalsh(matrix).min() > -1e-9
    if correlation.stretch:
        slope = (correlation.curve(h * (1 - 1e-6), 1.3) - correlation.curve(h * (1 + 1e-6), 1.3)) / 2e-6
        assert_allclose(correlation.stretch(h, correlation.curve(h, 1.3)), slope, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "smoothness"), [("exponential", 0.5), ("whittle", 1), ("matern32", 1.5), ("matern52", 2.5)]
)
def test_the_general_matern_holds_the_special_cases(name, smoothness):
    h = np.array([0, 1e-3, 0.5, 4, 900])
    assert_allclose(
        CORRELATIONS["matern"].load().curve(h, smoothness), CORRELATIONS[name].load().curve(h, 0), atol=1e-12
    )


@pytest.mark.parametrize("name", CORRELATIONS)
def test_every_correlation_can_be_sent_to_another_process(name):
    correlation = CORRELATIONS[name].load()
    assert pickle.loads(pickle.dumps(correlation)) == correlation


def test_practical_ranges():
    reach = {
        name: CORRELATIONS[name].load().practical_range(1.0)
        for name in ("exponential", "gaussian", "spherical", "cauchy")
    }
    assert reach == pytest.approx(
        {"exponential": np.log(20), "gaussian": np.log(20) ** 0.5, "spherical": 1, "cauchy": 19**0.5},
        rel=1e-5,
    )
