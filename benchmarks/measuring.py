"""Running one contestant in a process of its own, and printing how it did."""

import io
import multiprocessing
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

SHARED = Path(os.environ.get("SPGLM_SHARED", Path(__file__).resolve().parents[2] / "shared"))
ROOT, FIRST_RELEASE = Path(__file__).resolve().parents[1], "4638400"
FAILURES = []
_LAPS = []


@dataclass(frozen=True)
class Run:
    """A contestant's answer, the processor and clock seconds of each `timed` step, and its peak memory."""

    answer: Any
    laps: list
    megabytes: float

    @property
    def seconds(self):
        return sum(processor for processor, _ in self.laps)


@contextmanager
def timed():
    """Mark the work that counts. Imports and the making of the data do not."""
    processor, clock = time.process_time(), time.perf_counter()
    yield
    _LAPS.append((time.process_time() - processor, time.perf_counter() - clock))


def _peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's memory too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _run(function, arguments):
    answer = function(*arguments)
    return Run(answer, _LAPS, _peak_megabytes())


def run(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_run, function, arguments).result()


@contextmanager
def first_release():
    """A folder that holds the library as it was first released."""
    packed = subprocess.run(
        ["git", "archive", FIRST_RELEASE, "spglm_core"], cwd=ROOT, check=True, capture_output=True
    )
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall(folder)
        yield Path(folder)


def _with_its_source(function, arguments):
    import spglm_core

    return spglm_core.__file__, function(*arguments)


def against_first_release(function, *arguments):
    """Run a contestant five times by each release in turn, and check the best times. Return our best run."""
    with first_release() as folder:
        runs = {folder: [], ROOT: []}
        for source in [*runs] * 5:
            sys.path.insert(0, str(source))  # a new process is given this path
            try:
                found = run(_with_its_source, function, arguments)
            finally:
                del sys.path[0]
            used, answer = found.answer
            if not Path(used).is_relative_to(source):
                raise RuntimeError(f"{used} was run in place of the library in {source}")
            runs[source].append(replace(found, answer=answer))
    old, new = (min(each, key=lambda found: found.seconds) for each in runs.values())
    show("spglm", new)
    show("the first release", old, new)
    check(new.seconds < 1.1 * old.seconds, "no slower than the first release, within a tenth for noise")
    return new


def run_r(package, script, table):
    """Time R code that reads the data frame ``sites`` and leaves numbers in ``answer``."""
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "sites.csv"), index=False)
        code = (
            f"library({package}); sites <- read.csv('sites.csv'); used <- system.time({{{script}}})\n"
            "peak <- sum(gc()[, 6]); write(c(used[1] + used[2], used[3], peak, answer), 'answer.txt', 1)"
        )
        subprocess.run(["Rscript", "-e", code], cwd=folder, check=True, capture_output=True)
        numbers = np.loadtxt(Path(folder, "answer.txt"))
    return Run(numbers[3:], [tuple(numbers[:2])], numbers[2])


def show(name, found, ours=None):
    ratio = "" if ours is None else f"  {found.seconds / ours.seconds:5.1f} times ours"
    print(f"  {name:<22}{found.seconds:8.2f} s {found.megabytes:6.0f} MB{ratio}", flush=True)


def check(passed, words):
    """Print a finding. One that fails makes the whole run fail."""
    print(f"  {'ok    ' if passed else 'FAILED'} {words}", flush=True)
    if not passed:
        FAILURES.append(words)


def peer(name, attempt, *arguments):
    """Run a peer by `run` or `run_r`, or say that it is not installed."""
    try:
        return attempt(*arguments)
    except (ImportError, FileNotFoundError, subprocess.CalledProcessError) as error:
        print(getattr(error, "stderr", b"").decode()[-300:], end="", file=sys.stderr)
        check(False, f"{name} could not be run: {str(error)[:80]}")
        return None
