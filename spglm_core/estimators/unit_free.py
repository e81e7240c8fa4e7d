"""Fits a response in units of its own mean, where priors would otherwise depend on the user's unit."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable

import numpy as np

from ..runtime.progress import Progress
from ..stats.parameters import Values
from ..stats.problem import Fit, Problem


def unit_free(method: Callable[[Problem, Progress], Fit], problem: Problem, progress: Progress) -> Fit:
    """Run a method whose priors take the parameters to be independent.

    A dispersion whose unit is a power of the response's is tied to that power, the more so the further the
    responses are from 1. Under a log link the unit goes into the offset, and all else stays as it is.
    """
    family = problem.family
    if not problem.options.estimator.combines or "power" not in family.defaults or problem.held:
        return method(problem, progress)
    unit = float(problem.y.mean())
    nudge = None if problem.nudge is None else problem.nudge / unit
    fit = method(
        replace(problem, y=problem.y / unit, offset=problem.offset - np.log(unit), nudge=nudge), progress
    )

    def restored(values: Values) -> Values:
        return {**values, "dispersion": values["dispersion"] * unit ** (2 - values["power"])}

    fit = replace(fit, parameters=restored(fit.parameters))
    if "node_parameters" not in fit.arrays:
        return fit
    nodes = [restored(dict(zip(fit.estimated, node))) for node in fit.arrays["node_parameters"]]
    spread = [node["dispersion"] for node in nodes]
    return replace(
        fit,
        intervals={**fit.intervals, "dispersion": (min(spread), max(spread))},
        arrays={**fit.arrays, "node_parameters": np.array([list(node.values()) for node in nodes])},
    )
