"""The square cells that are laid over the water, and the resistance in them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...deferred import ndimage
from ...errors import LimitError
from ..outline import Outline

_USUAL_WET_CELLS, _MOST_WET_CELLS = 20_000, 400_000
_USUAL_CELLS, _MOST_CELLS = 2_000_000, 16_000_000


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells with their edges on multiples of their size. Arrays of them are indexed by column and row."""

    outline: Outline
    size: float

    @staticmethod
    def of(outline: Outline, size: float | None) -> Cells:
        """Cover the water with cells of the size that was asked for, or of one that suits it."""

        def spacing(wet: int, cells: int) -> float:
            return max(outline.spacing_for(wet), math.sqrt((outline.high - outline.low).prod() / cells))

        if size is None:
            size = float(f"{spacing(_USUAL_WET_CELLS, _USUAL_CELLS):.2g}")
        elif size < (least := spacing(_MOST_WET_CELLS, _MOST_CELLS)):
            raise LimitError(
                f"A routing_cell_size of {size:g} m gives this water too many cells. Use at least "
                f"{1.01 * least:.4g} m, or clip the water to the study area."
            )
        return Cells(outline, size)

    @cached_property
    def corner(self) -> Floats:
        """The south-west corner."""
        return np.floor(self.outline.low / self.size) * self.size

    @cached_property
    def shape(self) -> tuple[int, int]:
        columns, rows = np.maximum(np.ceil((self.outline.high - self.corner) / self.size), 1)
        return int(columns), int(rows)

    def centres(self, index: Ints) -> Floats:
        """Return the centres of cells, given as rows of (column, row)."""
        return self.corner + self.size * (index + 0.5)

    def holding(self, xy: Floats) -> Ints:
        """Return the (column, row) of each point's cell."""
        return np.clip((xy - self.corner) // self.size, 0, np.array(self.shape) - 1).astype(np.intp)

    @cached_property
    def mask(self) -> Bools:
        """Which cells have their centre in the water, and not on the very shore."""
        mask, rows = np.zeros(self.shape, dtype=bool), np.arange(self.shape[1])
        for column in range(self.shape[0]):
            mask[column] = self.outline.contains(self.centres(np.column_stack([0 * rows + column, rows])))
        for shift in 1e-3 * self.size * np.array([(1, 0.3), (-0.3, 1), (-1, -0.3), (0.3, -1)]):
            mask[mask] = self.outline.contains(self.centres(np.argwhere(mask)) + shift)
        return mask


@dataclass(frozen=True, eq=False)
class Resistance:
    """How many metres one metre counts for, in each cell. Land has the value of the nearest water.

    Without a ``strength``, ``values`` are the resistance itself. With one they say how unsuitable the water
    is, from 0 to 1, and the resistance is 1 + strength * values.
    """

    cells: Cells
    values: Floats
    strength: float | None = None

    def with_strength(self, strength: float) -> Resistance:
        return replace(self, strength=strength)

    @cached_property
    def raster(self) -> Floats:
        values = self.values.astype(float)
        return values if self.strength is None else 1 + self.strength * values

    def mean_along(self, start: Floats, end: Floats) -> Floats:
        """Return the mean on straight lines, by the midpoint rule. It is bilinear between cell centres."""
        first, run = (start - self.cells.corner) / self.cells.size - 0.5, (end - start) / self.cells.size
        # Steps of at most two thirds of a cell cannot jump a ridge that is one cell wide.
        steps = np.maximum(2 * np.ceil(0.75 * np.hypot(*run.T)), 2).astype(np.intp)
        mean = np.empty(len(start))
        for count in np.flatnonzero(np.bincount(steps)):
            lines = np.flatnonzero(steps == count)
            at = first[lines].T[:, None] + run[lines].T[:, None] * ((np.arange(count) + 0.5) / count)[:, None]
            mean[lines] = ndimage.map_coordinates(self.raster, at, order=1, mode="nearest").mean(axis=0)
        return mean


def unsuitability(depth: Floats, shallowest: float, deepest: float) -> Floats:
    """0 within the preferred depths, rising evenly to 1 at no depth and at twice the deepest."""
    shoal = 1 - depth / shallowest if shallowest else np.zeros_like(depth)
    return np.clip(np.maximum(shoal, depth / deepest - 1), 0, 1)
