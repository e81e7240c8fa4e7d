"""The means, variances and covariances that a fit implies for responses about its trend."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Union

import numpy as np

from ..arrays import Floats, Ints
from .covariance.factor import factorise
from .covariance.separations import Separations, Targets, taken
from .hypotheses import spans
from .problem import Fit, Problem
from .smooth_effects import smooth_effects, without_smooths

_TERMS = 24
_SCORES = np.linspace(-8.0, 12.0, 101)


@dataclass(frozen=True, eq=False)
class Moments:
    """The moments at some places.

    Two responses whose fields have the correlation r have the covariance sum_k a_k b_k r^k, where a and b are
    their ``loadings`` on the Hermite polynomials (Mehler's formula). Linear models have one term.

    Attributes
    ----------
    pearson_scale
        What a residual is divided by to make it a Pearson residual.
    field_sd
        The standard deviation of the field, with its nugget.
    common
        The part of the field's variance that the estimated intercept has taken up, and that is left out.
    """

    problem: Problem
    fit: Fit
    targets: Targets
    mean: Floats
    variance: Floats
    pearson_scale: Floats
    loadings: Floats
    field_sd: Floats
    common: float = 0.0

    def covariance(self, first: Ints, second: Ints, distance: Floats) -> Floats:
        """Return the covariance of pairs of different places, given their distances."""
        at, apart = self.targets, np.isinf(distance)
        east, north = (None, None) if at.xy is None else (at.xy[first] - at.xy[second]).T
        pairs = Separations(
            first.shape,
            np.where(apart, 0.0, distance),
            apart,
            east,
            north,
            taken(at.inputs, first),
            taken(at.inputs, second),
        )
        shared = self.problem.covariance.between(pairs, self.fit.parameters) - self.common
        correlation = shared / np.maximum(self.field_sd[first] * self.field_sd[second], 1e-300)
        total = np.zeros(len(first))
        for loading in self.loadings[::-1]:
            total = (total + loading[first] * loading[second]) * correlation
        return total


def _common_variance(problem: Problem, fit: Fit) -> float:
    """Return 1 / (1' C^-1 1), the variance of the field's least-squares mean over the sites.

    A field of long range is mostly one level that all sites share, and the intercept absorbs it. Counting it
    as variation would multiply a log-linear mean by exp(variance / 2), far above anything observed.
    """
    if not problem.covariance.sills or not spans(problem.design @ fit.basis, np.ones((len(problem), 1))):
        return 0.0
    metric = problem.places.metric
    order = np.arange(len(problem)) if metric is None else np.lexsort(metric.sites.T)
    matrix = problem.covariance.among(problem.places.subset(order[:: 1 + len(order) // 1500]), fit.parameters)
    if not matrix.any():
        return 0.0
    return float(1 / factorise(matrix, 1e-6 * matrix.max()).solve(np.ones(len(matrix))).sum())


def moments_of(problem: Problem, fit: Fit, targets: Targets) -> Moments:
    """Work out the moments at targets that hold rows of the user's design."""
    family, transform, smooths = (
        problem.family.given(fit.parameters),
        problem.transform,
        smooth_effects(problem, fit),
    )
    eta = targets.design @ fit.coefficients + sum(smooth.bends(targets.inputs) for smooth in smooths)
    eta, values = eta if transform else eta + targets.offset, without_smooths(problem, fit.parameters)
    fit = replace(fit, parameters=values)
    own = problem.covariance.own_variance(targets.inputs, values) + values.get("nugget", 0.0)
    sd = np.sqrt(own) * np.ones(len(eta))
    if problem.options.estimator.has_multiplier:
        mean = family.link.inverse(eta)
        variance = values["dispersion"] * mean + (mean * sd) ** 2
        return Moments(problem, fit, targets, mean, variance, np.sqrt(variance), (mean * sd)[None], sd)
    if fit.on_response_scale or (family.is_conjugate and not transform):
        scale = np.sqrt(family.variance_function(eta) / targets.trials)
        spread = scale * sd
        return Moments(problem, fit, targets, family.link.inverse(eta), spread**2, scale, spread[None], sd)
    common = _common_variance(problem, fit)
    sd = np.sqrt(np.maximum(sd**2 - common, 0.0))
    weights = np.exp(-(_SCORES**2) / 2)
    weights /= weights.sum()
    field = eta + sd * _SCORES[:, None]
    given = np.exp(targets.offset) * transform.warp.inverse(field) if transform else family.mean(field)
    mean = weights @ given
    extra = 1.0 if family.has_dispersion else values.get("dispersion", 1.0)
    noise = 0.0 if transform else extra * family.variance(field, targets.trials)
    variance = weights @ (noise + (given - mean) ** 2)
    hermite = [np.ones(len(_SCORES)), _SCORES]
    for order in range(1, _TERMS):
        hermite.append((_SCORES * hermite[-1] - order**0.5 * hermite[-2]) / (order + 1) ** 0.5)
    loadings = np.array(hermite[1:]) * weights @ (given - mean)
    return Moments(problem, fit, targets, mean, variance, np.sqrt(variance), loadings, sd, common)


@dataclass(frozen=True, eq=False)
class HurdleMoments:
    """The moments of presence times an independent positive amount."""

    presence: Moments
    positive: Moments

    @property
    def mean(self) -> Floats:
        return self.presence.mean * self.positive.mean

    @property
    def variance(self) -> Floats:
        return self.presence.mean * (self.positive.variance + self.positive.mean**2) - self.mean**2

    @property
    def pearson_scale(self) -> Floats:
        return np.sqrt(self.variance)

    def covariance(self, first: Ints, second: Ints, distance: Floats) -> Floats:
        presence, positive = (
            part.covariance(first, second, distance) + part.mean[first] * part.mean[second]
            for part in (self.presence, self.positive)
        )
        return presence * positive - self.mean[first] * self.mean[second]


AnyMoments = Union[Moments, HurdleMoments]
