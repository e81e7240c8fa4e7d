"""Steps that run side by side."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spglm_core as sg
from spglm_core.runtime import products, threads
from spglm_core.runtime.checkpoints import checking, checkpoint, watched
from spglm_core.runtime.progress import SILENT, Progress


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 3)


def test_results_come_in_order_and_few_items_are_taken_ahead():
    taken = []
    for done, square in enumerate(threads.threaded(np.square, (taken.append(k) or k for k in range(50)))):
        assert square == done**2
        assert len(taken) <= done + 4
    assert len(taken) == 50


def test_in_company_no_thread_is_started():
    def workers():
        return set(threads.threaded(lambda _: threading.get_ident(), range(9)))

    assert threading.get_ident() not in workers()
    with threads.in_company():
        assert workers() == {threading.get_ident()}


def test_a_cancel_reaches_the_steps_that_are_running():
    started, ended = threading.Event(), []

    def step(item):
        started.set()
        try:
            for _ in range(3000):
                checkpoint()
                threading.Event().wait(0.01)
        except sg.Cancelled:
            ended.append(item)

    def cancel():
        started.wait()
        raise sg.Cancelled("The job was cancelled.")

    with checking(cancel), pytest.raises(sg.Cancelled):
        list(threads.threaded(step, range(3)))
    assert sorted(ended) == [0, 1, 2]


def test_a_step_alongside_runs_meanwhile_and_reports_from_the_callers_thread():
    begun, heard, reports = threading.Event(), threading.Event(), []

    def step(progress):
        progress.part(0, 1, "Waiting").update(0.5)
        begun.set()
        return heard.wait(20)

    def listen(*report):
        reports.append((*report, threading.get_ident()))
        heard.set()

    with threads.alongside(step) as finish:
        assert begun.wait(20)
        assert finish(Progress(listen).part(0.5, 1))
    assert set(reports) == {(0.75, "Waiting", threading.get_ident())}


def test_a_step_alongside_ends_with_the_block_and_its_error_reaches_the_caller():
    begun, ended = threading.Event(), []

    def endless(progress):
        begun.set()
        try:
            for _ in range(3000):
                progress.update(0)
                threading.Event().wait(0.01)
        except sg.Cancelled:
            ended.append(True)

    with pytest.raises(sg.Cancelled), threads.alongside(endless) as finish:
        finish(Progress(lambda *_: not begun.is_set()))
    assert ended
    with threads.alongside(lambda _: 1 / 0) as finish, pytest.raises(ZeroDivisionError):
        finish(SILENT)


def test_a_step_alongside_that_watches_its_own_progress_still_ends_with_the_block():
    begun, finished = threading.Event(), []

    def step(progress):
        with watched(progress):
            begun.set()
            for _ in range(1000):
                checkpoint()
                threading.Event().wait(0.01)
        finished.append(True)

    with threads.alongside(step):
        assert begun.wait(20)
    assert not finished


def test_in_company_a_step_alongside_waits_for_its_turn():
    done = []
    with threads.in_company(), threads.alongside(lambda _: done.append(threading.get_ident())) as finish:
        assert not done
        finish(SILENT)
    assert done == [threading.get_ident()]


def test_a_report_is_the_same_on_one_core_as_on_several(monkeypatch, tmp_path):
    example, pages = sg.example(), []
    for cores in (3, 1):
        monkeypatch.setattr(threads, "cores", lambda cores=cores: cores)
        model = sg.fit("simulated_count", example.sites, water=example.water, family="poisson", method="reml")
        model.report(tmp_path / "report.html", thresholds=[5], cell_size=400, draws=200, overwrite=True)
        pages.append((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert pages[0] == pages[1]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_product_by_scipy_is_numpys_in_every_layout(monkeypatch, dtype):
    monkeypatch.setattr(products, "numpy_is_slow", lambda: True)
    whole = np.random.default_rng(0).normal(size=(9, 9)).astype(dtype)

    def layouts(rows, columns):
        part = whole[:rows, :columns]
        return part, part.copy("C"), part.copy("F")

    for rows, inner, columns in ((5, 7, 3), (1, 7, 1), (4, 1, 6), (0, 3, 2)):
        for left in layouts(rows, inner):
            for right in layouts(inner, columns):
                found = products.product(left, right)
                assert found.dtype == dtype
                assert_allclose(found, left @ right, atol=100 * np.finfo(dtype).eps)
