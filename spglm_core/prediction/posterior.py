"""Posterior predictions: kriging from draws of the field, at each of several sets of parameters.

Given the parameters, the coefficients and the field at the sites, the field at a target is normal. The
posterior is the mixture of those normals, and its first three moments at each target are carried on.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..errors import ModelFileError
from ..stats.covariance.factor import Precision
from ..stats.covariance.separations import Separations, Targets
from ..stats.parameters import Values
from ..stats.problem import Fit, Problem
from .distributions.latent import Latent
from .distributions.predictive import Predictive
from .distributions.skewed import Skewed, within_reach
from .kriging import Kriged, without_round_off
from .predictors import LatentPredictor

# A share of the variance that is added to the diagonal, so that repeated positions can be factorised.
JITTER = 1e-8
# Pairs of a target and a site in one chunk: few enough for the processor's cache.
_CHUNK_PAIRS = 100_000

Moments = tuple[Floats, Floats, Floats]
"""The mean, the variance and the third central moment."""


@dataclass(frozen=True, eq=False)
class _Component:
    """One set of parameters. ``estimates`` and ``weights`` have a row for each draw of the field."""

    values: Values
    estimates: Floats
    weights: Floats
    precision: Precision | None


def _support(problem: Problem, fit: Fit) -> tuple[Floats, Floats, Floats]:
    """The parameters, coefficients and kriging weights of the fit's support points, checked."""

    def damaged(finding: str) -> ModelFileError:
        return ModelFileError(f"The model's posterior draws are damaged: {finding}. Fit the model again.")

    names = ("support_parameters", "support_estimates", "support_weights")
    if not set(names) <= set(fit.arrays) or not set(fit.estimated) <= set(fit.parameters):
        raise damaged("some are missing")
    parameters, estimates, weights = (fit.arrays[name] for name in names)
    lead = weights.shape[:2]
    shapes = (*lead[:1], len(fit.estimated)), (*lead, len(fit.estimates)), (*lead, len(problem))
    if weights.ndim != 3 or not weights.size or (parameters.shape, estimates.shape, weights.shape) != shapes:
        raise damaged("their shapes do not match the sites and the parameters")
    if not all(np.all(np.abs(array) < 1e200) for array in (parameters, estimates, weights)):
        raise damaged("some are not finite")
    for name, column in zip(fit.estimated, parameters.T):
        if name not in ("rho", "angle") and column.min() <= 0:
            raise damaged(f"{name} has an impossible value")
    return parameters, estimates, weights


class PosteriorPredictor(LatentPredictor):
    """Predicts from the draws. The inherited kriging is a working Gaussian model at the medians."""

    def __init__(self, problem: Problem, fit: Fit) -> None:
        self._support = _support(problem, fit)
        # A new observation's variance needs the means of the nugget and of 1 / shape, not their medians.
        columns, values = dict(zip(fit.estimated, self._support[0].T)), dict(fit.parameters)
        if "nugget" in columns:
            values["nugget"] = float(columns["nugget"].mean())
        if "dispersion" in columns and problem.family.dispersion_is_precision:
            values["dispersion"] = float(1 / np.mean(1 / columns["dispersion"]))
        super().__init__(problem, replace(fit, parameters=values))

    @cached_property
    def _components(self) -> list[_Component]:
        covariance, found = self.problem.covariance, []
        for parameters, estimates, weights in zip(*self._support):
            values, precision = (
                {**self.fit.parameters, **dict(zip(self.fit.estimated, parameters.tolist()))},
                None,
            )
            if covariance.shared_variance(values):
                matrix = covariance.among(self.problem.places, values)
                precision = Precision(matrix, JITTER * matrix.diagonal())
            found.append(_Component(values, estimates, weights, precision))
        return found

    def predict(self, targets: Targets) -> Predictive:
        reduced, covariance = self.fit.reduce_targets(targets), self.problem.covariance
        moments = np.zeros((3, len(self._components), len(targets)))
        nearest = np.full(len(targets), np.nan)
        size = max(_CHUNK_PAIRS // len(self.problem), 256)
        for chunk, pairs in self.problem.places.chunks_to(reduced, size):
            for order, component in enumerate(self._components):
                moments[:, order, chunk] = self._moments(component, reduced.take(chunk), pairs)
            nearest[chunk] = covariance.nearest(pairs, self.fit.parameters)
        (means, variances, thirds), (mean, variance, _) = moments, _pooled(*moments)
        found = self.given(targets, Kriged(mean, variance, nearest))
        if not isinstance(found, Skewed):
            return found
        excess = np.array([[one.values.get("nugget", 0.0) - found.nugget] for one in self._components])
        _, level_variance, level_third = _pooled(means + excess * _nugget_effect(found), variances, thirds)
        return replace(
            found,
            third_moment=within_reach(_pooled(means, variances + excess, thirds)[2], variance + found.nugget),
            level_variance=level_variance,
            level_third_moment=within_reach(level_third, level_variance),
        )

    def given(self, targets: Targets, kriged: Kriged) -> Predictive:
        found = super().given(targets, kriged)
        return Skewed.of(found) if isinstance(found, Latent) else found

    def _moments(self, component: _Component, targets: Targets, pairs: Separations) -> Moments:
        """Those of the field at one set of parameters, measured from the trend of the mean coefficients."""
        covariance, variance = self.problem.covariance, np.zeros(len(targets))
        draws = (component.estimates - self.fit.estimates) @ targets.design.T
        if component.precision is not None:
            shared = covariance.between(pairs, component.values)
            own = covariance.own_variance(targets.inputs, component.values)
            draws += component.weights @ shared.T
            variance = without_round_off(own - component.precision.quadratic(shared), own)
        mean = draws.mean(axis=0)
        draws -= mean
        squares = draws * draws
        third = np.einsum("ij,ij->j", squares, draws) / len(draws)
        return mean, variance + squares.sum(axis=0) / max(len(draws) - 1, 1), third


def _pooled(means: Floats, variances: Floats, thirds: Floats) -> Moments:
    """The moments of an even mixture, from those of its components along the first axis."""
    mean = means.mean(axis=0)
    gaps = means - mean
    squares = gaps * gaps
    return mean, (variances + squares).mean(axis=0), (thirds + gaps * (3 * variances + squares)).mean(axis=0)


def _nugget_effect(latent: Latent) -> Floats:
    """The rise in the field that changes the expected response as much as a unit more of nugget does.

    By the heat equation that is half the response's curvature over its slope: 1/2 for the log link.
    """
    step = 0.1
    below, at, above = (latent.mean_given(latent.link + shift) for shift in (-step, 0.0, step))
    return np.clip((above + below - 2 * at) / np.maximum(above - below, 1e-300) / step, -2, 2)
