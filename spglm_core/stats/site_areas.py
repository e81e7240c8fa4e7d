"""The share of the sampled area that each site stands for, and whether sites crowd where values are high."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

from ..arrays import Bools, Floats, Ints
from ..backports import QhullError
from ..deferred import stats
from ..runtime.checkpoints import checkpoint

_ANGLES = (np.arange(32) + 0.5) * np.pi / 16
_RAYS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
# A lone site speaks for no more than this many times the spacing that evenly spread sites would have.
_REACH = 1.5
_MANY, _STRIP = 2000, 20_000


def area_shares(xy: Floats, in_water: Callable[[Floats], Bools] | None = None) -> Floats:
    """Each site's Thiessen polygon within the water and near the sites' hull, as shares that add up to 1.

    Samples at one position share its polygon. Sites on a line count alike.
    """
    positions, place, repeats = np.unique(xy, axis=0, return_inverse=True, return_counts=True)
    local, place = positions - positions.mean(axis=0), place.ravel()
    try:
        hull = ConvexHull(local)
        spacing = np.sqrt(hull.volume / len(positions))
        # Each polygon is measured along rays, which end at the bisector with a neighbour or beyond the hull.
        closeness, linked = _to_bisectors(local, hull.vertices, _REACH * spacing)
    except QhullError:
        return 1 / repeats[place] / len(positions)
    for *normal, offset in hull.equations:
        checkpoint()
        np.maximum(
            closeness, np.outer(1 / (spacing / 2 - offset - local @ normal), normal @ _RAYS), out=closeness
        )
    sectors = closeness**-2.0
    if in_water is not None:
        points = positions[:, None] + (0.7 / closeness[:, ::2])[:, :, None] * _RAYS.T[::2]
        wet = np.repeat(in_water(points.reshape(-1, 2)).reshape(len(local), -1), 2, axis=1)
        sectors *= np.where(wet, 1.0, 0.02)
    # The triangulation omits a position that differs from another only by round-off.
    areas = np.where(linked, sectors.sum(axis=1), sectors.sum(axis=1).min())
    return (areas / repeats)[place] / areas.sum()


def _to_bisectors(points: Floats, outermost: Ints, reach: float) -> tuple[Floats, Bools]:
    """One over the length of each ray, and whether each point has neighbours. The points are sorted by x.

    Many points are triangulated in strips, as Qhull cannot be cancelled.
    """
    closeness, linked = np.full((len(points), len(_ANGLES)), 1 / reach), np.zeros(len(points), dtype=bool)
    east = points[:, 0]
    for first in range(0, len(points), _STRIP):
        checkpoint()
        last = min(first + _STRIP, len(points))
        near = np.arange(*np.searchsorted(east, [east[first] - 2 * reach, east[last - 1] + 2 * reach]))
        near = np.union1d(near, outermost)  # a transect along the strip could not be triangulated alone
        # Thousands of points in an exact line take Qhull minutes, unless it may joggle them.
        joggle = "QJ" if len(near) > _MANY else None
        starts, neighbours = Delaunay(points[near], qhull_options=joggle).vertex_neighbor_vertices
        own, other = np.repeat(near, np.diff(starts)), near[neighbours]
        own, other = (ends[(own >= first) & (own < last)] for ends in (own, other))
        rows, runs = np.unique(own, return_index=True)
        steps = points[other] - points[own]
        along = 2 * (steps @ _RAYS) / np.sum(steps**2, axis=1, keepdims=True)
        closeness[rows], linked[rows] = np.maximum(np.maximum.reduceat(along, runs), 1 / reach), True
    return closeness, linked


def effective_count(shares: Floats) -> float:
    """How many equal shares would give an average of the same precision (Kish)."""
    return float(1 / np.sum(shares**2))


def is_preferential(shares: Floats, y: Floats) -> bool:
    """Whether sites crowd where values are high, so much that their plain mean misleads."""
    if effective_count(shares) > 0.65 * len(y) or y.min() < 0 or not y.mean() > 2 * (shares @ y):
        return False
    return bool(stats.spearmanr(shares, y)[0] < -max(0.3, 2.5 / np.sqrt(len(y))))
