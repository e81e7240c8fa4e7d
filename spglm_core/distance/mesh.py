"""The water cut into triangles, and the triangle that holds a point."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from ..runtime.cache import Arrays, cached
from .outline import Outline, divide
from .ragged import groups
from .triangulation import triangulate

NEXT, PREVIOUS = np.array([1, 2, 0]), np.array([2, 0, 1])
_SEED_CELLS = 128


class Mesh:
    """Triangles that cover the water and the land round it.

    Side ``3 * t + k`` of triangle ``t`` runs from its corner ``k`` to the next, and has it on the left.
    A *node* is a point together with the water that surrounds it without a break, so where two shores touch
    there is a node on each side and no way through.

    Parameters
    ----------
    points
        Positions, measured from the middle of the water.
    triangles
        Anticlockwise triples of points, those in the water first.
    passable
        For each side of a water triangle, whether there is water beyond it.
    """

    def __init__(self, points: Floats, triangles: Ints, passable: Bools) -> None:
        self.points, self.triangles, self.passable = points, triangles.astype(np.intp), passable
        self.wet = len(passable) // 3
        self.extent = float(np.hypot(*np.ptp(points[self.triangles[: self.wet].ravel()], axis=0)))
        self.twin = _twins(self.triangles)
        side = np.flatnonzero(passable)
        twin = self.twin[side]
        self.water = groups(side // 3, twin // 3, self.wet)
        self.nodes = groups(side, twin - twin % 3 + NEXT[twin % 3], 3 * self.wet).reshape(-1, 3)
        self.node_xy = np.empty((self.nodes.max() + 1, 2))
        self.node_xy[self.nodes] = points[self.triangles[: self.wet]]
        self.node_water = np.empty(len(self.node_xy), dtype=np.intp)
        self.node_water[self.nodes] = self.water[:, None]

    @classmethod
    def of(cls, outline: Outline, spacing: float | None = None, inner: Floats | None = None) -> Mesh:
        """Triangulate the shoreline's vertices; with a spacing, also a grid along and off the shore.

        ``inner`` are points in the water to take in place of the grid off the shore.
        """
        inputs = outline.vertices, outline.ring_offsets, spacing, inner
        return cls(**cached("mesh", inputs, lambda: cls._triangulated(outline, spacing, inner)))

    @staticmethod
    def _triangulated(outline: Outline, spacing: float | None, inner: Floats | None) -> Arrays:
        middle = (outline.low + outline.high) / 2
        shore, following = outline.vertices - middle, outline.following
        offshore = np.empty((0, 2))
        if spacing is not None:
            segment, shore = divide(shore, shore[following], spacing)
            rings = np.searchsorted(segment, outline.ring_offsets)
            following = np.arange(1, len(shore) + 1)
            following[rings[1:] - 1] = rings[:-1]
            if inner is None:
                offshore = _lattice(outline, spacing) - middle
                offshore = offshore[cKDTree(shore).query(offshore)[0] > 0.6 * spacing]
            else:
                offshore = inner - middle
        frame = (outline.high - middle + 0.05 * outline.extent) * np.array(
            [(-1, -1), (1, -1), (1, 1), (-1, 1)]
        )
        points, number = np.unique(np.concatenate([shore, offshore, frame]), axis=0, return_inverse=True)
        number = number.ravel()
        triangles, walls = triangulate(points, np.column_stack([number[: len(shore)], number[following]]))
        wet = outline.contains(points[triangles].mean(axis=1) + middle)
        triangles = np.concatenate([triangles[wet], triangles[~wet]])
        sides = 3 * int(wet.sum())
        ends = np.sort(np.column_stack([triangles.ravel(), triangles[:, NEXT].ravel()])[:sides], axis=1)
        is_wall = np.isin(ends @ (len(points), 1), np.sort(walls, axis=1) @ (len(points), 1))
        passable = (_twins(triangles)[:sides] < sides) & ~is_wall
        return {"points": points, "triangles": triangles, "passable": passable}

    @property
    def identity(self) -> tuple[Floats, Ints, Bools]:
        """All that the mesh is made from."""
        return self.points, self.triangles, self.passable

    @cached_property
    def _lines(self) -> Floats:
        """Shape (3, 3, triangles): each side's a, b, c such that ax + by + c is the distance to its left."""
        start = self.points[self.triangles.T]
        run = start[NEXT] - start
        a, b = np.array([-run[..., 1], run[..., 0]]) / np.hypot(run[..., 0], run[..., 1])
        return np.stack([a, b, -a * start[..., 0] - b * start[..., 1]], axis=1)

    @cached_property
    def _seeds(self) -> tuple[Floats, Floats, Ints]:
        """A coarse raster of triangles to start a search from, with its corner and cell size."""
        low = self.points.min(axis=0)
        cell = np.ptp(self.points, axis=0) / _SEED_CELLS
        centres = low + cell * (np.indices((_SEED_CELLS, _SEED_CELLS)).reshape(2, -1).T + 0.5)
        nearest = cKDTree(self.points[self.triangles].mean(axis=1)).query(centres)[1]
        return low, cell, self._walk(centres, nearest).reshape(_SEED_CELLS, _SEED_CELLS)

    def _walk(self, xy: Floats, start: Ints) -> Ints:
        """Step from triangle to triangle towards each point, and return where each walk ends."""
        found, walking = start.copy(), np.arange(len(xy))
        x, y, here = xy[:, 0], xy[:, 1], start
        choices = np.random.default_rng(0)
        for _ in range(4 * len(self.triangles)):
            # A fixed preference among the sides can lead round in a circle.
            side = np.full(len(here), -1)
            for k in choices.permutation(3):
                a, b, c = self._lines[k]
                side[a[here] * x + b[here] * y + c[here] < -1e-13 * self.extent] = k
            on = np.flatnonzero(side >= 0)
            twin = self.twin[3 * here[on] + side[on]]
            on, here = on[twin >= 0], twin[twin >= 0] // 3
            if not len(on):
                break
            walking, x, y = walking[on], x[on], y[on]
            found[walking] = here
        return found

    def triangles_at(self, xy: Floats) -> Ints:
        """Return each point's water triangle, or -1 on land."""
        low, cell, seeds = self._seeds
        column, row = np.clip((xy - low) / cell, 0, _SEED_CELLS - 1).astype(np.intp).T
        triangle = self._walk(xy, seeds[column, row])
        return np.where(triangle < self.wet, triangle, -1)

    def locate(self, xy: Floats) -> tuple[Ints, Floats]:
        """Return each point's water triangle, and the points with any round-off onto the land taken back."""
        if not np.isfinite(xy).all():
            raise InputError("A position to measure water distance from is not a finite number.")
        triangle = self.triangles_at(xy)
        ashore = np.flatnonzero(triangle < 0)
        if len(ashore):
            xy = xy.copy()
            for i in ashore:
                triangle[i], xy[i] = self._refloat(xy[i])
        return triangle, xy

    @cached_property
    def _shore_sides(self) -> tuple[Ints, Floats, Floats]:
        side = np.flatnonzero(~self.passable)
        start = self.points[self.triangles.ravel()[side]]
        return side, start, self.points[self.triangles[side // 3, NEXT[side % 3]]] - start

    def _refloat(self, point: Floats) -> tuple[int, Floats]:
        side, start, run = self._shore_sides
        share = np.clip(np.einsum("ij,ij->i", point - start, run) / np.einsum("ij,ij->i", run, run), 0, 1)
        feet = start + share[:, None] * run
        gaps = np.hypot(*(feet - point).T)
        best = gaps.argmin()
        if gaps[best] > 1e-6 * self.extent:
            raise InputError(f"A point {gaps[best]:,.4g} m inland has no distance through the water.")
        return side[best] // 3, feet[best]

    def weights(self, triangle: Ints, xy: Floats) -> Floats:
        """Return the (m, 3) barycentric coordinates of points in their triangles."""
        to = self.points[self.triangles[triangle]] - xy[:, None]
        areas = to[:, NEXT, 0] * to[:, PREVIOUS, 1] - to[:, NEXT, 1] * to[:, PREVIOUS, 0]
        areas = np.maximum(areas, np.finfo(float).tiny)
        return areas / areas.sum(axis=1, keepdims=True)

    def sees(self, start: Floats, triangle: Ints, end: Floats) -> Bools:
        """Say which straight lines stay in the water, given the triangles that they start in."""
        clear, walking = np.zeros(len(start), dtype=bool), np.arange(len(start))
        ends, here = np.vstack([start.T, end.T]), triangle
        for _ in range(self.wet):
            soonest, side = np.full(len(here), np.inf), np.full(len(here), -1)
            for k in range(3):
                a, b, c = self._lines[k].take(here, axis=1)
                before, after = a * ends[0] + b * ends[1] + c, a * ends[2] + b * ends[3] + c
                share = before / np.maximum(before - after, 1e-300 + 1e-13 * self.extent)
                leaves = (after < -1e-13 * self.extent) & (share < soonest)
                soonest, side = np.where(leaves, share, soonest), np.where(leaves, 3 * here + k, side)
            clear[walking[side < 0]] = True
            on = np.flatnonzero((side >= 0) & self.passable[side])
            if not len(on):
                break
            walking, ends, here = walking[on], ends.take(on, axis=1), self.twin[side[on]] // 3
        return clear

    def edges(self) -> Ints:
        """Return the pairs of nodes that the sides of the water's triangles join, each once."""
        sides = np.sort(np.column_stack([self.nodes.ravel(), self.nodes[:, NEXT].ravel()]), axis=1)
        return np.column_stack(np.divmod(np.unique(sides @ (len(self.node_xy), 1)), len(self.node_xy)))

    def afloat(self) -> tuple[Ints, Floats]:
        """Return each node's largest triangle, and the node drawn a little way into it, off its shore."""
        order = np.argsort(self.areas, kind="stable")
        largest = np.empty(len(self.node_xy), dtype=np.intp)
        largest[self.nodes[order]] = order[:, None]
        centres = self.node_xy[self.nodes[largest]].mean(axis=1)
        return largest, self.node_xy + 1e-4 * (centres - self.node_xy)

    @cached_property
    def areas(self) -> Floats:
        """The area of each water triangle."""
        a, b, c = self.node_xy[self.nodes.T]
        return ((b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]) / 2


def _twins(triangles: Ints) -> Ints:
    """For each side, the same edge as a side of the triangle beyond it, or -1."""
    start, end, count = triangles.ravel(), triangles[:, NEXT].ravel(), triangles.max() + 1
    forward, backward = start * count + end, end * count + start
    order = np.argsort(forward)
    twin = order[np.minimum(np.searchsorted(forward[order], backward), len(order) - 1)]
    return np.where(forward[twin] == backward, twin, -1)


def _lattice(outline: Outline, spacing: float) -> Floats:
    """The points of a grid of equilateral triangles that fall in the water."""
    step = np.array([spacing, spacing * math.sqrt(0.75)])
    found = [np.empty((0, 2))]
    for polygon in range(len(outline.polygon_offsets) - 1):
        shore = outline.outer_shore(polygon)
        if np.ptp(shore, axis=0).min() > spacing:
            first, last = ((np.array([shore.min(axis=0), shore.max(axis=0)]) - outline.low) / step).astype(
                int
            )
            columns = np.arange(first[0], last[0] + 1)
            for row in range(first[1], last[1] + 1):
                xy = outline.low + step * np.column_stack([columns + row % 2 / 2, np.full(len(columns), row)])
                found.append(xy[outline.contains(xy)])
    return np.concatenate(found)
