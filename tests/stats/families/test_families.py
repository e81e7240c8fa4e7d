"""Families against scipy, closed forms and their own random draws.

Every entry of the catalog needs independent values: in TRANSFORMED if it is Gaussian on some scale, else in
LAWS.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import spglm_core as sg
from spglm_core.catalog import FAMILIES, LINKS
from spglm_core.stats.families.tweedie import tweedie_cdf, tweedie_constant, tweedie_kernel

ETA = np.array([-1.3, 0.2, 1.7])
TRIALS = np.full(3, 8.0)
VALUES = {"dispersion": 2.5, "power": 1.4, "scale": 0.7, "df": 9.0, "even_amount": 0.8, "steepness": 1.7}


def family(name, link=None, **values):
    kind = FAMILIES[name].load()
    return kind(LINKS[link or kind.links[0]].load()()).given({**VALUES, **values})


def truncated(law):
    return lambda y: law.logpmf(y) - law.logsf(0), lambda y: 1 - law.sf(y) / law.sf(0)


def zero_or(chance, density, cdf):
    """Zero with a chance, and otherwise an amount, whose density and cdf are already weighted."""
    return lambda y: np.log(np.where(y > 0, density(y), chance)), lambda y: chance + cdf(y)


def compound_poisson(mu, dispersion, power):
    """Tweedie's law as a Poisson number of gamma amounts (Jorgensen 1987)."""
    count, rate = np.arange(1, 200)[:, None], mu ** (2 - power) / (dispersion * (2 - power))
    sums = stats.gamma(count * (2 - power) / (power - 1), scale=dispersion * (power - 1) * mu ** (power - 1))
    weights = stats.poisson(rate).pmf(count)
    return zero_or(
        np.exp(-rate), lambda y: (weights * sums.pdf(y)).sum(0), lambda y: (weights * sums.cdf(y)).sum(0)
    )


MU, P = np.exp(ETA), special.expit(ETA)
NB = stats.nbinom(2.5, 2.5 / (2.5 + MU))
GAMMA, STUDENT = stats.gamma(2.5, scale=MU / 2.5), stats.t(9, ETA, 0.7)
PRESENT = MU**1.7 / (MU**1.7 + 0.8**1.7)
LAWS = {
    "poisson": ([0, 2, 9], stats.poisson(MU).logpmf, stats.poisson(MU).cdf),
    "negative_binomial": ([0, 2, 9], NB.logpmf, NB.cdf),
    "binomial": (
        [0, 0.5, 1],
        lambda y: stats.binom(8, P).logpmf(8 * y),
        lambda y: stats.binom(8, P).cdf(8 * y),
    ),
    "gamma": ([0.1, 2, 9], GAMMA.logpdf, GAMMA.cdf),
    "beta": (
        [0.1, 0.5, 0.97],
        stats.beta(2.5 * P, 2.5 * (1 - P)).logpdf,
        stats.beta(2.5 * P, 2.5 * (1 - P)).cdf,
    ),
    "hurdle_poisson": ([1, 2, 9], *truncated(stats.poisson(MU))),
    "hurdle_negative_binomial": ([1, 2, 9], *truncated(NB)),
    "hurdle_gamma": ([0.1, 2, 9], GAMMA.logpdf, GAMMA.cdf),
    "hurdle_shared": (
        [0, 2, 9],
        *zero_or(1 - PRESENT, lambda y: PRESENT * GAMMA.pdf(y), lambda y: PRESENT * GAMMA.cdf(y)),
    ),
    "tweedie": ([0, 2, 9], *compound_poisson(MU, 2.5, 1.4)),
    "student": ([-6, 0.5, 2], STUDENT.logpdf, STUDENT.cdf),
}
SAMPLE = stats.beta(2, 5).ppf((np.arange(200) + 0.5) / 200)
# The response as a function of a Gaussian variable, and how closely the family must follow it.
TRANSFORMED = {
    "gaussian": (lambda z: z, 1e-6),
    "lognormal": (np.exp, 1e-4),
    "square_root": (lambda z: np.maximum(z, 0) ** 2, 1e-3),
    "bounded": (lambda z: (1 - np.cos(2 * np.clip(z, 0, np.pi / 2))) / 2, 1e-3),
    "normal_score": (lambda z: stats.beta(2, 5).ppf(stats.norm.cdf(z)), 0.01),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_has_independent_values(name):
    assert name in (TRANSFORMED if FAMILIES[name].load().is_conjugate else LAWS)


@pytest.mark.parametrize("name", TRANSFORMED)
def test_a_transformed_gaussian_has_the_quantiles_and_moments_of_its_definition(name):
    (response, tolerance), z = TRANSFORMED[name], stats.norm(0.6, 0.4)
    sites, held = pd.DataFrame({"value": SAMPLE}), {"Intercept": 0.6, "nugget": 0.16}
    model = sg.fit("value", sites, family=name, method="reml", covariance="none", fix=held)
    found = model.predict(sites[:1]).iloc[0]
    grid = np.linspace(-2, 3.2, 4001)
    mean = np.average(response(grid), weights=z.pdf(grid))
    sd = np.average((response(grid) - mean) ** 2, weights=z.pdf(grid)) ** 0.5
    assert_allclose(
        found[["lower", "median", "upper", "mean", "observation_se"]].to_numpy(float),
        [*response(z.ppf([0.025, 0.5, 0.975])), mean, sd],
        rtol=tolerance,
        atol=tolerance / 10,
    )


@pytest.mark.parametrize("name", LAWS)
def test_density_and_distribution_function_equal_scipys(name):
    y, log_density, cdf = LAWS[name]
    y, law, trials = np.array(y, dtype=float), family(name), TRIALS
    assert_allclose(law.kernel(y, ETA, trials) + law.constant(y, trials), log_density(y), rtol=1e-10)
    assert_allclose(law.cdf(y, ETA, trials), cdf(y), rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "link"),
    [*((name, None) for name in LAWS), ("binomial", "probit"), ("binomial", "cloglog")],
)
def test_derivatives_equal_finite_differences_and_draws_have_the_moments(name, link):
    law, step = family(name, link), 1e-5
    y = np.array(LAWS[name][0], dtype=float)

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
