"""Splitting and thinning a set of points, in ways that do not depend on their order."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints
from ...runtime.checkpoints import checkpoint


def split(points: Floats, count: int) -> list[Ints]:
    """Cut the points into so many compact sets of equal size, each time across the widest axis.

    Sets that follow each other in the list are mostly neighbours.
    """

    def cut(members: Ints, pieces: int) -> list[Ints]:
        if pieces == 1:
            return [members]
        checkpoint()
        own = axes.take(members, axis=1)
        members = members[np.argsort(own[own.var(axis=1).argmax()], kind="stable")]
        middle = len(members) * (pieces // 2) // pieces
        return cut(members[:middle], pieces // 2) + cut(members[middle:], pieces - pieces // 2)

    axes = np.ascontiguousarray(points.T)
    return cut(np.lexsort(axes), max(min(count, len(points)), 1))


def representatives(points: Floats, count: int) -> Ints:
    """So many of the points, as dense as the points themselves: the most central one of each set."""
    found = []
    for members in split(points, count):
        own = points[members] - points[members[0]]
        found.append(members[np.sum((own - own.mean(axis=0)) ** 2, axis=1).argmin()])
    return np.array(found)


def thinnings(points: Floats, spacing: float, fewest: int) -> list[Ints]:
    """Ever sparser subsets, each with one point of the last in every cell of a grid that is twice as coarse.

    Unlike a random sample, they keep the lone points between clusters.
    """
    kept, found = np.lexsort(points.T)[np.random.default_rng(0).permutation(len(points))], []
    shifted, size = points - points.min(axis=0), len(points)
    while size > fewest:
        checkpoint()
        spacing *= 2
        kept = kept[np.sort(np.unique(shifted[kept] // spacing, axis=0, return_index=True)[1])]
        if len(kept) < 0.6 * size:
            found.append(kept)
            size = len(kept)
    return found
