"""Cancellation from inside numerical loops, which know nothing of the job that they serve."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Callable

from .progress import Progress

_PAUSE_SECONDS = 0.2
_CHECK: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


def checkpoint() -> None:
    """Raise Cancelled if the job that this thread works on has been cancelled."""
    if (check := _CHECK.get()) is not None:
        check()


@contextmanager
def checking(check: Callable[[], None]) -> Iterator[None]:
    """Have each `checkpoint` of this thread call ``check``."""
    token = _CHECK.set(check)
    try:
        yield
    finally:
        _CHECK.reset(token)


@contextmanager
def watched(progress: Progress) -> Iterator[Progress]:
    """Yield the same share of a job, whose last report is repeated at checkpoints when it has grown old."""
    callback = progress.callback
    if callback is None:
        yield progress
        return
    last, outer = (progress.start, progress.label, time.monotonic()), _CHECK.get()

    def report(done: float, label: str) -> object:
        nonlocal last
        last = done, label, time.monotonic()
        return callback(done, label)

    def repeat() -> None:
        done, label, when = last
        if time.monotonic() - when > _PAUSE_SECONDS:
            Progress(report, done, done, label).update(0)
        if outer is not None:
            outer()

    with checking(repeat):
        yield replace(progress, callback=report)


CHECKING = Progress(lambda _done, _label: checkpoint())
"""For work that is put off until some job needs it: it reports nothing, and ends if that job is cancelled."""
