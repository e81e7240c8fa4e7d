"""Tests of one model against another: likelihood ratio, variance function and isotropy."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from ..arrays import Floats
from ..errors import InputError
from ..estimators.estimate import estimate
from ..notices import Notice
from ..options.spec import Option
from ..progress import Progress, ProgressLike
from ..stats.hypotheses import boundary_tail, spans
from ..stats.isotropy import DirectionScore
from ..stats.problem import Fit, Problem
from .fitted import FittedModel, state_of
from .residuals import residuals_of, site_metric, site_moments, sites_sampled, standard_order

_SPECIAL_CASES = {
    "matern": {"exponential": 0.5, "whittle": 1.0, "matern32": 1.5, "matern52": 2.5},
    "powered_exponential": {"exponential": 1.0, "gaussian": 2.0},
}
_MOST_SIMULATED_SITES = 1000


@dataclass(frozen=True)
class HypothesisTest:
    """The result of a test. ``df`` and ``p_value`` are None where it has none."""

    name: str
    statistic: float
    df: int | None
    p_value: float | None
    conclusion: str
    details: dict[str, float] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain values."""
        return dataclasses.asdict(self)

    def __str__(self) -> str:
        figures = {"statistic": self.statistic, "df": self.df, "p_value": self.p_value, **self.details}
        lines = [f"  {name} = {value:.6g}" for name, value in figures.items() if value is not None]
        return "\n".join([self.name, *lines, self.conclusion])


