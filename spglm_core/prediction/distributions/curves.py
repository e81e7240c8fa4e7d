"""Functions of the linear predictor as tables, which are quicker to read than the functions are to run."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ...arrays import Floats

_REACH, _NODES_PER_UNIT = 32, 512
_CHUNK = 32_768


class Curve:
    """A parabola round each node. For a curve no steeper than exp it is right to nine digits.

    Beyond the table the function itself is used, so a value never depends on those that come with it.
    """

    def __init__(self, function: Callable[[Floats], Floats]) -> None:
        self._function, last = function, _REACH * _NODES_PER_UNIT + 1
        values = function(np.arange(-last, last + 1) / _NODES_PER_UNIT)
        below, self._level, above = values[:-2], values[1:-1], values[2:]
        self._slope, self._bend = (above - below) / 2, (above + below) / 2 - self._level

    def __call__(self, eta: Floats) -> Floats:
        flat, found = eta.ravel(), np.empty(eta.size)
        for start in range(0, len(flat), _CHUNK):
            part = flat[start : start + _CHUNK]
            inside = np.abs(part) < _REACH
            if inside.all():
                values = self._read(part)
            else:
                values = self._read(np.where(inside, part, 0.0))
                values[~inside] = self._function(part[~inside])
            found[start : start + _CHUNK] = values
        return found.reshape(eta.shape)

    def _read(self, eta: Floats) -> Floats:
        aside = eta * _NODES_PER_UNIT
        nearest = np.rint(aside)
        aside -= nearest
        node = nearest.astype(np.intp)
        node += _REACH * _NODES_PER_UNIT
        found = self._bend.take(node, mode="clip")
        for term in (self._slope, self._level):
            found *= aside
            found += term.take(node, mode="clip", out=nearest)
        return found


def along_polyline(values: Floats, grid: Floats, heights: Floats) -> Floats:
    """`np.interp` for values in no order, whose search of the grid would take most of its time.

    They are read from an even grid that is nowhere coarser, and so errs no more than the polyline does.
    """
    low, high, step = values.min(), values.max(), np.diff(grid).min()
    if not (high - low) / step < values.size / 8:
        return np.interp(values, grid, heights)
    even = np.interp(low + step * np.arange((high - low) // step + 3), grid, heights)
    place = (values - low) / step
    node = place.astype(np.intp)
    place -= node
    place *= np.diff(even).take(node, mode="clip")
    place += even.take(node, mode="clip")
    return place
