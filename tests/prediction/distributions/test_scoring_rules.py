"""The quadrature of the ranked probability score against a closed form and an exact sum."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import special, stats

from spglm_core.prediction.distributions.latent import Latent
from spglm_core.prediction.distributions.scoring_rules import crps
from spglm_core.stats.families.links import Log
from spglm_core.stats.families.standard import Gamma, NegativeBinomial

Y = np.array([3.0, 150, 290, 700, 2500])


def with_mean_300(family):
    link = np.full(5, np.log(300))
    return Latent(link, link, family(Log()).given({"dispersion": 2}), link, np.zeros(5), 0.0, np.ones(5))


def test_amounts_have_the_score_of_a_gamma():
    """E|X - y| less half of E|X - X'|, which for a gamma is its scale over B(1/2, shape)."""
    below, mean_below = (stats.gamma(shape, scale=150).cdf(Y) for shape in (2, 3))
    exact = Y * (2 * below - 1) - 300 * (2 * mean_below - 1) - 150 / special.beta(0.5, 2)
    assert_allclose(crps(with_mean_300(Gamma), Y), exact, rtol=1e-3)


def test_counts_too_large_to_visit_one_by_one_have_the_exact_sum():
    counts = np.arange(6000)[:, None]
    exact = np.sum((stats.nbinom(2, 2 / 302).cdf(counts) - (counts >= Y)) ** 2, axis=0)
    assert_allclose(crps(with_mean_300(NegativeBinomial), Y), exact, rtol=1e-3)
