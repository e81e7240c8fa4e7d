"""The test of whether the correlation depends on direction."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Callable

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..estimators.estimate import estimate
from ..model.state import FittedModel, state_of
from ..notices import Notice
from ..options.spec import Option
from ..runtime.progress import Progress
from ..stats.hypotheses import boundary_tail
from ..stats.isotropy import DirectionScore
from ..stats.problem import Fit, Problem
from ..variography.residuals import (
    completed_response,
    residuals_of,
    site_metric,
    site_moments,
    sites_sampled,
    standard_order,
)
from .test_result import HypothesisTest, twice_log_ratio, verdict

_MOST_SIMULATED_SITES = 1000


def _refitted(problem: Problem, anisotropic: bool, progress: Progress) -> Fit:
    held = {name: value for name, value in problem.held.items() if name not in ("angle", "ratio")}
    covariance, places = (
        problem.covariance.with_anisotropy(anisotropic),
        replace(problem.places, directional=anisotropic),
    )
    return estimate(replace(problem, covariance=covariance, places=places, held=held), progress)


def isotropy_test(
    model: Any,
    *,
    simulations: int = 199,
    seed: int = 0,
    progress: Callable[[float, str], object] | None = None,
) -> HypothesisTest:
    """Test whether the correlation is the same in all directions.

    An exact ``reml`` or ``ml`` fit with straight-line distance is tested against geometric anisotropy by
    likelihood ratio. Any other is tested by comparing a score statistic of its residuals with those of
    ``simulations`` isotropic fields. A fit along a channel is tested against a ``ratio`` of 1.
    """
    fitted, share = state_of(model), Progress.of(progress).part(0, 1, "Testing isotropy")
    simulations = Option("simulations", 199, "", "integer", minimum=19, maximum=100_000).checked(simulations)
    seed = Option("seed", 0, "", "integer", minimum=0).checked(seed)
    part, fit = fitted.single()
    problem = part.problem
    if not problem.covariance.correlations:
        raise InputError("Isotropy is a property of a spatial covariance, and this model has none.")
    if problem.covariance.follows_channel:
        return _along_channel(problem, share)
    if problem.covariance.anisotropic:
        fit = _refitted(problem, False, share.part(0, 0.3))
    if (
        not fitted.options.estimator.has_likelihood
        or not site_metric(fitted).straight
        or problem.approximated
    ):
        plain = replace(part, problem=replace(problem, covariance=problem.covariance.with_anisotropy(False)))
        return _simulated_isotropy(
            replace(fitted, parts=(plain,), fits=(fit,)), simulations, seed, share.part(0.3, 1)
        )
    directed = _refitted(problem, True, share.part(0.3, 1))
    statistic, notices = twice_log_ratio(fit, directed)
    p_value = boundary_tail(statistic, 2, False)
    if 0.01 < p_value < 0.05 and len(problem) < 300:
        message = (
            "With few sites this test rejects too often, about 10% of the time at 100. Take this as weak "
            "evidence."
        )
        notices.append(Notice("tests-optimistic", message, warning=True))
    details = {name: directed.parameters[name] for name in ("angle", "ratio", "range")}
    conclusion = verdict(p_value, "the correlation depends on direction")
    return HypothesisTest(
        "Likelihood-ratio test of isotropy", statistic, 2, p_value, conclusion, details, tuple(notices)
    )


def _along_channel(problem: Problem, progress: Progress) -> HypothesisTest:
    if not problem.options.estimator.has_likelihood:
        raise InputError("Along a channel, isotropy is tested by likelihood ratio. Fit with reml or ml.")
    held = {name: value for name, value in problem.held.items() if name != "ratio"}
    plain = estimate(replace(problem, held={**held, "ratio": 1.0}), progress.part(0, 0.5))
    directed = estimate(replace(problem, held=held), progress.part(0.5, 1))
    statistic, notices = twice_log_ratio(plain, directed)
    p_value = boundary_tail(statistic, 1, True)
    details = {name: directed.parameters[name] for name in ("ratio", "range")}
    conclusion = verdict(p_value, "the range is shorter across the channel than along it")
    return HypothesisTest(
        "Likelihood-ratio test of isotropy", statistic, 1, p_value, conclusion, details, tuple(notices)
    )


def _simulated_isotropy(
    model: FittedModel, simulations: int, seed: int, progress: Progress
) -> HypothesisTest:
    moments, metric = site_moments(model), site_metric(model)
    residuals = residuals_of(completed_response(model)[0], moments, "pearson")[0]
    used = standard_order(metric.sites, residuals, _MOST_SIMULATED_SITES, seed)
    distances, size, sd = metric.subset(used).among_sites(), len(used), np.sqrt(moments.variance[used])
    first, second = np.triu_indices(size, 1)

    def correlation(stretch: float) -> Floats:
        upper = np.eye(size) / 2
        shared = moments.covariance(used[first], used[second], stretch * distances[first, second])
        upper[first, second] = shared / (sd[first] * sd[second])
        return upper + upper.T

    score = DirectionScore(metric.sites[used], correlation(1.0), correlation(0.99) - correlation(1.01))
    statistic, generator = score(residuals[used]), np.random.default_rng(seed)
    draws = [score(score.draw(generator)) for _ in progress.over(range(simulations))]
    p_value = (1 + sum(draw >= statistic for draw in draws)) / (simulations + 1)
    conclusion = verdict(p_value, "the correlation depends on direction")
    notices = sites_sampled(size, len(residuals))
    return HypothesisTest(
        "Simulation test of isotropy",
        statistic,
        None,
        p_value,
        conclusion,
        {"simulations": simulations},
        notices,
    )
