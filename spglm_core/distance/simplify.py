"""A shoreline with fewer vertices and the same islands, channels and causeways.

Douglas and Peucker's rule picks the vertices. A shortcut is then split again for as long as any other part of
the shore is within twice its deviation. No shore can then cross or jump another, and narrows keep their width
roughly. GEOS's simplifier is not used because its result differs between versions, and older ones let a
small island end up on the mainland.
"""

from __future__ import annotations

from itertools import chain

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..runtime.progress import Progress
from .outline import Outline
from .ragged import run_starts, spans

# On evenly rippled shores the rule peels off one ripple at a time, so chains still long this deep are halved.
_DEEP, _LONG = 20, 500


def _off_segment(points: Floats, start: Floats, end: Floats) -> Floats:
    """Distances from points to segments, all given as complex numbers."""
    run, to = end - start, points - start
    share = (to * run.conj()).real / np.maximum(run.real**2 + run.imag**2, 1e-300)
    return np.abs(to - np.clip(share, 0, 1) * run)


def _furthest(z: Floats, start: Ints, end: Ints) -> tuple[Ints, Floats]:
    """For each shortcut, the skipped vertex that is furthest from it, and how far."""
    shortcut, vertex = spans(start + 1, end - start - 1)
    off = _off_segment(z[vertex], z[start][shortcut], z[end][shortcut])
    deviation = np.maximum.reduceat(off, np.flatnonzero(run_starts(shortcut)))
    # Of equals, as along a raster's staircase, the middle one keeps the recursion shallow.
    ties = np.flatnonzero(off >= deviation[shortcut] * (1 - 1e-9))
    first = np.flatnonzero(run_starts(shortcut[ties]))
    return vertex[ties[(first + np.append(first[1:], len(ties))) // 2]], deviation


def _importance(z: Floats, start: Ints, end: Ints, progress: Progress) -> Floats:
    """The tolerance below which Douglas and Peucker keep each vertex. A ring keeps three or more."""
    importance = np.full(len(z), np.inf)
    ceiling, depth = np.full(len(start), np.inf), 0
    while (some := end - start > 1).any():
        progress.update(depth / 40)
        start, end, ceiling = start[some], end[some], ceiling[some]
        vertex, deviation = _furthest(z, start, end)
        if depth > _DEEP:
            vertex = np.where(end - start > _LONG, (start + end) // 2, vertex)
        importance[vertex] = ceiling if depth < 2 else np.minimum(ceiling, deviation)
        start, end, ceiling = np.append(start, vertex), np.append(vertex, end), np.tile(importance[vertex], 2)
        depth += 1
    return importance


def simplified(
    outline: Outline, least: float, most: float, enough: int, progress: Progress
) -> tuple[Outline, float]:
    """Simplify within the tolerance, from `least` to `most`, that comes nearest to leaving `enough` vertices.

    Returns the new outline and the furthest that any old vertex lies from it.
    """
    rings = outline.ring_offsets
    closed = rings + np.arange(len(rings))
    z = np.insert(outline.vertices, rings[1:], outline.vertices[rings[:-1]], axis=0) @ (1, 1j)
    importance = _importance(z, closed[:-1], closed[1:] - 1, progress.part(0, 0.6))
    tolerance = np.clip(np.sort(importance)[-min(enough, len(z))], least, most)
    keep = importance > tolerance
    rounds = 0
    while True:
        rounds += 1
        progress.update(1 - 0.4 / rounds)
        kept = np.flatnonzero(keep)
        skips = np.diff(kept) > 1
        start, end = kept[:-1][skips], kept[1:][skips]
        if not len(start):
            return outline, 0.0
        vertex, deviation = _furthest(z, start, end)
        split = np.union1d(_crowded(z, kept, start, end, deviation), np.flatnonzero(deviation > tolerance))
        if not len(split):
            break
        keep[vertex[split]] = True
    keep[closed[1:] - 1] = False
    offsets = np.searchsorted(np.flatnonzero(keep), closed)
    vertices = np.column_stack([z[keep].real, z[keep].imag])
    return Outline(vertices, offsets, outline.polygon_offsets), float(deviation.max())


def _crowded(z: Floats, kept: Ints, start: Ints, end: Ints, deviation: Floats) -> Ints:
    """The shortcuts that have a kept vertex, other than their ends, within twice their deviation."""
    middle, reach = (z[start] + z[end]) / 2, np.abs(z[end] - z[start]) / 2 + 2 * deviation
    tree = cKDTree(np.column_stack([z[kept].real, z[kept].imag]))
    near = tree.query_ball_point(np.column_stack([middle.real, middle.imag]), reach, return_sorted=False)
    shortcut = np.repeat(np.arange(len(start)), list(map(len, near)))
    other = z[kept[np.fromiter(chain.from_iterable(near), dtype=np.intp)]]
    a, b = z[start][shortcut], z[end][shortcut]
    return np.unique(
        shortcut[(other != a) & (other != b) & (_off_segment(other, a, b) < 2 * deviation[shortcut])]
    )
