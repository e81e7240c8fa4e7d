"""Delaunay triangles that have every piece of shoreline for an edge."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import Delaunay

from ..arrays import Floats, Ints


def triangulate(points: Floats, segments: Ints) -> tuple[Ints, Ints]:
    """Return the anticlockwise triangles of a constrained Delaunay triangulation, and its fixed edges.

    The segments must not cross, nor reach the points' convex hull. Points that coincide to round-off
    count as one, and a segment that runs through a point is split there.
    """
    delaunay = Delaunay(points)
    triangles = delaunay.simplices.astype(np.intp)
    # Edges are keyed by products, too large for the 32 bits that numpy 1 defaults to on Windows.
    same = np.arange(len(points), dtype=np.intp)
    same[delaunay.coplanar[:, 0]] = delaunay.coplanar[:, 2]
    segments = same[segments]
    segments = segments[segments[:, 0] != segments[:, 1]]
    edges = triangles * len(points) + np.roll(triangles, -1, axis=1)
    present = np.isin(segments[:, 0] * len(points) + segments[:, 1], edges)
    if present.all():
        return triangles, segments
    editor = _Editor(points, triangles)
    fixed = [edge for start, end in segments[~present].tolist() for edge in editor.insert(start, end)]
    return editor.triangles(), np.concatenate([segments[present], fixed])


class _Editor:
    """Forces edges into a triangulation by emptying the strip that each crosses and filling its two sides."""

    def __init__(self, points: Floats, triangles: Ints) -> None:
        self.xy = points.tolist()
        a, b, c = (np.roll(triangles, -k, axis=1).ravel().tolist() for k in range(3))
        self.apex: dict[tuple[int, int], int] = dict(zip(zip(a, b), c))
        self.neighbour: dict[int, int] = dict(zip(a, b))

    def triangles(self) -> Ints:
        return np.array([(a, b, c) for (a, b), c in self.apex.items() if a < b and a < c], dtype=np.intp)

    def _add(self, a: int, b: int, c: int) -> None:
        self.apex[a, b], self.apex[b, c], self.apex[c, a] = c, a, b
        self.neighbour[a], self.neighbour[b], self.neighbour[c] = b, c, a

    def _remove(self, a: int, b: int, c: int) -> None:
        del self.apex[a, b], self.apex[b, c], self.apex[c, a]

    def _angle(self, at: int, towards: int, other: int) -> float:
        """The anticlockwise turn from one direction to another, and 0 where that is round-off."""
        (x, y), (ux, uy), (vx, vy) = self.xy[at], self.xy[towards], self.xy[other]
        ux, uy, vx, vy = ux - x, uy - y, vx - x, vy - y
        angle = math.atan2(ux * vy - uy * vx, ux * vx + uy * vy)
        return angle if abs(angle) > 1e-11 else 0.0

    def insert(self, start: int, end: int) -> list[tuple[int, int]]:
        """Make a segment an edge, or a chain of edges, and return them."""
        edges = []
        while start != end:
            reached = end if (start, end) in self.apex else self._cut(start, end)
            edges.append((start, reached))
            start = reached
        return edges

    def _cut(self, start: int, end: int) -> int:
        """Make an edge towards the end as far as the first point on the way, and return that point."""
        right = self.neighbour[start]
        while True:
            left = self.apex[start, right]
            to_right, to_left = self._angle(start, end, right), self._angle(start, end, left)
            if to_right == 0:
                return right
            if to_right < 0 < to_left:
                break
            right = left
        rights, lefts = [right], [left]
        self._remove(start, right, left)
        while True:
            ahead = self.apex[lefts[-1], rights[-1]]
            self._remove(lefts[-1], rights[-1], ahead)
            side = self._angle(start, end, ahead)
            if side == 0:
                break
            (lefts if side > 0 else rights).append(ahead)
        self._fill(start, ahead, lefts)
        self._fill(ahead, start, rights[::-1])
        return ahead

    def _fill(self, start: int, end: int, chain: list[int]) -> None:
        """Triangulate the gap between an edge and the chain of points on its left."""
        gaps = [(start, end, chain)]
        while gaps:
            a, b, between = gaps.pop()
            if between:
                # The point that sees the edge widest has no other inside its circle.
                widths = [self._angle(point, a, b) for point in between]
                k = widths.index(max(widths))
                self._add(a, b, between[k])
                gaps += [(a, between[k], between[:k]), (between[k], b, between[k + 1 :])]
