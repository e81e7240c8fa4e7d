"""The exact likelihood of a Gaussian response, full or restricted, with its gradient."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..stats.parameters import Parameter, Values
from ..stats.precision import Factor, factorise, invert_information
from ..stats.problem import Problem


class Projection:
    """Generalized least squares under K = covariance + diag(noise).

    M is K^-1 less its part along the design: K^-1 - K^-1 X (X' K^-1 X)^-1 X' K^-1.
    """

    def __init__(self, covariance: Floats, noise: Floats | float, design: Floats) -> None:
        self.precision: Factor = factorise(covariance, noise)
        self.weighted = self.precision.solve(design)
        self.estimate_covariance = invert_information(design.T @ self.weighted)

    def split(self, response: Floats) -> tuple[Floats, Floats]:
        """The coefficients, and M times the response."""
        estimates = self.estimate_covariance @ (self.weighted.T @ response)
        return estimates, self.precision.solve(response) - self.weighted @ estimates

    def log_determinant(self, restricted: bool) -> float:
        """log|K|, and if restricted log|X' K^-1 X| - p log(2 pi) as well."""
        extra = np.linalg.slogdet(2 * np.pi * self.estimate_covariance)[1] if restricted else 0.0
        return self.precision.log_determinant - float(extra)

    def matrix(self, restricted: bool, dense: bool) -> Floats:
        """M if restricted, else K^-1: as a new matrix if ``dense``, else only the diagonal."""
        spread = self.weighted @ self.estimate_covariance
        if not dense:
            return self.precision.diagonal() - restricted * np.einsum("ij,ij->i", spread, self.weighted)
        inverse = self.precision.inverse()
        if restricted:
            inverse -= spread @ self.weighted.T
        return inverse


def covariance_gradient(
    problem: Problem, values: Values, free: tuple[Parameter, ...], matrix: Floats, left: Floats, right: Floats
) -> Values:
    """(left' S right - trace(matrix S)) / 2 for the derivative S of the covariance in each parameter.

    ``matrix`` is overwritten. For independent sites it is a diagonal.
    """
    if matrix.ndim == 1:
        return {"nugget": float(left @ right - matrix.sum()) / 2}
    matrix -= np.outer(left, right)
    slopes = problem.covariance.gradient(problem.places, values, matrix, free)
    return {name: -slope / 2 for name, slope in slopes.items()}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A likelihood at one set of parameters, with the working Gaussian model there."""

    log_likelihood: float
    gradient: Values
    estimates: Floats
    estimate_covariance: Floats
    residuals: Floats
    noise: Floats


class GaussianLikelihood:
    """Marx and Stroup (1993): -2 log L = log|K| + y' M y + n log(2 pi).

    REML adds log|X' K^-1 X| - p log(2 pi).

    ``noise`` adds known variances, times the parameter ``dispersion`` if there is one, to the diagonal.
    """

    def __init__(self, problem: Problem, restricted: bool, noise: Floats | None = None) -> None:
        self.problem, self.restricted = problem, restricted
        self._noise = np.zeros(len(problem)) if noise is None else noise

    def __call__(self, values: Values, free: tuple[Parameter, ...] = ()) -> Evaluation:
        problem, response = self.problem, self.problem.y - self.problem.offset
        covariance, noise = (
            problem.covariance.compact(problem.places, values),
            self._noise * values.get("dispersion", 1),
        )
        projection = Projection(covariance, noise, problem.design)
        estimates = projection.split(response)[0]
        residuals = response - problem.design @ estimates
        weights = projection.precision.solve(residuals)
        deviance = (
            projection.log_determinant(self.restricted)
            + residuals @ weights
            + len(problem) * np.log(2 * np.pi)
        )
        gradient = {}
        if free:
            matrix = projection.matrix(self.restricted, covariance.ndim == 2)
            gradient["dispersion"] = (
                float(self._noise @ (weights**2 - (matrix if matrix.ndim == 1 else matrix.diagonal()))) / 2
            )
            gradient.update(covariance_gradient(problem, values, free, matrix, weights, weights))
        return Evaluation(
            -float(deviance) / 2, gradient, estimates, projection.estimate_covariance, residuals, noise
        )
