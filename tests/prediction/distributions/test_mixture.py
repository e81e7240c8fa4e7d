"""Mixtures against their own draws and against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from spglm_core.prediction.distributions.latent import Latent
from spglm_core.prediction.distributions.mixture import Mixture
from spglm_core.prediction.distributions.predictive import Normal
from spglm_core.prediction.distributions.warped import Warped
from spglm_core.stats.families.links import Log
from spglm_core.stats.families.standard import Gamma, NegativeBinomial
from spglm_core.stats.families.tweedie import Tweedie
from spglm_core.stats.families.warps import Root
from spglm_core.stats.transform import Transform

LINK, ONES = np.array([-1.0, 0.7, 2.5, 4.0]), np.ones(4)


def mixture(kind):
    latent = Latent(LINK, LINK, kind(Log()).given({"dispersion": 2.0}), LINK, 0.4 * ONES, 0.0, ONES)
    roots = Warped(LINK, LINK, Transform(Root(), kind.discrete), np.exp(LINK / 2), 0.3 * ONES, 0.5, ONES)
    return Mixture.of((0.6, 0.4), (latent, roots))


def test_normals_mix_as_the_closed_form_says():
    parts = tuple(
        Normal(ONES, ONES, centre * ONES, sd**2 * ONES, 0 * ONES) for centre, sd in ((0, 1), (3, 0.5))
    )
    mixed = Mixture.of((0.7, 0.3), parts)
    root = optimize.brentq(lambda y: 0.7 * stats.norm.cdf(y) + 0.3 * stats.norm.cdf(y, 3, 0.5) - 0.8, -9, 9)
    assert_allclose([mixed.quantile(0.8), mixed.mean_quantile(0.8)], root, rtol=1e-6)
    assert_allclose(mixed.mean_at(np.full((1, 2, 4), stats.norm.ppf(0.8))), root, rtol=1e-6)
    assert_allclose([mixed.mean[0], mixed.se[0] ** 2], [0.9, 0.7 + 0.3 * 0.25 + 0.21 * 9])
    assert_allclose(
        mixed.log_density(ONES), np.log(0.7 * stats.norm.pdf(1) + 0.3 * stats.norm.pdf(1, 3, 0.5))
    )


@pytest.mark.parametrize("kind", [NegativeBinomial, Tweedie, Gamma])
def test_draws_have_the_stated_distribution(kind):
    mixed, rng = mixture(kind), np.random.default_rng(0)
    draws = mixed.draw(rng, rng.normal(size=(1, 60_000, 4)))
    assert_allclose(draws.mean(axis=0), mixed.mean, rtol=0.04)
    for level in (0.025, 0.5, 0.975):
        quantile = mixed.quantile(level)
        assert np.all(np.mean(draws <= quantile, axis=0) > level - 0.008)
        assert np.all(np.mean(draws < quantile, axis=0) < level + 0.008)
        assert_allclose(mixed.cdf(quantile), np.mean(draws <= quantile, axis=0), atol=0.008)


@pytest.mark.parametrize("kind", [NegativeBinomial, Tweedie, Gamma])
def test_a_maps_tables_give_the_same_limits(kind):
    mixed = mixture(kind)
    for level in (0.025, 0.975):
        assert_allclose(mixed.for_map().quantile(level), mixed.quantile(level), rtol=0.005, atol=1e-3)
