"""The cores of this machine, for the steps of a job that is too small to be cut into tasks."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import chain, islice
from threading import Event
from typing import Any, Callable, TypeVar

from ..errors import Cancelled
from .blas_threads import single_threaded_blas
from .checkpoints import checking, checkpoint
from .progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")

POLL_SECONDS = 0.2
_MOST_THREADS = 4
_ALONE: ContextVar[bool] = ContextVar("alone", default=True)


def cores() -> int:
    """How many threads a job may use."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, 8)


@contextmanager
def in_company(company: bool = True) -> Iterator[None]:
    """Say that other tasks keep the cores busy, so that this one starts no threads."""
    token = _ALONE.set(not company)
    try:
        yield
    finally:
        _ALONE.reset(token)


class Crew:
    """Work in other threads, which stops at its next checkpoint once the crew is dismissed.

    Work that is ``alone`` may start threads of its own.
    """

    def __init__(self, alone: bool = False) -> None:
        self._alone, self._dismissed = alone, Event()

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        with checking(self._check), in_company(not self._alone):
            return function(*arguments)

    def dismiss(self) -> None:
        self._dismissed.set()

    def _check(self) -> None:
        if self._dismissed.is_set():
            raise Cancelled("The job was cancelled.")


@contextmanager
def _own_threads(count: int, alone: bool = False) -> Iterator[Callable[..., Future[Any]]]:
    crew = Crew(alone)
    with single_threaded_blas(), ThreadPoolExecutor(count) as pool:
        try:
            yield lambda *call: pool.submit(crew.run, *call)
        finally:
            crew.dismiss()


def spare_cores() -> bool:
    """Whether this task may set other cores to work."""
    return cores() > 1 and _ALONE.get()


def threaded(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map`, with a few items at work at a time. They are taken from ``items`` in the caller's thread."""
    items, count, pending = iter(items), min(cores(), _MOST_THREADS), deque[Future[Result]]()
    first = list(islice(items, 2))
    items = chain(first, items)
    if len(first) < 2 or not spare_cores():
        yield from map(function, items)
        return
    with _own_threads(count) as submit:
        while True:
            pending.extend(submit(function, item) for item in islice(items, count + 1 - len(pending)))
            if not pending:
                return
            checkpoint()
            if wait([pending[0]], POLL_SECONDS).done:
                yield pending.popleft().result()


@contextmanager
def alongside(step: Callable[[Progress], Result]) -> Iterator[Callable[[Progress], Result]]:
    """Start a step while the block goes on, and yield the function that finishes it.

    That reports the step's progress from the caller's thread, and returns its result or raises its error.
    Leaving the block cancels the step. With no core to spare, the step only starts when it is to be finished.
    """
    if not spare_cores():
        yield step
        return
    latest = 0.0, ""

    def note(done: float, label: str) -> None:
        nonlocal latest
        latest = done, label
        checkpoint()

    def finish(progress: Progress) -> Result:
        while True:
            ended = wait([future], POLL_SECONDS).done
            checkpoint()
            progress(*latest)
            if ended:
                return future.result()

    with _own_threads(1, alone=True) as submit:
        future: Future[Result] = submit(step, Progress(note))
        yield finish
