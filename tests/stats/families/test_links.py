"""Links against their inverses and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from spglm_core.catalog import LINKS

DEFINITIONS = {
    "identity": lambda mu: mu,
    "log": np.log,
    "logit": stats.logistic.ppf,
    "probit": stats.norm.ppf,
    "cloglog": stats.gumbel_l.ppf,
    "inverse": np.reciprocal,
    "negative_binomial": lambda mu: np.log(mu / (mu + 1)),
}


@pytest.mark.parametrize("name", LINKS)
def test_links_invert_and_differentiate(name):
    link, mu = LINKS[name].load()(), np.array([0.05, 0.4, 0.9])
    eta = link(mu)
    assert_allclose(eta, DEFINITIONS[name](mu))
    assert_allclose(link.inverse(eta), mu)
    assert_allclose(link.complement(eta), 1 - mu)
    assert_allclose(link.slope(eta), (link.inverse(eta + 1e-6) - link.inverse(eta - 1e-6)) / 2e-6, rtol=1e-6)
