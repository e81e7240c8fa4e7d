"""Running the independent pieces of a job side by side: in threads, in processes or on a cluster."""

from __future__ import annotations

import time
import uuid
import warnings
from collections import OrderedDict, deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import Any, Callable, TypeVar

from ..errors import InputError
from ..options.execution import ExecutionOptions
from .blas_threads import single_threaded_blas
from .checkpoints import watched
from .forks import can_fork, forked
from .progress import Progress
from .threads import POLL_SECONDS, Crew, cores, in_company

Item = TypeVar("Item")
Result = TypeVar("Result")

_HERE = ExecutionOptions()
_CONNECT_SECONDS = 10
_NO_WORKERS_SECONDS = 60  # time for a cluster to start a worker, or to replace its last one
# In a worker process: the tasks of the latest jobs, by their tokens.
_RECEIVED: OrderedDict[str, Callable[[Any], Any]] = OrderedDict()
_JOBS_KEPT = 2
_LOST = "The Dask scheduler was lost or dropped the job, so it was not finished. Check that it runs."


class _Threads:
    """Runs a task in threads of this process, where it stops at its next checkpoint when the job ends."""

    def __init__(self, task: Callable[[Any], Any], executor: Executor) -> None:
        self._task, self._executor, self.crew = task, executor, Crew()
        self.workers = getattr(executor, "_max_workers", cores())

    def submit(self, item: Any, again: bool = False) -> Future[Any]:
        return self._executor.submit(self.crew.run, self._task, item)


class _Parcel:
    """A task for another process. It is a plain object, so that Dask does not look inside it."""

    def __init__(self, task: Callable[[Any], Any]) -> None:
        self.task = task

    def open(self) -> _Parcel:
        return self


class _NotReceived:
    """The answer of a worker that has not been sent the task."""


def _run_remotely(token: str, parcel: _Parcel | None, item: Any) -> Any:
    task = _RECEIVED.get(token) if parcel is None else _RECEIVED.setdefault(token, parcel.task)
    while len(_RECEIVED) > _JOBS_KEPT:
        _RECEIVED.popitem(last=False)
    if task is None:
        return _NotReceived()
    with single_threaded_blas(), in_company():
        return task(item)


def _run_parcel(parcel: _Parcel, item: Any) -> Any:
    with in_company():
        return parcel.task(item)


class _Processes:
    """Runs a task on any executor. It goes with the first items, and later only to a worker that lacks it."""

    def __init__(self, task: Callable[[Any], Any], executor: Executor) -> None:
        self._parcel, self._executor, self._token = _Parcel(task), executor, uuid.uuid4().hex
        self.workers = self._unsent = getattr(executor, "_max_workers", cores())

    def submit(self, item: Any, again: bool = False) -> Future[Any]:
        self._unsent -= 1
        parcel = self._parcel if again or self._unsent >= 0 else None
        return self._executor.submit(_run_remotely, self._token, parcel, item)


class _Cluster:
    """Runs a task on Dask. The task is itself a result there, which Dask makes again if its worker dies."""

    def __init__(self, task: Callable[[Any], Any], client: Any) -> None:
        self.workers = max(sum(client.nthreads().values()), 1)
        self._client, self._executor = client, client.get_executor(pure=False)
        self._staffed = time.monotonic()  # when it was last seen to have a worker
        with warnings.catch_warnings():
            # Dask would have us scatter a large model, which could not be made again.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._parcel = client.submit(_Parcel.open, _Parcel(task), pure=False)

    def submit(self, item: Any, again: bool = False) -> Future[Any]:
        return self._executor.submit(_run_parcel, self._parcel, item)

    def is_unstaffed(self) -> bool:
        """Tell whether the cluster has no workers, and raise an error once that has lasted."""
        if self._client.status != "running":
            raise InputError(_LOST)
        try:
            threads = sum(self._client.nthreads().values())
        except OSError:
            raise InputError(_LOST) from None
        if threads:
            self.workers, self._staffed = threads, time.monotonic()
        elif time.monotonic() - self._staffed > _NO_WORKERS_SECONDS:
            raise InputError(
                f"The Dask cluster has had no workers for {_NO_WORKERS_SECONDS:g} seconds, so the job was "
                "stopped. Start some (dask worker ADDRESS), and run it again once they have joined."
            )
        return not threads


@contextmanager
def _dask_errors_explained() -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker:
        raise InputError(
            "Several Dask workers died on the same piece of the job, so it was stopped. They may have run "
            "out of memory: look at their logs, and give each more memory or fewer threads."
        ) from None
    except CancelledError:
        raise InputError(_LOST) from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"The Dask scheduler '{address}' cannot be reached: {error}. Check the address, and that it runs."
        ) from None


@contextmanager
def _runner(
    task: Callable[[Any], Any], where: ExecutionOptions, light: bool
) -> Iterator[_Threads | _Processes | _Cluster]:
    with ExitStack() as stack:
        executor = where.executor
        if where.scheduler is not None:
            executor = _connect(where.scheduler)
            stack.callback(executor.close)
        if hasattr(executor, "get_executor"):
            stack.enter_context(_dask_errors_explained())
            yield _Cluster(task, executor)
        elif executor is None or isinstance(executor, ThreadPoolExecutor):
            stack.enter_context(single_threaded_blas())
            pool = executor or stack.enter_context(ThreadPoolExecutor(1 if light else cores()))
            threads = _Threads(task, pool)
            stack.callback(threads.crew.dismiss)
            yield threads
        else:
            yield _Processes(task, executor)


def run_tasks(
    task: Callable[[Item], Result],
    items: Sequence[Item],
    progress: Progress,
    where: ExecutionOptions = _HERE,
    *,
    light: bool = False,
    rehearse: Callable[[], object] | None = None,
) -> Generator[Result, None, None]:
    """Yield the task's result for each item, in order. Only a few results are held at a time.

    ``task`` is an instance of a module-level class, so that it can be sent to another process. Progress is
    reported from the caller's thread only. A ``light`` task works on small arrays, where threads would only
    compete for Python's lock, and gets one unless an executor is given. A task that can ``rehearse``, and so
    work out once all that its items share, is `forked` where that is possible.
    """
    if where == _HERE and len(items) == 1:  # in the caller's thread, from where it may fork
        with single_threaded_blas(), watched(progress) as share:
            results = [task(item) for item in share.over(items)]
        yield from results
        return
    if where == _HERE and rehearse is not None and can_fork():
        rehearse()
        yield from forked(task, items, progress)
        return
    pending: deque[Future[Any]] = deque()
    waiting = progress.part(0, 1, "Waiting for Dask workers")
    with _runner(task, where, light) as runner:
        try:
            for done in range(len(items)):
                pending.extend(map(runner.submit, items[done + len(pending) : done + 3 * runner.workers]))
                unstaffed = False
                while True:
                    (waiting if unstaffed else progress).update(done / len(items))
                    if not wait([pending[0]], POLL_SECONDS).done:
                        unstaffed = isinstance(runner, _Cluster) and runner.is_unstaffed()
                        continue
                    if not isinstance(pending[0].result(), _NotReceived):
                        break
                    pending[0] = runner.submit(items[done], again=True)
                yield pending.popleft().result()
        except BrokenExecutor as error:
            raise InputError(f"The executor stopped working, so the job was not finished: {error}") from None
        finally:
            for future in pending:
                future.cancel()
    progress.update(1.0)
