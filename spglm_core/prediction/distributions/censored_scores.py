"""Judging predictions by observations of which some are only limits."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from .predictive import Predictive


def chances(predictive: Predictive, y: Floats, sides: Ints | None) -> tuple[Floats, Floats]:
    """The span of cumulative probability that each observation covers. A non-detect's reaches down to 0."""
    lower, upper = predictive.below(y), predictive.cdf(y)
    if sides is None:
        return lower, upper
    return np.where(sides < 0, 0.0, lower), np.where(sides > 0, 1.0, upper)


def side_labels(sides: Ints) -> Any:
    """For a table: whether the true value is below or above the one shown, or else nothing."""
    return np.array(["below", "", "above"], dtype=object)[sides + 1]
