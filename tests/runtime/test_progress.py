"""Cancelling acts between small pieces of work."""

import threading

import pytest
from many_sites import survey

import spglm_core as sg
from spglm_core.errors import Cancelled
from spglm_core.runtime import checkpoints
from spglm_core.runtime.executors import run_tasks
from spglm_core.runtime.progress import Progress
from spglm_core.stats.covariance.factor import Precision


@pytest.mark.parametrize("method", ["reml", "quasi-latent"])
def test_a_large_fit_can_be_cancelled_before_every_factorisation(monkeypatch, method):
    monkeypatch.setattr(checkpoints, "_PAUSE_SECONDS", -1)
    events, original = [], Precision.__init__

    def noted(self, *arguments):
        original(self, *arguments)
        events.append("f")

    monkeypatch.setattr(Precision, "__init__", noted)
    sites, options = survey(600), {"family": "poisson", "method": method, "crs": "local", "approximate": True}
    sg.fit("count ~ 1", sites, progress=lambda *_: events.append("r"), **options)
    assert events.count("f") > 50
    assert "ff" not in "".join(events)
    events.clear()
    with pytest.raises(Cancelled):
        sg.fit("count ~ 1", sites, progress=lambda *_: len(events) < 20, **options)
    assert len(events) == 20


def test_cancelling_stops_a_task_in_mid_course():
    started, finished = threading.Event(), []

    def endless(_item):
        started.set()
        for _ in range(3000):
            checkpoints.checkpoint()
            threading.Event().wait(0.01)
        finished.append(True)

    with pytest.raises(Cancelled):
        list(run_tasks(endless, range(5), Progress(lambda *_: not started.is_set())))
    assert not finished


def test_the_rounds_of_a_quasi_fit_report_rising_progress():
    seen = []
    options = {"family": "poisson", "method": "quasi", "crs": "local"}
    sg.fit("count ~ noise", survey(60), progress=lambda done, _: seen.append(done), **options)
    assert len({done for done in seen if 0.4 < done < 1}) >= 2
    assert min(after - before for before, after in zip(seen, seen[1:])) > -0.1
    assert seen[-1] == pytest.approx(1) and max(seen) < 1 + 1e-9
