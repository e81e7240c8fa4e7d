"""Action levels: which cells each one cleans."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from .cells import Cells

_STEPS = 300


def entry_levels(values: Floats, areas: Floats, places: Ints, width: int, smallest: float) -> Floats:
    """For each cell, the level below which it lies in a patch of at least the ``smallest`` area.

    A patch is a group of cells above the level that share edges. Patches only grow as the level falls, so
    the cells are joined from the highest down (an area opening). A cell of no such patch gets minus infinity.
    """
    if smallest <= areas.min(initial=np.inf):
        return values
    found, leader, size = np.full(len(values), -np.inf), {}, {}
    waiting: dict[int, list[int]] = {}
    order = np.argsort(-values, kind="stable")
    for cell, place, area in zip(order.tolist(), places[order].tolist(), areas[order].tolist()):
        own, column = place, place % width
        leader[own], size[own], waiting[own] = own, area, [cell]
        for other in (place - width, place + width, place - (column > 0), place + (column < width - 1)):
            if other not in leader:
                continue
            while leader[other] != other:
                leader[other] = leader[leader[other]]
                other = leader[other]
            if other != own:
                own, other = (own, other) if size[own] >= size[other] else (other, own)
                leader[other], size[own] = own, size[own] + size.pop(other)
                waiting[own] += waiting.pop(other)
        if size[own] >= smallest * (1 - 1e-9):
            found[waiting[own]], waiting[own] = values[cell], []
    return found


def _rounded(value: float, digits: int, upward: bool) -> float:
    """The next number of so many digits that lies strictly above or below."""
    power = 10.0 ** (math.floor(math.log10(abs(value) or 1.0)) + 1 - digits)
    steps = math.floor(value / power + 1e-9) + 1 if upward else math.ceil(value / power - 1e-9) - 1
    return float(f"{steps * power:.{digits + 1}g}")


def trial_levels(entries: Floats, areas: Floats, highest: float) -> Floats:
    """Round levels, falling from one that cleans nothing to one that cleans all that can be.

    They are closest together where the area is small, so that each adds a few per cent to it.
    """
    order = np.argsort(-entries, kind="stable")[: np.isfinite(entries).sum()]
    if not len(order):
        return np.array([_rounded(highest, 3, True)])
    cleaned = np.cumsum(areas[order])
    wanted = cleaned[-1] * np.linspace(0, 1, _STEPS + 1) ** 2
    exact = np.unique(entries[order][np.minimum(np.searchsorted(cleaned, wanted), len(order) - 1)])
    for digits in range(3, 10):
        levels = {_rounded(value, digits, False) for value in exact}
        if 2 * len(levels) >= len(exact):
            break
    return np.array(sorted({*levels, _rounded(highest, digits, True)}, reverse=True))


@dataclass(frozen=True, eq=False)
class Ladder:
    """One zone's action levels, from the highest down.

    Attributes
    ----------
    cells, areas, steps
        The cells that can be dredged, the square metres of each that can, and the first level that cleans it.
        A cell that none cleans has the number of levels.
    """

    levels: Floats
    cells: Ints
    areas: Floats
    steps: Ints

    @staticmethod
    def of(
        cells: Cells, mapped: Floats, dredgeable: sparse.csr_matrix, smallest: float, asked: Sequence[float]
    ) -> Ladder:
        """``mapped`` has a value for each of the cells, and ``dredgeable`` is one row of areas in them."""
        own, areas = dredgeable.indices, dredgeable.data
        entries = entry_levels(mapped[own], areas, cells.places[own], cells.grid.width, smallest)
        highest = (mapped[own] if len(own) else mapped).max()
        levels = np.union1d(trial_levels(entries, areas, highest), asked)[::-1]
        return Ladder(levels, own, areas, np.searchsorted(-levels, -entries, side="right"))

    def added(self, count: int) -> sparse.csr_matrix:
        """The square metres of each of ``count`` cells that each level adds to those of the one before."""
        rows = sparse.csr_matrix((self.areas, (self.steps, self.cells)), (len(self.levels) + 1, count))
        return rows[:-1]

    def cleaned(self, step: int) -> Ints:
        return self.cells[self.steps <= step]
