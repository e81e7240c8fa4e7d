"""Distances through the water to the same targets, measured once for all the fits that predict there."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, cast

import numpy as np

from ...arrays import Floats
from ...distance.metric import Euclidean, Metric
from ...distance.water_metrics import PathMetric, as_keys

_MOST_KEPT = 25_000_000


class _Entry(NamedTuple):
    metric: Metric  # held so that its id stays its own
    xy: Floats
    distance: Floats


_KEPT: ContextVar[dict[object, list[_Entry]] | None] = ContextVar("distances", default=None)


@contextmanager
def sharing_distances() -> Iterator[None]:
    """Have `distances_to` keep its results, up to a fixed number of them, until the outermost block ends."""
    kept = _KEPT.get()
    token = _KEPT.set({} if kept is None else kept)
    try:
        yield
    finally:
        _KEPT.reset(token)


def measured_sites(metric: Metric) -> int:
    """From how many sites `distances_to` measures. Paths from some of a survey's cost as much as from all."""
    return max(len(metric.sites), len(metric.positions) if isinstance(metric, PathMetric) else 0)


def distances_to(metric: Metric, xy: Floats) -> Floats:
    """`Metric.to_targets`. The caller must not change the result."""
    if (kept := _KEPT.get()) is None or isinstance(metric, Euclidean):
        return metric.to_targets(xy)
    if not isinstance(metric, PathMetric):
        return _recalled(kept, id(metric), metric, xy)
    # They are kept in the order of the first sites that cover all positions, which mostly ask again.
    key = id(metric.lake), metric.positions.tobytes()
    if kept.get(key):
        whole = cast(PathMetric, kept[key][0].metric)
    elif np.array_equal(np.sort(metric.column), np.arange(len(metric.positions))):
        whole = metric
    else:
        whole = metric.of_positions()
    found = _recalled(kept, key, whole, xy)
    if np.array_equal(whole.column, metric.column):
        return found
    return found.take(np.argsort(whole.column)[metric.column], axis=1)


def _recalled(kept: dict[object, list[_Entry]], key: object, metric: Metric, xy: Floats) -> Floats:
    entries = kept.setdefault(key, [])
    for entry in entries:
        if np.array_equal(entry.xy[:1], xy[:1]) and np.array_equal(entry.xy, xy):
            return entry.distance
    # Paths are also worth looking up for some of the latest targets, such as those that have a covariate.
    if isinstance(metric, PathMetric) and entries and len(xy) < len(entries[-1].xy):
        known, asked = as_keys(entries[-1].xy), as_keys(xy)
        order = np.argsort(known)
        rows = order[np.minimum(np.searchsorted(known[order], asked), len(order) - 1)]
        if np.array_equal(known[rows], asked):
            return entries[-1].distance[rows]
    found = metric.to_targets(xy)
    if found.size + sum(one.distance.size for own in list(kept.values()) for one in own) <= _MOST_KEPT:
        entries.append(_Entry(metric, xy.copy(), found))
    return found
