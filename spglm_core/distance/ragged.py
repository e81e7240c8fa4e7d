"""Lists of lists held as flat arrays."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Bools, Ints


def spans(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Write out ranges end to end. Return, for every member, the number of its range and its value."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + np.repeat(starts - (np.cumsum(counts) - counts), counts)


def members(offsets: Ints, lists: Ints) -> tuple[Ints, Ints]:
    """Like `spans`, for some of the lists that lie between consecutive offsets."""
    return spans(offsets[lists], offsets[lists + 1] - offsets[lists])


def offsets_of(owner: Ints, lists: int) -> Ints:
    """Return where each list starts, and the last one ends, once members are sorted by owner."""
    return np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=lists))])


def run_starts(*keys: Ints | Bools) -> Bools:
    """Mark the members at which any of the keys changes, and the first."""
    starts = np.zeros(len(keys[0]), dtype=bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def groups(first: Ints, second: Ints, count: int) -> Ints:
    """Number the sets into which some pairs link so many items."""
    links = coo_matrix((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.intp)


def batches(costs: Ints, budget: float) -> Iterator[slice]:
    """Cut a sequence into slices that cost about the budget each, or hold a single dearer item."""
    total = np.cumsum(costs, dtype=float)
    start = 0
    while start < len(costs):
        stop = max(start + 1, int(np.searchsorted(total, total[start] - costs[start] + budget, "right")))
        yield slice(start, stop)
        start = stop
