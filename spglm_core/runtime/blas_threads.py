"""Keeping the threads of BLAS out of the way of our own."""

from __future__ import annotations

import importlib.util
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_LOCK, _LIMIT, _USERS = threading.Lock(), ExitStack(), []  # type: ignore[var-annotated]


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold BLAS to one thread until the last job that asks for it ends. This needs threadpoolctl."""
    with _LOCK:
        if not _USERS and importlib.util.find_spec("threadpoolctl"):
            from threadpoolctl import threadpool_limits

            _LIMIT.enter_context(threadpool_limits(1, "blas"))
        _USERS.append(None)
    try:
        yield
    finally:
        with _LOCK:
            _USERS.pop()
            if not _USERS:
                _LIMIT.close()
