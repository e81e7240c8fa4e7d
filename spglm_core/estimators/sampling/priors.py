"""The priors of ``mcmc``: how they are written, their defaults, and the scale on which each is sampled."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ...errors import InputError, did_you_mean, listing
from ...stats.parameters import Parameter, ParameterSpace, Values
from ...stats.problem import Problem
from ..scoring import Scored
from .whitened_field import CoefficientPrior


@dataclass(frozen=True)
class _Law:
    """A distribution: the names of its arguments, and its log density up to a constant."""

    arguments: tuple[str, ...]
    log_density: Callable[..., float]
    positive: bool = True


_LAWS = {
    "normal": _Law(("mean", "sd"), lambda x, mean, sd: -(((x - mean) / sd) ** 2) / 2, positive=False),
    "uniform": _Law(("lower", "upper"), lambda x, lower, upper: 0.0, positive=False),
    "loguniform": _Law(("lower", "upper"), lambda x, lower, upper: -math.log(x)),
    "lognormal": _Law(
        ("median", "sd_of_log"), lambda x, median, sd: -((math.log(x / median) / sd) ** 2) / 2 - math.log(x)
    ),
    "gamma": _Law(("shape", "rate"), lambda x, shape, rate: (shape - 1) * math.log(x) - rate * x),
    "inverse_gamma": _Law(("shape", "scale"), lambda x, shape, scale: -(shape + 1) * math.log(x) - scale / x),
    # The square root of the value is half-normal.
    "half_normal_sd": _Law(("scale",), lambda x, scale: -x / scale**2 / 2 - math.log(x) / 2),
}


@dataclass(frozen=True)
class Prior:
    """A distribution by name, with its arguments."""

    law: str
    arguments: tuple[float, ...]

    def __str__(self) -> str:
        return f"{self.law}({', '.join(f'{number:.10g}' for number in self.arguments)})"

    @property
    def support(self) -> tuple[float, float]:
        if self.law.endswith("uniform"):
            return self.arguments[0], self.arguments[1]
        return 0.0 if _LAWS[self.law].positive else -math.inf, math.inf

    @staticmethod
    def read(name: str, text: object) -> Prior:
        """Parse what the user wrote as the prior of ``name``."""
        found = re.fullmatch(r"\s*(\w+)\s*\(([^()]*)\)\s*", str(text))
        if not found or found[1] not in _LAWS:
            forms = ", ".join(f"{law}({', '.join(form.arguments)})" for law, form in _LAWS.items())
            hint = did_you_mean(found[1], _LAWS) if found else ""
            raise InputError(f"The prior of {name}, '{text}', cannot be read.{hint} Write one of: {forms}.")
        law, wanted = found[1], _LAWS[found[1]]
        wrong = f"The prior of {name}, '{text}', must be {law}({', '.join(wanted.arguments)})"
        try:
            numbers = tuple(float(item) for item in found[2].split(","))
        except ValueError:
            numbers = ()
        if len(numbers) != len(wanted.arguments) or not all(abs(number) < 1e100 for number in numbers):
            raise InputError(f"{wrong}, with finite numbers.")
        for argument, number in zip(wanted.arguments, numbers):
            if (wanted.positive or argument == "sd") and number < 1e-100:
                raise InputError(f"{wrong}, with {argument} above 0.")
        if law.endswith("uniform") and numbers[0] >= numbers[1]:
            raise InputError(f"{wrong}, with lower below upper.")
        return Prior(law, numbers)


@dataclass(frozen=True)
class Unknown:
    """A parameter with its prior, which is cut to the parameter's bounds.

    The sampler moves a variance as asinh(sqrt(value / shift)), which is its standard deviation near zero and
    its logarithm beyond; a parameter with a step as itself; and any other as its logarithm.
    """

    parameter: Parameter
    prior: Prior

    def __str__(self) -> str:
        bounds = self.parameter.lower, self.parameter.upper
        cut = "" if bounds == self.prior.support else f" between {bounds[0]:.4g} and {bounds[1]:.4g}"
        return f"{self.parameter.name} ~ {self.prior}{cut}"

    def position(self, value: float) -> float:
        shift, step = self.parameter.shift, self.parameter.step
        if step:
            return self.parameter.raised(value) / step
        return math.asinh(math.sqrt(value / shift)) if shift else math.log(value)

    def value(self, position: float) -> float:
        shift, step = self.parameter.shift, self.parameter.step
        if step:
            return self.parameter.lowered(position * step)
        return shift * math.sinh(position) ** 2 if shift else math.exp(position)

    @property
    def ends(self) -> tuple[float, float]:
        return self.position(self.parameter.lower), self.position(self.parameter.upper)

    def log_density(self, position: float) -> float:
        """The log prior density of a position between the `ends`."""
        shift, step = self.parameter.shift, self.parameter.step
        stretch = 0.0 if step else math.log(math.sinh(2 * position)) if shift else position
        if self.parameter.power != 1 and self.prior.law != "uniform":
            # A uniform prior is one on the correlation over a step, whatever the unit of time.
            stretch = math.log(self.parameter.slope(self.value(position)))
        return _LAWS[self.prior.law].log_density(self.value(position), *self.prior.arguments) + stretch


def _rounded(law: str, *arguments: float) -> Prior:
    """A prior with round arguments, so that the one that is printed is the one that was used."""
    return Prior(law, tuple(float(f"{number:.3g}") for number in arguments))


def _default(parameter: Parameter, problem: Problem, plain: Scored, start: Values) -> Prior:
    name, covariance = parameter.name, problem.covariance
    if name in covariance.variances:
        unit = float(np.sqrt(np.mean(plain.residuals**2))) if problem.family.is_conjugate else 1.0
        return _rounded("half_normal_sd", 2 * unit)
    ranges = {field.range: field.correlation for field in covariance.fields}
    if correlation := ranges.get(name):
        spacing, extent = problem.places.extent
        median = parameter.start / correlation.practical_range(1.0)
        return _rounded("lognormal", median, max(math.log(extent / spacing) / 4, 1.0))
    if name in problem.family.defaults and not parameter.step:
        return _rounded("lognormal", parameter.start, 2.0)
    if name == "angle":
        # Any half turn holds every direction once; this one keeps the likeliest away from its ends.
        return Prior("uniform", (round(start[name]) - 90, round(start[name]) + 90))
    if name == "ratio":
        if covariance.follows_channel:
            return Prior("loguniform", (parameter.lower, parameter.upper))
        along_longest = not {"angle", *ranges} & set(problem.held)
        return Prior("uniform", (parameter.lower, 1.0)) if along_longest else Prior("lognormal", (1.0, 1.0))
    law = "loguniform" if name.startswith(("smoothness", "tail", "time_range")) else "uniform"
    return Prior(law, (parameter.lower, parameter.upper))


def given_priors(problem: Problem, space: ParameterSpace) -> dict[str, Prior]:
    """Read and check the user's priors."""
    found, names = {}, (*space.names, *(name for name in problem.names if name not in problem.known))
    for name, text in problem.options.priors.items():
        if name in space.held or name in problem.known:
            raise InputError(f"{name} is fixed, and so cannot have a prior. Give one of the two.")
        if name not in names:
            raise InputError(
                f"This model has no parameter '{name}' to give a prior.{did_you_mean(str(name), names)} "
                f"It has: {listing(names, 15)}."
            )
        found[name] = Prior.read(name, text)
        if name not in space.names and found[name].law != "normal":
            raise InputError(f"The prior of the coefficient {name} must be normal(mean, sd), not '{text}'.")
    return found


