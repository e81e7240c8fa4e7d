"""The water as polygons: what lies inside them, and where the nearest water is."""

from __future__ import annotations

import math
import threading
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.spatial import cKDTree
from shapely.geometry import MultiPolygon, Point, Polygon

from ..arrays import Bools, Floats, Ints
from .ragged import groups, run_starts, spans

_LAND, _WATER, _SHORE = 0, 1, 2
_MASK_CELLS = 1_000_000
# GEOS builds a prepared geometry's index on first use, which two threads must not do at once.
_GEOS = threading.Lock()


def divide(starts: Floats, ends: Floats, step: float) -> tuple[Ints, Floats]:
    """Return points at most a step apart along segments, ends left out, each with its segment's number."""
    pieces = np.maximum(np.ceil(np.hypot(*(ends - starts).T) / step), 1).astype(np.intp)
    segment, k = spans(np.zeros_like(pieces), pieces)
    return segment, starts[segment] + (ends - starts)[segment] * (k / pieces[segment])[:, None]


class Outline:
    """Rings of vertices with the water on their left.

    Parameters
    ----------
    vertices
        All rings end to end. A ring does not repeat its first vertex.
    ring_offsets
        Where each ring starts in `vertices`, and the last one ends.
    polygon_offsets
        The same for polygons among the rings. A polygon's first ring is its outer shore.
    """

    def __init__(self, vertices: Floats, ring_offsets: Ints, polygon_offsets: Ints) -> None:
        self.vertices, self.ring_offsets, self.polygon_offsets = vertices, ring_offsets, polygon_offsets
        self.low, self.high = vertices.min(axis=0), vertices.max(axis=0)
        self.extent = float(np.hypot(*(self.high - self.low)))
        self.following = np.arange(1, len(vertices) + 1)
        self.following[ring_offsets[1:] - 1] = ring_offsets[:-1]

    @classmethod
    def of(cls, geometry: Any) -> Outline:
        """Take the rings of a valid polygon or multipolygon."""
        rings, polygon_offsets = [], [0]
        for polygon in getattr(geometry, "geoms", [geometry]):
            for number, ring in enumerate([polygon.exterior, *polygon.interiors]):
                xy = np.asarray(ring.coords)[:, :2]
                xy = xy if ring.is_ccw == (number == 0) else xy[::-1]
                rings.append(xy[:-1][(xy[1:] != xy[:-1]).any(axis=1)])
            polygon_offsets.append(len(rings))
        ring_offsets = np.cumsum([0, *map(len, rings)])
        return cls(np.concatenate(rings), ring_offsets, np.array(polygon_offsets))

    def __reduce__(self) -> tuple[Any, ...]:
        return Outline, (self.vertices, self.ring_offsets, self.polygon_offsets)

    def outer_shore(self, polygon: int) -> Floats:
        """Return the vertices of a polygon's first ring."""
        ring = self.polygon_offsets[polygon]
        return self.vertices[self.ring_offsets[ring] : self.ring_offsets[ring + 1]]

    def polygon(self, number: int) -> Outline:
        """Return one of the polygons."""
        rings = self.ring_offsets[self.polygon_offsets[number] : self.polygon_offsets[number + 1] + 1]
        return Outline(self.vertices[rings[0] : rings[-1]], rings - rings[0], np.array([0, len(rings) - 1]))

    def spacing_for(self, points: float) -> float:
        """Return the spacing of a grid with about so many points in the water, or twice as many on shore."""
        return max(math.sqrt(self.geometry.area / points), self.geometry.length / (2 * points))

    @cached_property
    def geometry(self) -> Any:
        """The shapely polygon or multipolygon."""
        return self._polygons()

    def _polygons(self) -> Any:
        rings = np.split(self.vertices, self.ring_offsets[1:-1])
        limits = zip(self.polygon_offsets[:-1], self.polygon_offsets[1:])
        polygons = [Polygon(rings[start], rings[start + 1 : stop]) for start, stop in limits]
        return polygons[0] if len(polygons) == 1 else MultiPolygon(polygons)

    @cached_property
    def _prepared(self) -> Any:
        """A copy that is only touched under the lock."""
        geometry = self._polygons()
        if hasattr(shapely, "prepare"):
            shapely.prepare(geometry)
            return geometry
        from shapely.prepared import prep

        return prep(geometry)

    def _inside_polygons(self, xy: Floats) -> Bools:
        x, y = np.ascontiguousarray(xy.T)
        with _GEOS:
            if hasattr(shapely, "contains_xy"):
                return shapely.contains_xy(self._prepared, x, y)
            try:
                from shapely.vectorized import contains
            except ImportError:  # shapely 1 that was built without Cython
                return np.array([self._prepared.contains(Point(*point)) for point in xy.tolist()], dtype=bool)
            return contains(self._prepared, x, y)

    @cached_property
    def _mask(self) -> tuple[Floats, float, Ints]:
        """A raster of land, water and shore cells, with its corner and cell size. Its rim is land."""
        size = self.high - self.low
        cells = min(max(200 * len(self.vertices), 40_000), _MASK_CELLS)
        cell = max(math.sqrt(size.prod() / cells), self.extent / 8000, self.geometry.length / 1e6)
        corner = self.low - 3 * cell
        shore = np.zeros((size / cell).astype(int) + 7, dtype=bool)
        _, along = divide(self.vertices, self.vertices[self.following], cell / 2)
        for shift in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
            shore[tuple(((along - corner) / cell + 0.3 * np.array(shift)).astype(int).T)] = True
        # No shore passes through a patch of other cells, so one of its cells speaks for all.
        starts, patch = _patches(shore)
        speakers = starts[np.unique(patch, return_index=True)[1]]
        centres = corner + cell * (np.column_stack(np.unravel_index(speakers, shore.shape)) + 0.5)
        kind, clear = np.full(len(speakers), _SHORE, dtype=np.int8), ~shore.ravel()[speakers]
        kind[clear] = np.where(self._inside_polygons(centres[clear]), _WATER, _LAND)
        return corner, cell, np.repeat(kind[patch], np.diff(starts, append=shore.size)).reshape(shore.shape)

    def contains(self, xy: Floats) -> Bools:
        """Say which points lie in the water. The shoreline itself is land."""
        corner, cell, mask = self._mask
        column, row = (
            np.fmin(np.fmax((xy[:, axis] - corner[axis]) / cell, 0), mask.shape[axis] - 1).astype(np.intp)
            for axis in (0, 1)
        )
        kind = mask[column, row]
        inside = kind == _WATER
        unsure = np.flatnonzero(kind == _SHORE)
        if len(unsure):
            inside[unsure] = self._inside_polygons(xy[unsure])
        return inside

    @cached_property
    def _shore_index(self) -> tuple[Any, Ints, float]:
        step = self.geometry.length / max(len(self.vertices), 2000)
        segment, along = divide(self.vertices, self.vertices[self.following], step)
        return cKDTree(along), segment, step

    def nearest_shore(self, xy: Floats) -> tuple[Floats, Ints]:
        """Return the nearest point of the shoreline to each point, and the vertex that starts its segment."""
        tree, segment_of, step = self._shore_index
        nearest, segments = np.empty_like(xy), np.empty(len(xy), dtype=np.intp)
        for i, (point, reach) in enumerate(zip(xy, tree.query(xy)[0] + step)):
            near = np.unique(segment_of[tree.query_ball_point(point, reach)])
            start = self.vertices[near]
            run = self.vertices[self.following[near]] - start
            share = np.clip(((point - start) * run).sum(axis=1) / (run * run).sum(axis=1), 0, 1)
            feet = start + share[:, None] * run
            best = np.hypot(*(feet - point).T).argmin()
            nearest[i], segments[i] = feet[best], near[best]
        return nearest, segments

    def nearest_water(self, xy: Floats) -> Floats:
        """Return for each point on land a point just off the nearest shore."""
        shore, segment = self.nearest_shore(xy)
        run = self.vertices[self.following[segment]] - self.vertices[segment]
        length = np.hypot(*run.T)[:, None]
        along, left = run / length, run[:, ::-1] * (-1, 1) / length
        moved, waiting = shore.copy(), np.arange(len(xy))
        # At the head of a sharp inlet the water lies along the segment more than beside it.
        for step in self.extent * np.array([1e-7, 1e-8, 1e-9]):
            for forward, sideways in ((0, 1), (1, 0.3), (-1, 0.3), (1, 0.003), (-1, 0.003)):
                trial = shore[waiting] + step * (forward * along[waiting] + sideways * left[waiting])
                wet = self.contains(trial)
                moved[waiting[wet]] = trial[wet]
                waiting = waiting[~wet]
        return moved


def _patches(shore: Bools) -> tuple[Ints, Ints]:
    """Where each run of like cells starts in the flattened raster, and the patch that the run belongs to.

    The rim must be clear of the shore, so that a run can go on from the end of a row into the next.
    """
    flat, width = shore.ravel(), shore.shape[1]
    starts = np.flatnonzero(run_starts(flat))
    # Of two runs that lie side by side, one starts next to the other.
    run, beside = (
        np.tile(np.arange(1, len(starts)), 2),
        np.concatenate([starts[1:] - width, starts[1:] + width]),
    )
    alike = flat[beside] == flat[starts[run]]
    return starts, groups(run[alike], np.searchsorted(starts, beside[alike], "right") - 1, len(starts))
