"""Predictive distributions against their own random draws, which share no code with the quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from spglm_core.catalog import FAMILIES, LINKS
from spglm_core.prediction.distributions.hurdle import Hurdle
from spglm_core.prediction.distributions.latent import Latent
from spglm_core.prediction.distributions.moment_matched import Matched
from spglm_core.prediction.distributions.predictive import Normal
from spglm_core.prediction.distributions.scoring_rules import crps

DRAWS = 60_000
ONES = np.ones(3)


def latent(name, link=(-1.0, 1.0, 5.0), variance=(0.8, 0.05, 0.3), nugget=0.1, trials=1.0):
    kind, link = FAMILIES[name].load(), np.array(link)
    family = kind(LINKS[kind.links[0]].load()()).given({"dispersion": 3.0, "power": 1.4})
    link = link / 3 if kind.support[1] == 1 else link
    return Latent(link, link, family, link, np.array(variance), nugget, np.full(len(link), trials))


def matched(scale, mean, trials=1.0):
    mean = np.array(mean)
    room = mean * (1 - mean) if scale in ("successes", "share") else mean
    return Matched(
        mean, mean, scale, mean, 0.1 * room, (0.2 if room is not mean else 2) * room, trials * ONES
    )


CASES = {
    **{name: latent(name) for name in ("poisson", "negative_binomial", "gamma", "beta", "tweedie")},
    "binomial": latent("binomial", trials=12.0),
    "presence": latent("binomial"),
    **{name: Hurdle.of(latent("binomial", nugget=0), latent(name)) for name in FAMILIES if "hurdle" in name},
    "normal": Normal(ONES, ONES, np.array([-3.0, 0, 4]), 0.5 * ONES, 2 * ONES),
}
MATCHED = {
    **{scale: matched(scale, [0.4, 3, 200]) for scale in ("count", "amount", "positive")},
    "successes": matched("successes", [0.1, 0.5, 0.8], 10),
    "share": matched("share", [0.1, 0.5, 0.8]),
}


@pytest.mark.parametrize("name", CASES)
def test_moments_probabilities_and_crps_match_the_draws(name):
    law, rng = CASES[name], np.random.default_rng(0)
    scores = rng.normal(size=(law.fields, DRAWS, 3))
    means, draws = law.mean_at(scores), law.draw(rng, scores)
    assert np.all(np.abs(draws.mean(axis=0) - law.mean) < 4 * np.sqrt(law.variance / DRAWS))
    assert_allclose(means.mean(axis=0), law.mean, rtol=0.02, atol=0.01)
    assert_allclose(means.std(axis=0), law.se, rtol=0.05)
    assert_allclose(draws.var(axis=0), law.variance, rtol=0.15)
    for y in draws[:4]:
        assert_allclose(law.cdf(y), (draws <= y).mean(axis=0), atol=0.008)
        assert_allclose(law.below(y), (draws < y).mean(axis=0), atol=0.008)
        energy = np.abs(draws - y).mean(axis=0) - np.abs(draws - draws[::-1]).mean(axis=0) / 2
        assert np.all(np.abs(crps(law, y) - energy) < 0.015 * np.sqrt(law.variance))
    for level in (0.025, 0.6, 0.975):
        assert_allclose((means <= law.mean_quantile(level)).mean(axis=0), level, atol=0.008)
        assert_allclose(law.mean_cdf(law.mean_quantile(level)), level, atol=1e-4)


@pytest.mark.parametrize("name", [*CASES, *MATCHED])
def test_quantiles_invert_the_distribution_function_and_the_density_is_its_slope(name):
    law = {**CASES, **MATCHED}[name]
    for level in (0.025, 0.5, 0.975):
        y = law.quantile(level)
        assert np.all((law.support[0] <= y) & (y <= law.support[1]))
        assert np.all(law.cdf(y) >= level - 1e-6)
        assert np.all(law.below(y) <= level + 1e-6)
    jump = law.cdf(y) - law.below(y)
    step = 1e-3 * np.minimum(np.abs(y), law.support[1] - y)
    slope = (law.cdf(y + step) - law.cdf(y - step)) / np.where(jump > 0, 1, 2 * step)
    assert_allclose(np.exp(law.log_density(y)), np.where(jump > 0, jump, slope), rtol=5e-3)


@pytest.mark.parametrize("name", MATCHED)
def test_a_quasi_distribution_has_the_two_moments_it_was_given(name):
    law = MATCHED[name]
    levels = (np.arange(4000) + 0.5) / 4000
    for target in range(3):
        values = law.take(np.full(4000, target)).quantile(levels)
        assert values.mean() == pytest.approx(law.kriged[target], rel=0.01)
        assert values.var() == pytest.approx(law.variance[target], rel=0.03)
    means = law.mean_at(stats.norm.ppf(levels)[None, :, None])
    assert_allclose(means.mean(axis=0), law.mean, rtol=0.005)
    assert_allclose(means.std(axis=0), law.se, rtol=0.02)


def test_a_mean_below_zero_is_clipped_and_counted_but_claims_no_certainty():
    law = replace(
        MATCHED["count"], trend=9 * ONES, kriged=np.array([-4.3, 0.0, 2.0]), error_variance=30 * ONES
    )
    assert law.mean.tolist() == [0, 0, 2]
    assert law.clipped.tolist() == [True, False, False]
    assert law.quantile(0.975).min() >= 5


@pytest.mark.parametrize(
    ("link", "sd", "y"), [(8.0, 1.5, 2500.0), (-2.0, 4.0, 0.0), (1.0, 0.01, 3.0), (0.0, 1.0, 400.0)]
)
def test_quadrature_holds_where_field_and_count_differ_greatly_in_width(link, sd, y):
    law, ends = latent("poisson", [link], [sd**2], 0.0), (link - 9 * sd, link + 9 * sd)
    points = [np.clip(np.log(y + 0.5) + step, *ends) for step in (-0.2, 0, 0.2)]
    for ours, theirs in (
        (law.cdf(np.array([y])), stats.poisson.cdf),
        (np.exp(law.log_density(np.array([y]))), stats.poisson.pmf),
    ):
        exact = integrate.quad(
            lambda eta, f=theirs: f(y, np.exp(eta)) * stats.norm.pdf(eta, link, sd),
            *ends,
            points=points,
            epsabs=0,
        )[0]
        assert ours[0] == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize(
    "name",
    [
        "poisson",
        "negative_binomial",
        "binomial",
        "gamma",
        "beta",
        "tweedie",
        "hurdle_gamma",
        "hurdle_negative_binomial",
    ],
)
def test_the_tables_used_for_maps_stay_close_to_the_exact_values(name):
    rng = np.random.default_rng(1)
    link, variance = rng.uniform(-2, 5, 400), rng.uniform(0.05, 1.5, 400)
    law = latent(name, link, variance, trials=20.0 if name == "binomial" else 1.0)
    if "hurdle" in name:
        law = Hurdle.of(latent("binomial", link, variance), law)
    quick, threshold = law.for_map(), 0.4 if law.support[1] == 1 else 6.0
    assert_allclose(quick.cdf(threshold), law.cdf(threshold), atol=1e-3)
    for level in (0.025, 0.975):
        exact, found = law.quantile(level), quick.quantile(level)
        # A Tweedie's quantile has a kink where it leaves zero.
        assert np.all(
            np.abs(found - exact) <= law.step + (0.01 if name == "tweedie" else 0.005) * (exact + law.mean)
        )
        assert not law.step.any() or np.mean(np.abs(found - exact) > 0.002 * exact) < 0.02
    assert_allclose(quick.take(np.arange(7)).quantile(0.975), found[:7], rtol=1e-12)


@pytest.mark.filterwarnings("error")
def test_a_threshold_at_or_beyond_an_end_of_the_support_is_certain():
    for threshold in (-1.0, 0.0):
        assert_allclose(CASES["gamma"].mean_cdf(threshold), 0, atol=1e-12)
    for threshold in (1.0, 2.0):
        assert_allclose(CASES["beta"].mean_cdf(threshold), 1)
