"""The test of one variance function against another."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from ..arrays import Floats
from ..errors import InputError
from ..model.state import state_of
from ..notices import Notice
from ..stats.hypotheses import boundary_tail, spans
from ..stats.problem import Fit, Problem
from .test_result import HypothesisTest, require_same_data, same_values, verdict


def _variance_function(problem: Problem, fit: Fit) -> tuple[float, float]:
    """Return (power, c) of the variance function mu^power + c mu^2."""
    values, name = fit.parameters, problem.family.name
    if not fit.on_response_scale and (
        problem.covariance.sills or (problem.covariance.nugget and not problem.family.is_conjugate)
    ):
        raise InputError(
            "A latent field adds to the variance function. Use the quasi methods, or the covariance none."
        )
    if problem.options.estimator.has_multiplier:
        return 1.0, sum(values[part] for part in problem.covariance.variances) / values["dispersion"]
    if (powers := problem.family.given(values).variance_powers) is None:
        raise InputError(
            "The test compares the families gaussian, poisson, gamma, tweedie and negative_binomial, "
            f"not {name}."
        )
    return powers


def _deviance(y: Floats, mu: Floats, power: float, quadratic: float) -> float:
    """Return twice the sum of the integrals of (y - t) / V(t) from mu to y."""
    if power == 0:
        return float(np.sum((y - mu) ** 2))
    if power == 1:
        rest = (
            (y + 1 / quadratic) * (np.log1p(quadratic * y) - np.log1p(quadratic * mu))
            if quadratic
            else y - mu
        )
        return 2 * float(np.sum(special.xlogy(y, y / mu) - rest))
    if power == 2:
        return 2 * float(np.sum(y / mu - 1 - np.log(y / mu)))
    one, two = 1 - power, 2 - power
    return 2 * float(np.sum(y**two / (one * two) - y * mu**one / one + mu**two / two))


def variance_function_test(first: Any, second: Any) -> HypothesisTest:
    """Compare the variance functions of two fits with the same terms and link, by extended quasi-likelihood.

    The statistic is n log(D1 / D2) + sum log V1(y) - sum log V2(y), with 1/6 added to counts (Dolan 1999,
    section 3.3.2.2). It is positive where the second fit is the better. Each fit is allowed a free
    dispersion. There is a p-value only for the Poisson against the negative binomial function, which
    contains it.
    """
    models = state_of(first), state_of(second)
    (one, one_fit), (other, other_fit) = (
        (part.problem, fit) for part, fit in (model.single() for model in models)
    )
    require_same_data(*models)
    same_terms = (
        spans(one.design, other.design)
        and spans(other.design, one.design)
        and same_values(one.offset, other.offset)
    )
    if one.family.link.name != other.family.link.name or not same_terms:
        raise InputError(
            "To compare variance functions, fit both models with the same terms and the same link."
        )
    y, functions = one.y, [_variance_function(one, one_fit), _variance_function(other, other_fit)]
    counts = bool(np.all(y == np.rint(y)))
    if y.min() <= 0 and (not counts or y.min() < 0 or max(power for power, _ in functions) >= 2):
        raise InputError(
            "One of the variance functions has no extended quasi-likelihood at zero. Cross-validate instead."
        )
    details, shifted = {}, y + counts / 6
    for name, problem, fit, (power, quadratic) in zip(
        ("first", "second"), (one, other), (one_fit, other_fit), functions
    ):
        mu = problem.family.given(fit.parameters).link.inverse(
            problem.offset + problem.design @ fit.coefficients
        )
        details[f"deviance_{name}"] = _deviance(y, mu, power, quadratic)
        details[f"sum_log_variance_{name}"] = float(np.log(shifted**power + quadratic * shifted**2).sum())
    statistic = float(len(y) * np.log(details["deviance_first"] / details["deviance_second"]))
    statistic += details["sum_log_variance_first"] - details["sum_log_variance_second"]
    conclusion, p_value = f"The {'second' if statistic > 0 else 'first'} variance function fits better.", None
    if (1.0, 0.0) in functions and functions[0][0] == functions[1][0] and functions[0] != functions[1]:
        p_value = boundary_tail(max(statistic if functions[1][1] else -statistic, 0.0), 1, True)
        conclusion += " " + verdict(p_value, "the variance grows faster than the mean")
    notices = []
    if one.covariance.sills or other.covariance.sills:
        message = (
            "The test treats the sites as independent. With correlated sites it overstates the evidence."
        )
        notices.append(Notice("test-ignores-correlation", message, warning=True))
    df = None if p_value is None else 1
    return HypothesisTest(
        "Variance-function test", statistic, df, p_value, conclusion, details, tuple(notices)
    )
