"""Distances to the same targets, measured once for all the fits that predict there."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ...arrays import Floats
from ...distance.metric import Metric

_MOST_KEPT = 25_000_000
_KEPT: ContextVar[dict[tuple[int, bytes], tuple[Metric, Floats]] | None] = ContextVar(
    "distances", default=None
)


@contextmanager
def sharing_distances() -> Iterator[None]:
    """Have `distances_to` keep its results, up to a fixed number of them, until the outermost block ends."""
    kept = _KEPT.get()
    token = _KEPT.set({} if kept is None else kept)
    try:
        yield
    finally:
        _KEPT.reset(token)


def distances_to(metric: Metric, xy: Floats) -> Floats:
    """`Metric.to_targets`. The caller must not change the result."""
    if (kept := _KEPT.get()) is None:
        return metric.to_targets(xy)
    key = id(metric), xy.tobytes()
    if key in kept:
        return kept[key][1]
    found = metric.to_targets(xy)
    if found.size + sum(one.size for _, one in kept.values()) <= _MOST_KEPT:
        kept[key] = metric, found  # the metric is held so that its id stays its own
    return found
