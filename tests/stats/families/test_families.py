"""Families against scipy, closed forms and their own random draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from spglm_core.catalog import FAMILIES, LINKS
from spglm_core.stats.families.tweedie import tweedie_cdf, tweedie_constant, tweedie_kernel

ETA = np.array([-1.3, 0.2, 1.7])
TRIALS = np.full(3, 8.0)


def family(name, link=None, **values):
    kind = FAMILIES[name].load()
    return kind(LINKS[link or kind.links[0]].load()()).given({"dispersion": 2.5, **values})


def truncated(law):
    return lambda y: law.logpmf(y) - law.logsf(0), lambda y: 1 - law.sf(y) / law.sf(0)


MU, P = np.exp(ETA), special.expit(ETA)
NB = stats.nbinom(2.5, 2.5 / (2.5 + MU))
LAWS = {
    "poisson": ([0, 2, 9], stats.poisson(MU).logpmf, stats.poisson(MU).cdf),
    "negative_binomial": ([0, 2, 9], NB.logpmf, NB.cdf),
    "binomial": (
        [0, 0.5, 1],
        lambda y: stats.binom(8, P).logpmf(8 * y),
        lambda y: stats.binom(8, P).cdf(8 * y),
    ),
    "gamma": ([0.1, 2, 9], stats.gamma(2.5, scale=MU / 2.5).logpdf, stats.gamma(2.5, scale=MU / 2.5).cdf),
    "beta": (
        [0.1, 0.5, 0.97],
        stats.beta(2.5 * P, 2.5 * (1 - P)).logpdf,
        stats.beta(2.5 * P, 2.5 * (1 - P)).cdf,
    ),
    "hurdle_poisson": ([1, 2, 9], *truncated(stats.poisson(MU))),
    "hurdle_negative_binomial": ([1, 2, 9], *truncated(NB)),
}


@pytest.mark.parametrize("name", LAWS)
def test_density_and_distribution_function_equal_scipys(name):
    y, log_density, cdf = LAWS[name]
    y, law, trials = np.array(y, dtype=float), family(name), TRIALS
    assert_allclose(law.kernel(y, ETA, trials) + law.constant(y, trials), log_density(y), rtol=1e-10)
    assert_allclose(law.cdf(y, ETA, trials), cdf(y), rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "link"),
    [*((name, None) for name in [*LAWS, "tweedie"]), ("binomial", "probit"), ("binomial", "cloglog")],
)
def test_derivatives_equal_finite_differences_and_draws_have_the_moments(name, link):
    law, step = family(name, link), 1e-5
    y = np.array(LAWS.get(name, LAWS["poisson"])[0], dtype=float)

    def chain(eta):
        slope, curvature, _ = law.derivatives(y, eta, TRIALS)
        return np.array([law.kernel(y, eta, TRIALS), -slope, curvature])

    assert_allclose(
        law.derivatives(y, ETA, TRIALS),
        (chain(ETA + step) - chain(ETA - step)) / (2 * step),
        rtol=1e-6,
        atol=1e-8,
    )
    draws = law.draw(np.random.default_rng(1), np.tile(ETA, (40_000, 1)), np.tile(TRIALS, (40_000, 1)))
    variance = law.variance(ETA, TRIALS)
    assert np.all(np.abs(draws.mean(axis=0) - law.mean(ETA)) < 4 * np.sqrt(variance / 40_000))
    assert_allclose(draws.var(axis=0), variance, rtol=0.1)


@pytest.mark.parametrize(
    ("mu", "dispersion", "power"), [(2, 1.5, 1.5), (0.3, 4, 1.2), (5, 0.5, 1.8), (900, 0.02, 1.3)]
)
def test_tweedie_density_integrates_to_its_distribution_function_and_mean(mu, dispersion, power):
    def density(y):
        y = np.array([y])
        return np.exp(
            tweedie_kernel(y, np.log([mu]), dispersion, power) + tweedie_constant(y, dispersion, power)
        )[0]

    zero, sd = np.exp(-(mu ** (2 - power)) / (dispersion * (2 - power))), np.sqrt(dispersion * mu**power)
    low, high = max(mu - 12 * sd, 0), mu + 40 * sd
    assert density(0.0) == pytest.approx(zero)
    assert zero + integrate.quad(density, low, mu)[0] == pytest.approx(
        tweedie_cdf(np.array([mu]), np.array([mu]), dispersion, power)[0], abs=1e-6
    )
    assert integrate.quad(lambda y: y * density(y), low, high, points=[mu], limit=200)[0] == pytest.approx(
        mu, rel=1e-6
    )