def unknowns_of(problem: Problem, space: ParameterSpace, plain: Scored, start: Values) -> tuple[Unknown, ...]:
    """The free parameters, each with the user's prior or the default."""
    given, found = given_priors(problem, space), []
    for parameter in space.free:
        prior = given.get(parameter.name) or _default(parameter, problem, plain, start)
        lower, upper = max(parameter.lower, prior.support[0]), min(parameter.upper, prior.support[1])
        if lower >= upper:
            raise InputError(
                f"The prior of {parameter.name}, {prior}, lies outside what this model allows for it: "
                f"{parameter.lower:.4g} to {parameter.upper:.4g}."
            )
        found.append(Unknown(replace(parameter, lower=lower, upper=upper, shift=5 * parameter.shift), prior))
    return tuple(found)


def coefficient_prior(problem: Problem, space: ParameterSpace) -> CoefficientPrior:
    """The user's normal priors on coefficients, in terms of the estimator's design."""
    given = {name: prior for name, prior in given_priors(problem, space).items() if name not in space.names}
    if not given or problem.basis is None:
        return CoefficientPrior.flat(problem)
    rows = problem.basis[[problem.names.index(name) for name in given]]
    if lost := [name for name, row in zip(given, rows) if not row.any()]:
        raise InputError(f"{listing(lost)} is collinear with other terms, and so cannot have a prior.")
    means, sds = np.array([prior.arguments for prior in given.values()]).T
    return CoefficientPrior(rows / sds[:, None], means / sds)
