"""A trend from Tukey's median polish of a grid laid over the sites."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints

_MOST_SWEEPS = 200


@dataclass(frozen=True, eq=False)
class MedianPolish:
    """An overall level, plus an effect for each column at ``east`` and each row at ``north``."""

    overall: float
    east: Floats
    column_effects: Floats
    north: Floats
    row_effects: Floats

    def trend(self, xy: Floats) -> Floats:
        """Interpolate the effects linearly, and hold them level beyond the outer rows and columns."""
        columns = np.interp(xy[:, 0], self.east, self.column_effects)
        return self.overall + columns + np.interp(xy[:, 1], self.north, self.row_effects)


def _strips(position: Floats, count: int | None) -> tuple[Ints, Floats]:
    """Put sites in equal strips, or in their own lines if they lie on few. Return the strips and centres."""
    lines, index = np.unique(position, return_inverse=True)
    if len(lines) > (count or len(position) // 3):
        count = count or max(round(np.sqrt(len(position)) / 2), 2)
        strip = np.minimum((position - lines[0]) / (lines[-1] - lines[0]) * count + 1e-9, count - 1)
        index = np.unique(strip.astype(int), return_inverse=True)[1]
    return index, np.bincount(index, position) / np.bincount(index)


def median_polish(xy: Floats, values: Floats, strips: int | None = None) -> MedianPolish:
    """Sweep out the medians of rows and of columns by turns until nothing is left to take."""
    column, east = _strips(xy[:, 0], strips)
    row, north = _strips(xy[:, 1], strips)
    residuals = values.astype(float)
    row_effects, column_effects = np.zeros(len(north)), np.zeros(len(east))
    for _ in range(_MOST_SWEEPS):
        before = residuals
        for index, effects in ((row, row_effects), (column, column_effects)):
            medians = pd.Series(residuals).groupby(index).median().to_numpy()
            effects += medians
            residuals = residuals - medians[index]
        if np.abs(residuals - before).max() <= 1e-12 * np.ptp(values):
            break
    row_level, column_level = float(np.median(row_effects)), float(np.median(column_effects))
    return MedianPolish(
        row_level + column_level, east, column_effects - column_level, north, row_effects - row_level
    )
