"""The distribution that carries a posterior's three moments."""

from dataclasses import replace

import numpy as np
import pytest

from spglm_core.prediction.distributions.latent import Latent
from spglm_core.prediction.distributions.skewed import Skewed
from spglm_core.stats.families.links import Log, Logit
from spglm_core.stats.families.standard import Binomial, Gamma, NegativeBinomial

FAMILIES = [
    NegativeBinomial(Log()).given({"dispersion": 3.0}),
    Gamma(Log()).given({"dispersion": 4.0}),
    Binomial(Logit()),
]
LINK, VARIANCE, SKEWNESS = (
    np.array([0.5, 1.0, 2.0, -1.0]),
    np.array([1.0, 0.3, 0.1, 0.5]),
    np.array([-1.1, 0.6, 0, 0.2]),
)


def skewed(family):
    trials = np.full(4, 30.0 if family.name == "binomial" else 1.0)
    third = SKEWNESS * VARIANCE**1.5
    return replace(
        Skewed.of(Latent(LINK, LINK, family, LINK, VARIANCE, 0.0, trials)),
        third_moment=third,
        level_third_moment=third,
    )


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_it_agrees_with_its_own_draws(family):
    rng, found = np.random.default_rng(0), skewed(family)
    scores = rng.standard_normal((1, 200_000, 4))
    means, draws = found.mean_at(scores), found.draw(rng, scores)
    gaps = family.link(means) - LINK
    assert gaps.mean(axis=0) == pytest.approx(0, abs=0.01)
    assert np.mean(gaps**2, axis=0) == pytest.approx(VARIANCE, rel=0.02)
    assert np.mean(gaps**3, axis=0) / VARIANCE**1.5 == pytest.approx(SKEWNESS, abs=0.05)
    assert found.mean == pytest.approx(means.mean(axis=0), rel=0.01)
    assert found.se == pytest.approx(means.std(axis=0), rel=0.03)
    assert found.variance == pytest.approx(draws.var(axis=0), rel=0.06)
    for level in (0.05, 0.5, 0.95):
        assert found.mean_cdf(found.mean_quantile(level)) == pytest.approx(level, abs=1e-4)
        limit = found.quantile(level)
        assert found.cdf(limit) == pytest.approx(np.mean(draws <= limit + 1e-9, axis=0), abs=0.004)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_the_tables_of_a_map_agree_with_direct_integration(family):
    found = skewed(family)
    assert found.for_map().cdf(0.7) == pytest.approx(found.cdf(0.7), abs=1e-3)
    for level in (0.025, 0.975):
        assert found.for_map().quantile(level) == pytest.approx(found.quantile(level), rel=2e-3)
