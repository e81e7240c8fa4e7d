"""Work that the program shares among copies of its process."""

import errno
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import geopandas
import numpy as np
import pytest
from support import ROOT, spglm

import spglm_core as sg
from spglm_core.gis.rasters.sampling import raster_info, read_band
from spglm_core.runtime import forks
from spglm_core.runtime.progress import SILENT, Progress

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

# The real program, on three cores, with a line in a file for each copy that it makes.
PROGRAM = """
import os
os.sched_getaffinity = lambda _: {0, 1, 2}
os.register_at_fork(after_in_child=lambda: print(os.getpid(), file=open("copies", "a"), flush=True))
from spglm_core.cli.main import run
run()
"""


@pytest.fixture
def allowed(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2})
    monkeypatch.setattr(threading, "active_count", lambda: 1)  # the test runner has threads
    monkeypatch.setattr(forks, "_ALLOWED", threading.Event())
    monkeypatch.delenv("GDAL_NUM_THREADS", raising=False)
    forks.allow_forks()


def running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text(encoding="utf-8").rpartition(")")[2].split()[0] != "Z"
    return False


def soon(condition):
    for _ in range(3000):
        if condition():
            return True
        time.sleep(0.02)
    return False


def workers():
    return set(forks.forked(lambda _: os.getpid(), range(9)))


def test_results_come_in_order_from_processes_that_then_end(allowed):
    def step(item):
        time.sleep(0.2 * (item == 0))
        return np.full(100_000, item), os.getpid()

    reports = []
    found = list(forks.forked(step, range(20), Progress(lambda done, _: reports.append(done))))
    assert [values.mean() for values, _ in found] == list(range(20))
    pids = {pid for _, pid in found}
    assert len(pids) == 3
    assert not any(map(running, pids))
    assert reports == sorted(reports)
    assert reports[-1] == 1


def test_the_first_error_in_order_reaches_the_caller(allowed):
    def step(item):
        time.sleep(0.2 * (item == 1))
        if item:
            raise sg.InputError(f"item {item}")
        return "fine"

    results = forks.forked(step, range(3))
    assert next(results) == "fine"
    with pytest.raises(sg.InputError, match="item 1"):
        next(results)


def test_a_killed_process_fails_the_job(allowed):
    test = os.getpid()
    with pytest.raises(sg.LimitError, match="ended from outside"):
        list(forks.forked(lambda _: os.getpid() == test or os.kill(os.getpid(), signal.SIGKILL), range(3)))


def test_a_step_apart_reports_its_progress_and_is_ended_by_a_cancel(allowed):
    def endless(progress):
        progress(0.5, str(os.getpid()))
        time.sleep(60)

    reports = []
    with pytest.raises(sg.Cancelled), forks.apart(endless) as finish:
        finish(Progress(lambda *report: reports.append(report) or not report[1]).part(0.5, 1))
    done, pid = reports[-1]
    assert done == 0.75
    assert not running(pid)


def test_threads_take_over_where_no_process_can_be_had(allowed, monkeypatch):
    def refuse():
        raise OSError(errno.EAGAIN, "Resource temporarily unavailable")

    monkeypatch.setattr(os, "fork", refuse)
    assert workers() == {os.getpid()}
    with forks.apart(lambda _: os.getpid()) as finish:
        assert finish(SILENT) == os.getpid()


def test_only_the_program_forks_and_not_beside_other_threads(allowed, monkeypatch):
    assert os.getpid() not in workers()
    with monkeypatch.context() as patch:
        patch.setattr(threading, "active_count", lambda: 2)
        assert workers() == {os.getpid()}
    forks._ALLOWED.clear()
    assert workers() == {os.getpid()}
    monkeypatch.setenv("GDAL_NUM_THREADS", "2")
    forks.allow_forks()
    assert workers() == {os.getpid()}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    example, folder = sg.example(), tmp_path_factory.mktemp("forks")
    sites = geopandas.read_file(example.sites)
    sites["simulated_count"] *= sites["simulated_count"] > 5
    model = sg.fit(example.formula, sites, water=example.water, family="hurdle_poisson", method="reml")
    return model.save(folder / "model.spglm"), "--raster", f"depth_m={example.depth}"


def start(folder, *arguments):
    variables = {**os.environ, "PYTHONPATH": str(ROOT), "SPGLM_CACHE": "off"}
    variables.pop("GDAL_NUM_THREADS", None)
    line = [sys.executable, "-c", PROGRAM, *map(str, arguments)]
    return subprocess.Popen(line, cwd=folder, env=variables, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def copies(folder):
    path = folder / "copies"
    return path.read_text(encoding="utf-8").split() if path.exists() else []


def content(path):
    if path.suffix != ".tif":
        return path.read_bytes()
    info = raster_info(path)
    return info.tags, [read_band(path, band + 1)[0].tobytes() for band in range(len(info.bands))]


@pytest.mark.once
@pytest.mark.parametrize(
    ("job", "out", "more"),
    [
        ("surface", "map.tif", ("--cell-size", 200)),
        ("zones", "zones.csv", (sg.example().water, "--draws", 200)),
        ("report", "report.html", ("--cell-size", 400, "--draws", 200)),
    ],
)
def test_the_program_writes_what_threads_do(saved, tmp_path, job, out, more):
    arguments = job, *saved, *more, "--threshold", 5, "--overwrite", "--out", tmp_path / out
    program = start(tmp_path, *arguments)
    _, errors = program.communicate(timeout=600)
    assert program.returncode == 0, errors
    assert len(copies(tmp_path)) >= 3
    written = content(tmp_path / out)
    assert spglm(*arguments).exit_code == 0
    assert content(tmp_path / out) == written


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_no_copy_outlives_the_program(saved, tmp_path, ending):
    program = start(tmp_path, "surface", *saved, "--cell-size", 10, "--out", "map.tif")
    assert soon(lambda: len(copies(tmp_path)) == 3)
    program.send_signal(ending)
    program.communicate(timeout=600)
    assert soon(lambda: not any(map(running, copies(tmp_path))))
    assert not (tmp_path / "map.tif").exists()
    if ending == signal.SIGTERM:
        assert os.listdir(tmp_path) == ["copies"]
