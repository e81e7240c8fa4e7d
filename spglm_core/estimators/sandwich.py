"""Standard errors that hold under the model's own covariance, where the weights came from another."""

from __future__ import annotations

from dataclasses import replace

from ..arrays import Floats
from ..stats.covariance.block_approximation import BlockedCovariance
from ..stats.problem import Fit, Problem
from .gaussian import Projection


def covariance_of_sums(problem: Problem, fit: Fit, weights: Floats) -> Floats:
    """The covariance of weights' r, where r are the fit's working residuals."""
    covariance = problem.covariance_at(fit.parameters)
    spread = covariance @ weights if covariance.ndim == 2 else (weights.T * covariance).T
    omitted = covariance.omitted(weights) if isinstance(covariance, BlockedCovariance) else 0.0
    return weights.T @ (spread + fit.noise[:, None] * weights) + omitted


def allowing_for_blocks(problem: Problem, fit: Fit, design: Floats) -> Fit:
    """Add to the coefficients' covariance what an approximated fit omits: correlation across block edges."""
    if not (problem.approximated and design.size):
        return fit
    covariance = BlockedCovariance(problem.covariance, problem.places.blocks, fit.parameters)
    projection = Projection(covariance, fit.noise, design)
    omitted = covariance.omitted(projection.weighted @ projection.estimate_covariance)
    return replace(fit, estimate_covariance=projection.estimate_covariance + omitted)
