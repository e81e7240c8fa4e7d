"""The course of the water: a coordinate across its channels.

The coordinate c rises by a metre for each metre across a channel, stays level along it, and levels off in a
bay. With E the lake's embedding, the distance that a correlation function sees is

    sqrt(|E - E'|^2 + (1 / ratio^2 - 1) (c - c')^2).

For a ratio of at most 1 that is a straight line in one more dimension, so the covariance is always valid. The
embedding takes care of land, bends and side channels, and a ratio of 1 gives the embedded distance itself.
"""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...runtime.progress import SILENT, Progress
from .. import lake_state
from ..embedding import DIMENSION, Embedding
from ..lake import Lake
from ..mesh import Mesh
from ..water_metrics import EmbeddedMetric
from .directions import directions_in
from .elements import Elements

_MESH_POINTS = 10_000
# Where the width changes, c cannot both stay level along the flow and rise evenly across it. Sediment follows
# the flow, so that counts for more. In a bay a slight weight keeps c smooth.
_ALONG_WEIGHT, _BAY_WEIGHT = 25.0, 0.05


class Course:
    """The coordinate across the channels of a lake, worked out for each water when first needed.

    ``lines`` are the vertices of any centrelines, in the working plane.
    """

    def __init__(self, lake: Lake, lines: Sequence[Floats] = ()) -> None:
        self.lake, self.lines = lake, tuple(lines)
        self._offsets: dict[tuple[int, int], Embedding] = {}
        self._lock = threading.RLock()

    @staticmethod
    def of(lake: Lake, lines: Sequence[Floats] = ()) -> Course:
        """The same lake and lines give the same course, and all that it has built."""
        return lake.derived(("course", *(line.tobytes() for line in lines)), lambda: Course(lake, lines))

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return {**vars(self), "_offsets": dict(self._offsets), "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    @property
    def nbytes(self) -> int:
        return 500 * sum(len(offsets.position) for offsets in list(self._offsets.values()))

    def _of_water(self, water: int, progress: Progress) -> Embedding:
        with self._lock:
            if (water, 1) not in self._offsets:
                progress.update(0)
                body = self.lake.body(water)
                spacing = self.lake.spacing_in(body, _MESH_POINTS)
                elements = Elements(Mesh.of(body.outline, spacing), spacing)
                progress.update(0.3)
                across = _across(elements, [line - body.middle for line in self.lines])
                self._offsets[water, 1] = Embedding(elements.mesh, across[:, None])
            return self._offsets[water, 1]

    def across(self, xy: Floats, progress: Progress = SILENT) -> Floats:
        """Return the coordinate at points in the water. Only differences within one water mean anything."""
        return self.lake.interpolated(xy, self.lake.water_of(xy), 1, self._of_water, progress)[:, 0]

    def along(self, xy: Floats) -> Floats:
        """Return vectors along the course. Their length is the slope of c: 1 in a channel, and 0 in a bay."""
        water, found = self.lake.water_of(xy), np.empty_like(xy)
        for one in np.unique(water).tolist():
            offsets = self._of_water(one, SILENT)
            triangle = offsets.mesh.locate(xy[water == one] - self.lake.middle_of(one))[0]
            slope = Elements(offsets.mesh, offsets.mesh.extent / 1e3).slope(offsets.position[:, 0])
            found[water == one] = slope[triangle, ::-1] * (1, -1)
        return found

    def spread(self, sites_xy: Floats, spacing: float) -> Floats:
        """Return points about a spacing apart in the sampled waters, narrow channels included."""
        found = []
        for water in np.unique(self.lake.water_of(sites_xy)).tolist():
            mesh = self._of_water(water, SILENT).mesh
            centres = mesh.node_xy[mesh.nodes].mean(axis=1)
            square = np.unique(np.floor(centres / spacing) @ (1, 1j), return_inverse=True)[1].ravel()
            areas = np.bincount(square, mesh.areas)
            middles = np.column_stack([np.bincount(square, mesh.areas * axis) for axis in centres.T])
            points = (middles / np.maximum(areas, 1e-300)[:, None])[areas > 0.15 * spacing**2]
            found.append(points[mesh.triangles_at(points) >= 0] + self.lake.middle_of(water))
        return np.concatenate(found)

    def metric(
        self, lake: Lake, sites_xy: Floats, max_dimension: int | None = None, progress: Progress = SILENT
    ) -> ChannelMetric:
        """Return the metric of sites in the lake, which may have a resistance."""
        if max_dimension is not None and max_dimension < 3:
            raise InputError(
                "This correlation function is valid only in the plane, and distance along a channel needs "
                "three dimensions. Use the exponential or the spherical."
            )
        water, dimension = lake.water_of(sites_xy), min((max_dimension or np.inf) - 1, DIMENSION)
        self.across(sites_xy, progress.part(0, 0.2))
        position = lake.embedded(sites_xy, water, int(dimension), progress.part(0.2, 1))
        return ChannelMetric(lake, sites_xy, water, position, self)

    def state(self) -> dict[str, Any]:
        """Return plain values and arrays for `from_state`."""
        with self._lock:
            meshes = lake_state.pack_embeddings(self._offsets)
        return {**meshes, "lines": list(self.lines)}

    @classmethod
    def from_state(cls, lake: Lake, state: Mapping[str, Any]) -> Course:
        """Rebuild a course. A damaged state raises KeyError, TypeError or ValueError."""
        course = cls(lake, [np.asarray(line, dtype=float).reshape(-1, 2) for line in state["lines"]])
        course._offsets = lake_state.unpack_embeddings(state)
        return course


def _across(elements: Elements, lines: Sequence[Floats]) -> Floats:
    """The values at the nodes whose slopes are nearest, in least squares, to those that are wanted."""
    found = directions_in(elements, lines)
    along, across = elements.towards(found.along), elements.towards(found.along[:, ::-1] * (-1, 1))
    energy = elements.energy(along, _ALONG_WEIGHT * found.strength) + elements.energy(across, found.strength)
    wanted = across.T @ (elements.areas * found.strength * (found.strength + _BAY_WEIGHT))
    return elements.solver(energy + elements.stiffness(_BAY_WEIGHT))(wanted)


@dataclass(frozen=True, eq=False)
class ChannelMetric(EmbeddedMetric):
    """The embedded distance, with the offsets across the channel that a covariance stretches."""

    course: Course
    name = "channel"

    def stretched(self, ratio: float) -> Stretched:
        """Return the metric whose coordinates hold the stretch of a known ratio."""
        return Stretched(self.lake, self.sites, self.water, self.position, self.course, ratio)

    def across(self, xy: Floats) -> Floats:
        # No site is correlated with a water that has none, so its course is not worked out.
        found, sampled = np.zeros(len(xy)), np.isin(self.lake.water_of(xy), self.water)
        found[sampled] = self.course.across(xy[sampled])
        return found


@dataclass(frozen=True, eq=False)
class Stretched(ChannelMetric):
    """For those who search for neighbours by `coordinates`: these have the stretched offset first."""

    ratio: float

    def coordinates(self, xy: Floats) -> Floats:
        return np.column_stack([np.sqrt(self.ratio**-2 - 1) * self.across(xy), super().coordinates(xy)])
