"""Copies of this process, which unlike threads do not wait for each other at Python's lock.

Only the ``spglm`` program on Linux makes them: inside QGIS or a user's script, nobody knows what else would
be copied. Elsewhere the same work runs in threads. So it must give the same result either way, by returning
it or by writing a file, and its result must be fit to send to another process.
"""

from __future__ import annotations

import gc
import mmap
import os
import signal
import struct
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any, Callable, TypeVar

from ..errors import LimitError
from .blas_threads import single_threaded_blas
from .checkpoints import checking, checkpoint
from .progress import SILENT, Progress
from .threads import POLL_SECONDS, alongside, cores, in_company, spare_cores, threaded

Item = TypeVar("Item")
Result = TypeVar("Result")

_ALLOWED = threading.Event()
_STATUS = struct.Struct("d120s")  # a fraction done, and the name of the step
_AHEAD = 3  # results that may wait for an earlier one, for each process


def allow_forks() -> None:
    """Say that this process is the program's own."""
    # A copy has only the thread that made it, and would wait for ever on those of GDAL.
    if sys.platform == "linux" and "GDAL_NUM_THREADS" not in os.environ:
        _ALLOWED.set()


def can_fork() -> bool:
    """Another thread could hold a lock, which in the copy nobody would release."""
    return _ALLOWED.is_set() and spare_cores() and threading.active_count() == 1


class _Fork:
    """A copy of this process, which answers each number that it is sent with a step's result for it."""

    def __init__(self, step: Callable[[int, Progress], Any], alone: bool) -> None:
        from multiprocessing.connection import Pipe

        self._step, self._alone, self._status = step, alone, mmap.mmap(-1, _STATUS.size)
        (self.line, theirs), parent = Pipe(), os.getpid()
        # Nothing may unwind the copy past this point, where it would clear away the job's files.
        held = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
        try:
            self._pid = os.fork()
            if not self._pid:
                self._serve(theirs, parent)
        finally:
            if os.getpid() != parent:
                os._exit(0)
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, held)

    def _serve(self, line: Any, parent: int) -> None:
        gc.freeze()  # the first process's garbage is not ours to finalise
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
        self.line.close()

        def check() -> None:
            if os.getppid() != parent:
                os._exit(0)

        def note(done: float, label: str) -> None:
            _STATUS.pack_into(self._status, 0, done, label.encode())
            check()

        with checking(check), in_company(not self._alone):
            while True:
                number = line.recv()
                try:
                    line.send((self._step(number, Progress(note)), None, ""))
                except Exception as error:
                    line.send((None, error, traceback.format_exc()))

    @property
    def status(self) -> tuple[float, str]:
        done, label = _STATUS.unpack_from(self._status)
        return done, label.rstrip(b"\0").decode(errors="ignore")

    def ask(self, number: int) -> None:
        with suppress(ConnectionError):  # `answer` tells of it
            self.line.send(number)

    def answer(self) -> Callable[[], Any]:
        """Wait for the answer, and return a function that gives its result or raises its error."""
        try:
            result, error, trace = self.line.recv()
        except (EOFError, OSError):
            raise LimitError(
                "One of the job's processes was ended from outside, so the job was not finished. The machine "
                "may have run out of memory."
            ) from None

        def outcome() -> Any:
            if error is not None:
                raise error from RuntimeError(trace)
            return result

        return outcome

    def close(self) -> None:
        self.line.close()
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)


@contextmanager
def _forks(step: Callable[[int, Progress], Any], count: int, alone: bool = False) -> Iterator[list[_Fork]]:
    """Yield so many copies, or fewer if they cannot be had."""
    with ExitStack() as stack:
        forks = []
        if count and can_fork():
            stack.enter_context(single_threaded_blas())
            with suppress(OSError):  # a limit on processes or on memory
                for _ in range(count):
                    forks.append(stack.enter_context(closing(_Fork(step, alone))))
        yield forks


def forked(
    function: Callable[[Item], Result], items: Sequence[Item], progress: Progress = SILENT
) -> Iterator[Result]:
    """`threaded`, in a process for each core where that is possible."""
    count = min(cores(), len(items)) if len(items) > 1 else 0
    with _forks(lambda number, _: function(items[number]), count) as forks:
        results = _shared_out(forks, len(items), progress) if forks else threaded(function, items)
        for done, result in enumerate(results, 1):
            progress.update(done / len(items))
            yield result


def _shared_out(forks: list[_Fork], count: int, progress: Progress) -> Iterator[Any]:
    from multiprocessing.connection import wait

    idle, busy, outcomes, asked = list(forks), dict[Any, tuple[_Fork, int]](), {}, 0
    for done in range(count):
        while True:
            for line in wait(list(busy), POLL_SECONDS if busy and done not in outcomes else 0):
                fork, number = busy.pop(line)
                outcomes[number] = fork.answer()
                idle.append(fork)
            while idle and asked < min(count, done + _AHEAD * len(forks)):
                fork = idle.pop()
                fork.ask(asked)
                busy[fork.line], asked = (fork, asked), asked + 1
            if done in outcomes:
                break
            checkpoint()
            progress.update(done / count)
        yield outcomes.pop(done)()


@contextmanager
def apart(step: Callable[[Progress], Result]) -> Iterator[Callable[[Progress], Result]]:
    """`alongside`, in a process of its own where that is possible."""

    def finish(progress: Progress) -> Result:
        while True:
            ended = forks[0].line.poll(POLL_SECONDS)
            checkpoint()
            progress(*forks[0].status)
            if ended:
                return forks[0].answer()()

    with _forks(lambda _, progress: step(progress), 1, alone=True) as forks:
        if forks:
            forks[0].ask(0)
            yield finish
        else:
            with alongside(step) as in_thread:
                yield in_thread
