"""The quadratics that standardise a latent field: Laplace's, refined by matching moments.

They only precondition the samplers, whose draws are exact with any of them.
"""

from __future__ import annotations

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ...arrays import Floats
from ...runtime.progress import Progress
from ...stats.parameters import Values
from ...stats.problem import Problem
from ..laplace import LaplaceLikelihood
from .whitened_field import CoefficientPrior, Quadratics, Standardised

_NODES = np.linspace(-6, 6, 41)[:, None]
_LEAST_PRECISION = 1e-6
_FARTHEST_RESPONSE = 20.0


def _through(eta: Floats, slope: Floats, precision: Floats) -> Quadratics:
    """The quadratics with this slope at eta. A flat or convex log density is given a little curvature."""
    precision = np.maximum(precision, np.abs(slope) / _FARTHEST_RESPONSE + _LEAST_PRECISION)
    return Quadratics(eta + slope / precision, precision)


def matched(
    problem: Problem, values: Values, estimates: Floats, prior: CoefficientPrior, progress: Progress
) -> Quadratics:
    """Expectation propagation from the Laplace fit; ``estimates`` start the search for its mode.

    At the mode a quadratic fits a zero count or a presence badly. Each is therefore moved until the normal
    posterior gives the site the mean and the variance that it has with its true likelihood.
    """
    progress.update(0)
    at, family = LaplaceLikelihood(problem, True, estimates)(values), problem.family.given(values)
    response = problem.offset + problem.design @ at.estimates + at.residuals
    rough = Quadratics(response, 1 / np.abs(at.noise))
    mode = Standardised(problem, values, rough, prior).mean
    found = _through(mode, *family.derivatives(problem.nudged, mode, problem.trials)[:2])
    for _ in range(12):
        progress.update(0)
        model = Standardised(problem, values, found, prior)
        sd = np.maximum(np.linalg.norm(model.spread, axis=1), 1e-4)
        weights = special.softmax(model.remainder(model.mean + sd * _NODES) - _NODES**2 / 2, axis=0)
        shift = np.sum(weights * _NODES, axis=0)
        ratio = np.clip(np.sum(weights * (_NODES - shift) ** 2, axis=0), 0.2, 3.0)
        slope = found.precision * (found.response - model.mean) + 0.7 * np.clip(shift, -2, 2) / (ratio * sd)
        found = _through(model.mean, slope, found.precision + 0.7 * (1 / ratio - 1) / sd**2)
        if max(np.abs(shift).max(), np.abs(ratio - 1).max()) < 0.02:
            break
    return found


class QuadraticsTable:
    """Quadratics at any parameters, interpolated from those at a few by distances plus a linear term."""

    def __init__(self, points: Floats, quadratics: list[Quadratics]) -> None:
        self._lower, self._upper = points.min(axis=0), points.max(axis=0)
        self._width = np.maximum(self._upper - self._lower, 1e-9)
        self._points = (points - self._lower) / self._width
        table = np.array([np.append(one.response, np.log(one.precision)) for one in quadratics])
        linear = np.column_stack([np.ones(len(points)), self._points])
        system = np.block(
            [[cdist(self._points, self._points), linear], [linear.T, np.zeros((len(linear.T),) * 2)]]
        )
        self._weights = np.linalg.pinv(system, 1e-8)[:, : len(points)] @ table

    def __call__(self, point: Floats) -> Quadratics:
        scaled = np.clip((point - self._lower) / self._width, -0.2, 1.2)
        distances = np.sqrt(((self._points - scaled) ** 2).sum(axis=1))
        response, log_precision = (np.concatenate([distances, [1.0], scaled]) @ self._weights).reshape(2, -1)
        return Quadratics(response, np.exp(log_precision))
