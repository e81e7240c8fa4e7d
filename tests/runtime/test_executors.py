"""Tiles, folds and simulations on threads, on processes and on a Dask cluster on this machine."""

import multiprocessing
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from many_sites import survey

import spglm_core as sg
from spglm_core.errors import InputError
from spglm_core.gis.rasters.sampling import read_band
from spglm_core.mapping import surfaces
from spglm_core.runtime import executors as tasks


@pytest.fixture(scope="module")
def model():
    """A model in a lake, with a covariate raster: all of which must travel."""
    example = sg.example()
    return sg.fit(example.formula, example.sites, family=example.family, method="reml", water=example.water)


def bands(surface):
    return np.array([read_band(surface.path, band + 1)[0] for band in range(len(surface.bands))])


def mapped(model, path, **options):
    return bands(
        model.surface(path, cell_size=1500, rasters=sg.example().rasters, thresholds=[15], **options)
    )


def results(model, folder, **where):
    """A map, folds and realisations."""
    folder.mkdir()
    drawn = model.simulate(
        folder / "drawn.tif", cell_size=5000, realisations=3, rasters=sg.example().rasters, **where
    )
    return mapped(model, folder / "map.tif", **where), model.cv(folds=3, **where).sites["mean"], bands(drawn)


@pytest.fixture(autouse=True)
def many_tiles(monkeypatch):
    monkeypatch.setattr(surfaces, "_WINDOW", 24)


def assert_same(found, expected):
    for one, other in zip(found, expected):
        assert np.isfinite(other).any()
        np.testing.assert_allclose(one, other, rtol=1e-6)


def test_processes_give_the_local_results_and_get_the_model_once(model, tmp_path):
    class Counting(ProcessPoolExecutor):
        parcels = calls = 0

        def submit(self, function, token, parcel, item):
            self.parcels, self.calls = self.parcels + (parcel is not None), self.calls + 1
            return super().submit(function, token, parcel, item)

    with Counting(2, multiprocessing.get_context("spawn")) as executor:
        assert_same(results(model, tmp_path / "far", executor=executor), results(model, tmp_path / "here"))
        executor.parcels = executor.calls = 0
        mapped(model, tmp_path / "again.tif", executor=executor)
    assert executor.calls > 25
    assert executor.parcels <= 6


def test_a_worker_that_lacks_the_task_is_sent_it():
    class Forgetful:
        def __init__(self, threads):
            self.threads = threads

        def submit(self, function, *arguments):
            return self.threads.submit(lambda: tasks._RECEIVED.clear() or function(*arguments))

    with ThreadPoolExecutor(1) as threads:
        where = tasks.ExecutionOptions(executor=Forgetful(threads))
        assert list(tasks.run_tasks(abs, range(-20, 0), tasks.Progress(), where)) == list(range(20, 0, -1))


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as started:
        yield started


def test_a_dask_cluster_gives_the_local_results(model, cluster, tmp_path):
    far = results(model, tmp_path / "far", scheduler=cluster.scheduler_address)
    assert_same(far, results(model, tmp_path / "here"))


def test_killing_a_dask_worker_loses_nothing(model, cluster, tmp_path):
    killed = []
    with cluster.get_client() as client:

        def kill_the_first_holder(done, step):
            if step == "Mapping" and done > 0.2 and not killed:
                holders = next(
                    found for key, found in client.who_has().items() if str(key).startswith("open")
                )
                killed.append(next(one for one in cluster.workers.values() if one.worker_address in holders))
                killed[0].process.process.kill()

        far = mapped(model, tmp_path / "far.tif", executor=client, progress=kill_the_first_holder)
    assert killed
    assert_same([far], [mapped(model, tmp_path / "here.tif")])


def test_an_approximated_fit_travels_without_its_matrices(tmp_path):
    model = sg.fit("value ~ 1", survey(700), family="gaussian", method="reml", crs="local", approximate=True)
    here = model.surface(tmp_path / "here.tif", cell_size=3000)
    sent = pickle.dumps(model)
    assert len(sent) < 200_000
    assert_same([bands(pickle.loads(sent).surface(tmp_path / "far.tif", cell_size=3000))], [bands(here)])


def test_bad_places_to_run_are_refused(model):
    with pytest.raises(InputError, match="executor must be"):
        model.cv(executor=4)
    with ThreadPoolExecutor(1) as threads, pytest.raises(InputError, match="not both"):
        model.cv(executor=threads, scheduler="never-contacted")


def test_a_scheduler_without_dask_says_what_to_install(model, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install 'dask\[distributed\]'"):
        model.cv(folds=2, scheduler="never-contacted")
