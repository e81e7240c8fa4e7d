"""A stand-in for the likelihood where sites crowd: how well each is predicted from the others, by area."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ..arrays import Floats
from ..stats.parameters import Parameter, Values
from ..stats.problem import Problem
from ..stats.site_areas import effective_count
from .gaussian import Evaluation, Projection
from .search import Likelihood

_STEP = 1e-3


class LeftOutScore:
    """The log density of each Gaussian response given the others, weighted by the area that it stands for.

    A likelihood lets crowded samples set the variance for the whole map. The weights add up to the effective
    number of sites, so that the score is about as sharp as a likelihood of that many.
    """

    def __init__(self, problem: Problem, likelihood: Likelihood, shares: Floats) -> None:
        self._problem, self._likelihood = problem, likelihood
        self._weights = shares * effective_count(shares)

    def _height(self, values: Values) -> tuple[float, Evaluation]:
        problem, working = self._problem, self._likelihood(values, ())
        projection = Projection(problem.covariance_at(values), working.noise, problem.design)
        precision = projection.diagonal(True)
        # A site that alone determines a coefficient cannot be predicted, and is not scored.
        known = precision > 1e-9 * projection.diagonal(False)
        precision = np.where(known, precision, 1.0)
        predicted = working.residuals - projection.split(working.residuals)[1] / precision
        sd = np.sqrt(np.maximum(1 / precision - working.noise, 1e-9 / precision))
        z = (problem.y - problem.offset - problem.design @ working.estimates - predicted) / sd
        sides = 0 if problem.censored is None else problem.censored
        scores = np.where(sides, special.log_ndtr(-sides * z), -z * z / 2 - np.log(sd))
        return float(self._weights @ (known * scores)), working

    def __call__(self, values: Values, free: tuple[Parameter, ...] = ()) -> Evaluation:
        (height, working), gradient = self._height(values), {}
        for parameter in free:
            value = values[parameter.name]
            step = _STEP * parameter.slope(value) * (-1 if parameter.bound_reached(value) == "upper" else 1)
            gradient[parameter.name] = (
                self._height({**values, parameter.name: value + step})[0] - height
            ) / step
        return replace(working, log_likelihood=height, gradient=gradient)