def _same(one: Floats | None, other: Floats | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.shape == other.shape and bool(np.allclose(one, other, rtol=1e-9, atol=0))


def _require_same_data(one: FittedModel, other: FittedModel) -> None:
    if not (_same(one.observed, other.observed) and _same(one.trials, other.trials)):
        raise InputError(
            f"The models describe different responses or sites ({len(one.observed)} and "
            f"{len(other.observed)} rows). Fit both to the same rows in the same order; a covariate with "
            "gaps drops rows."
        )


def _fixed_values(fit: Fit) -> dict[str, float]:
    return {name: value for name, value in fit.parameters.items() if name not in fit.estimated}


def _covariance_nested(small: Problem, large: Problem) -> bool:
    inner, outer = small.covariance, large.covariance
    models = inner.model == "none" or f"{outer.model}+".startswith(f"{inner.model}+")
    models = models or inner.model in _SPECIAL_CASES.get(outer.model, {})
    # Independent errors are the limit of a field whose range or rho goes to 0.
    nugget = (
        outer.nugget or not small.held.get("nugget", inner.nugget) or (inner.model == "none" != outer.model)
    )
    if not (
        models
        and nugget
        and set(inner.groups) <= set(outer.groups)
        and inner.anisotropic <= outer.anisotropic
    ):
        return False
    if inner.model == "none":
        return True
    one, other = small.places, large.places
    if one.metric and other.metric:
        some = np.arange(one.count)[:: 1 + one.count // 300]
        if not _same(one.metric.subset(some).among_sites(), other.metric.subset(some).among_sites()):
            return False
    return _same(one.time, other.time) and _same(one.weights, other.weights)


def _nesting(small: Problem, small_fit: Fit, large: Problem, large_fit: Fit) -> tuple[bool, bool]:
    """Refuse models that are not nested. Say if the null is on a boundary, and if it has no range."""
    to_poisson = (small.family.name, large.family.name) == ("poisson", "negative_binomial")
    if small.family.link.name != large.family.link.name or not (
        type(small.family) is type(large.family) or to_poisson
    ):
        raise InputError(
            "The models differ in family or link, so neither is a special case of the other. Compare their "
            "AIC."
        )
    inner, outer = small_fit.reduce(small), large_fit.reduce(large)
    if small.options.method == "reml":
        # The restricted likelihood also depends on the scale of the design's columns.
        volumes = [np.linalg.svd(fit.basis, compute_uv=False) for fit in (small_fit, large_fit)]
        same = inner.design.shape == outer.design.shape and spans(outer.design, inner.design)
        if not same or abs(np.log(volumes[0]).sum() - np.log(volumes[1]).sum()) > 1e-6:
            raise InputError(
                "Restricted likelihoods can be compared only between models with the same terms, written "
                "the same way. Fit both with the method ml, or test terms with anova."
            )
    implied = {"nugget": 0.0, "ratio": 1.0} | _fixed_values(small_fit)
    if (shape := _SPECIAL_CASES.get(large.covariance.model, {}).get(small.covariance.model)) is not None:
        implied.update(smoothness=shape, exponent=shape)
    no_field = small.covariance.model == "none"
    clash = [
        name
        for name, value in _fixed_values(large_fit).items()
        if (
            name in small_fit.estimated
            or implied.get(name, 0.0 if name in large.covariance.sills else value) != value
        )
    ]
    terms = spans(outer.design, np.column_stack([inner.design, inner.offset - outer.offset]))
    if not terms or clash or not _covariance_nested(small, large):
        part = "terms and offset are" if not terms else "covariance, with its distances and fixed values, is"
        raise InputError(
            f"The models are not nested: the smaller one's {part} not a special case of the larger one's. "
            "Compare their AIC, or cross-validate them."
        )
    zeroed = [
        n for n in large.covariance.variances if n in large_fit.estimated and not small_fit.parameters.get(n)
    ]
    zeroed = [name for name in zeroed if name not in small_fit.estimated]
    if no_field and small.covariance.nugget and not large.covariance.nugget and large.covariance.suffixes:
        return bool(large.covariance.correlations) or len(zeroed) > 1, False
    undefined = any(name.startswith("partial_sill") for name in zeroed)
    return bool(zeroed) or to_poisson or (shape, large.covariance.model) == (
        2.0,
        "powered_exponential",
    ), undefined


def _verdict(p_value: float, finding: str) -> str:
    return f"At the 5% level there is {'' if p_value < 0.05 else 'no '}evidence that {finding}."


def _size(fit: Fit) -> int:
    return len(fit.estimates) + len(fit.estimated)


def _ratio(small: Fit, large: Fit) -> tuple[float, list[Notice]]:
    statistic = 2 * (float(large.log_likelihood or 0) - float(small.log_likelihood or 0))
    if statistic < -1e-3 or not (small.converged and large.converged):
        message = (
            "One of the fits did not reach its maximum, so the test is unreliable. Look at its profile "
            "likelihood."
        )
        return max(statistic, 0.0), [Notice("test-unreliable", message, warning=True)]
    return max(statistic, 0.0), []


def likelihood_ratio_test(first: Any, second: Any) -> HypothesisTest:
    """Test whether the larger of two nested models, given in either order, fits better than the smaller.

    Raises
    ------
    InputError
        Unless both were fitted to the same data by ``ml``, or by ``reml`` with the same terms, and one is a
        special case of the other.
    """
    small, large = sorted(map(state_of, (first, second)), key=lambda model: sum(map(_size, model.fits)))
    methods = {small.options.method, large.options.method}
    if methods not in ({"ml"}, {"reml"}):
        raise InputError(
            "A likelihood-ratio test needs two fits by ml, or two by reml, not by "
            f"{' and '.join(sorted(map(str, methods)))}. Test terms with anova, which suits every method."
        )
    if any(part.problem.approximated for model in (small, large) for part in model.parts):
        raise InputError(
            "The likelihood of a large fit is approximate, and a ratio of two would mislead. Test terms with "
            "anova, compare the models with cv, or fit both with approximate=False."
        )
    _require_same_data(small, large)
    df = sum(map(_size, large.fits)) - sum(map(_size, small.fits))
    if not df or len(small.parts) != len(large.parts):
        raise InputError(
            "The models are not nested: neither has all the other's parameters and more. Compare their AIC."
        )
    statistic, boundary, undefined, notices = 0.0, False, False, []
    for inner, inner_fit, outer, outer_fit in zip(small.parts, small.fits, large.parts, large.fits):
        on_edge, loose = _nesting(inner.problem, inner_fit, outer.problem, outer_fit)
        share, doubts = _ratio(inner_fit, outer_fit)
        statistic, boundary, undefined = statistic + share, boundary or on_edge, undefined or loose
        notices += doubts
    if boundary:
        message = (
            "The smaller model lies on the edge of the larger one's parameters, so the p-value is from an "
            f"equal mixture of chi-squares with {df - 1} and {df} degrees of freedom."
        )
        rough = " Without a field its range is undefined, which makes this an approximation." * undefined
        notices.append(Notice("test-on-boundary", message + rough))
    p_value = boundary_tail(statistic, df, boundary)
    details = {
        "log_likelihood_smaller": float(small.log_likelihood or 0),
        "log_likelihood_larger": float(large.log_likelihood or 0),
    }
    conclusion = _verdict(p_value, "the larger model fits better")
    return HypothesisTest(
        "Likelihood-ratio test", statistic, df, p_value, conclusion, details, tuple(notices)
    )


def _variance_function(problem: Problem, fit: Fit) -> tuple[float, float]:
    """Return (power, c) of the variance function mu^power + c mu^2."""
    values, name = fit.parameters, problem.family.name
    if fit.kind != "quasi" and (
        problem.covariance.sills or (problem.covariance.nugget and name != "gaussian")
    ):
        raise InputError(
            "A latent field adds to the variance function. Use the quasi methods, or the covariance none."
        )
    if problem.options.method == "quasi-latent":
        return 1.0, sum(values[part] for part in problem.covariance.variances) / values["dispersion"]
    family = problem.family.given(values)
    if name == "negative_binomial":
        return 1.0, 1 / family.dispersion
    powers = {"gaussian": 0.0, "poisson": 1.0, "gamma": 2.0, "tweedie": family.power}
    if name not in powers:
        raise InputError(
            f"The test compares the families {', '.join(powers)} and negative_binomial, not {name}."
        )
    return powers[name], 0.0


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
    _require_same_data(*models)
    same_terms = (
        spans(one.design, other.design)
        and spans(other.design, one.design)
        and _same(one.offset, other.offset)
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
        conclusion += " " + _verdict(p_value, "the variance grows faster than the mean")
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


def _refitted(problem: Problem, anisotropic: bool, progress: Progress) -> Fit:
    held = {name: value for name, value in problem.held.items() if name not in ("angle", "ratio")}
    covariance, places = (
        replace(problem.covariance, anisotropic=anisotropic),
        replace(problem.places, directional=anisotropic),
    )
    return estimate(replace(problem, covariance=covariance, places=places, held=held), progress)


def isotropy_test(
    model: Any, *, simulations: int = 199, seed: int = 0, progress: ProgressLike = None
) -> HypothesisTest:
    """Test whether the correlation is the same in all directions.

    An exact ``reml`` or ``ml`` fit with straight-line distance is tested against geometric anisotropy by
    likelihood ratio. Any other is tested by comparing a score statistic of its residuals with those of
    ``simulations`` isotropic fields.
    """
    fitted, share = state_of(model), Progress.of(progress).part(0, 1, "Testing isotropy")
    simulations = Option("simulations", 199, "", "integer", minimum=19, maximum=100_000).checked(simulations)
    seed = Option("seed", 0, "", "integer", minimum=0).checked(seed)
    part, fit = fitted.single()
    problem = part.problem
    if not problem.covariance.correlations:
        raise InputError("Isotropy is a property of a spatial covariance, and this model has none.")
    if problem.covariance.anisotropic:
        fit = _refitted(problem, False, share.part(0, 0.3))
    if (
        fitted.options.method not in ("reml", "ml")
        or fitted.distance.name != "euclidean"
        or problem.approximated
    ):
        plain = replace(
            part, problem=replace(problem, covariance=replace(problem.covariance, anisotropic=False))
        )
        return _simulated_isotropy(
            replace(fitted, parts=(plain,), fits=(fit,)), simulations, seed, share.part(0.3, 1)
        )
    directed = _refitted(problem, True, share.part(0.3, 1))
    statistic, notices = _ratio(fit, directed)
    p_value = boundary_tail(statistic, 2, False)
    if 0.01 < p_value < 0.05 and len(problem) < 300:
        message = (
            "With few sites this test rejects too often, about 10% of the time at 100. Take this as weak "
            "evidence."
        )
        notices.append(Notice("tests-optimistic", message, warning=True))
    details = {name: directed.parameters[name] for name in ("angle", "ratio", "range")}
    conclusion = _verdict(p_value, "the correlation depends on direction")
    return HypothesisTest(
        "Likelihood-ratio test of isotropy", statistic, 2, p_value, conclusion, details, tuple(notices)
    )


def _simulated_isotropy(
    model: FittedModel, simulations: int, seed: int, progress: Progress
) -> HypothesisTest:
    moments, metric = site_moments(model), site_metric(model)
    residuals = residuals_of(model.observed, moments, "pearson")[0]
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
    conclusion = _verdict(p_value, "the correlation depends on direction")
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
