"""The two metrics of a lake: shortest paths, and straight lines in its embedding."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints
from ..runtime.checkpoints import CHECKING
from ..runtime.progress import Progress

WATERS_APART = 1e15
"""The step between separate waters along an axis of their own, where it costs the other axes no precision."""


class Water(Protocol):
    """What a metric asks of the `Lake` that made it."""

    middle: Floats

    @property
    def waters(self) -> int: ...

    @property
    def sketch(self) -> Water: ...

    def fields_at(self, positions: Floats, engine: str, progress: Progress) -> SourceFields: ...

    def measure(self, fields: Any, xy: Floats, columns: Ints) -> Floats: ...

    def resistance_at(self, xy: Floats) -> Floats: ...

    def water_of(self, xy: Floats) -> Ints: ...

    def embedded(self, xy: Floats, water: Ints, max_dimension: int | None) -> Floats: ...

    def coordinates(self, xy: Floats, max_dimension: int | None) -> Floats: ...


class SourceFields(Protocol):
    """The distances from some sources. Positions are measured from the middle of the lake."""

    @property
    def among_sources(self) -> Floats: ...

    @property
    def nbytes(self) -> int: ...

    def routes(self, source: int, ends: Ints) -> list[Floats]: ...


@dataclass(eq=False)
class StoredFields:
    """Stands for the fields of a saved model's sites. They are measured only if a job looks beyond those."""

    lake: Water
    positions: Floats
    among_sources: Floats
    _measured: SourceFields | None = None

    @property
    def nbytes(self) -> int:
        return self.among_sources.nbytes

    @property
    def measured(self) -> SourceFields:
        if self._measured is None:
            self._measured = self.lake.fields_at(self.positions, "scipy", CHECKING)
        return self._measured

    def routes(self, source: int, ends: Ints) -> list[Floats]:
        return self.measured.routes(source, ends)


def distinct(xy: Floats) -> tuple[Floats, Ints]:
    """Return the distinct positions in sorted order, and which of them each row has."""
    keys, column = np.unique(as_keys(xy), return_inverse=True)
    return np.column_stack([keys.real, keys.imag]), column


def as_keys(xy: Floats) -> Floats:
    """Return positions as complex numbers, which sort by x and then y."""
    return xy[:, 0] + 1j * xy[:, 1]


@dataclass(frozen=True, eq=False)
class PathMetric:
    """The length of the shortest path through the water, or the cost of the cheapest one on a grid.

    The fields are those of the distinct `positions`, in sorted order, so the rows' order cannot matter.
    `column` says which of them each site has.
    """

    lake: Water
    fields: SourceFields
    positions: Floats
    column: Ints
    max_dimension: int | None = None
    name: str = "path"
    straight = False
    dimension = None

    @cached_property
    def sites(self) -> Floats:
        return self.positions[self.column]

    @property
    def scale(self) -> float:
        return float(np.median(self.lake.resistance_at(self.sites)))

    def among_sites(self) -> Floats:
        return self.fields.among_sources[np.ix_(self.column, self.column)]

    def to_targets(self, xy: Floats) -> Floats:
        known, asked = as_keys(self.positions), as_keys(xy)
        nearest = np.minimum(np.searchsorted(known, asked), len(known) - 1)
        at_site = np.flatnonzero(known[nearest] == asked)
        if len(at_site) == len(xy):  # as the left-out sites of a fold are
            return self.fields.among_sources[np.ix_(nearest, self.column)]
        fields = self.fields.measured if isinstance(self.fields, StoredFields) else self.fields
        distance = self.lake.measure(fields, xy - self.lake.middle, self.column)
        # The two directions of a path differ by round-off, and a site must have exactly its own row.
        if len(at_site):
            distance[at_site] = self.fields.among_sources[np.ix_(nearest[at_site], self.column)]
        return distance

    def coordinates(self, xy: Floats) -> Floats:
        return self.lake.coordinates(xy, self.max_dimension)

    def across(self, xy: Floats) -> None:
        return None

    def subset(self, index: Ints) -> PathMetric:
        return dataclasses.replace(self, column=self.column[index])

    def of_positions(self) -> PathMetric:
        """Return the metric of all the distinct positions that the fields were made for."""
        return dataclasses.replace(self, column=np.arange(len(self.positions)))

    def routes(self, start: int, ends: Ints) -> list[Floats]:
        """Return the vertices of the paths from a site to others that are in the same water."""
        return [
            route + self.lake.middle for route in self.fields.routes(self.column[start], self.column[ends])
        ]


@dataclass(frozen=True, eq=False)
class EmbeddedMetric:
    """Straight-line distance in the lake's embedding. `water` and `position` are those of the sites."""

    lake: Water
    sites: Floats
    water: Ints
    position: Floats
    name = "embedded"
    straight = False

    @property
    def dimension(self) -> int:
        return self.position.shape[1]

    @property
    def scale(self) -> float:
        return float(np.median(self.lake.resistance_at(self.sites)))

    def among_sites(self) -> Floats:
        return self._from(self.water, self.position)

    def to_targets(self, xy: Floats) -> Floats:
        water = self.lake.water_of(xy)
        sampled = np.isin(water, self.water)
        position = np.zeros((len(xy), self.dimension))
        position[sampled] = self.lake.embedded(xy[sampled], water[sampled], self.dimension)
        return self._from(water, position)

    def _from(self, water: Ints, position: Floats) -> Floats:
        distance = cdist(position, self.position)
        if self.lake.waters > 1:
            distance[water[:, None] != self.water] = np.inf
        return distance

    def coordinates(self, xy: Floats) -> Floats:
        return self.lake.coordinates(xy, self.dimension)

    def across(self, xy: Floats) -> Floats | None:
        return None

    def subset(self, index: Ints) -> EmbeddedMetric:
        return dataclasses.replace(
            self, sites=self.sites[index], water=self.water[index], position=self.position[index]
        )
