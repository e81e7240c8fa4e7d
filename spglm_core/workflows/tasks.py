"""Running the independent pieces of a job side by side."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Callable, TypeVar

from ..progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")


def run_tasks(task: Callable[[Item], Result], items: Sequence[Item], progress: Progress) -> Iterator[Result]:
    """Yield the task's result for each item, in order. Only a few results are held at a time.

    ``task`` is an instance of a module-level class, so that it can be sent to another process. Progress is
    reported from the caller's thread only.
    """
    workers = min(os.cpu_count() or 1, 8)
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(workers) as executor:
        try:
            for done in range(len(items)):
                pending.extend(
                    executor.submit(task, item) for item in items[done + len(pending) : done + 2 * workers]
                )
                progress.update(done / len(items))
                while not wait([pending[0]], timeout=0.2).done:
                    progress.update(done / len(items))
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
    progress.update(1.0)
