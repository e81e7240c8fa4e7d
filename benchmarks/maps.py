"""Maps beside PyKrige, GSTools and gstat, and of the Great Lakes."""

import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import geopandas
import numpy as np
import rasterio
from shapely.geometry import box

import spglm_core as sg
from spglm_core.distance.lake import Lake
from tests.many_sites import SIDE, survey

from .measuring import SHARED, against_first_release, check, peer, run, run_r, show, timed

SHORES = SHARED / "data/great-lakes-shoreline/detailed"
_SILL, _RANGE, _NUGGET, _CELL = 1.0, 10_000.0, 0.4, 200.0
_EAST = np.arange(_CELL / 2, SIDE, _CELL)
_NORTH = _EAST[::-1]


def _ours():
    sites, held = survey(500), {"partial_sill": _SILL, "range": _RANGE, "nugget": _NUGGET}
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as thread:

        def mapped(name, cell_size):
            model = sg.fit("value", sites, family="gaussian", method="reml", fix=held, crs="local")
            clip = box(0, 0, SIDE, SIDE)
            return model.surface(Path(folder, name), cell_size=cell_size, clip=clip, executor=thread).path

        mapped("first.tif", SIDE / 2)  # the libraries are imported on first use
        with timed():
            path = mapped("map.tif", _CELL)
        with rasterio.open(path) as bands:
            return np.ravel([bands.read(1), bands.read(2).astype(float) ** 2 + _NUGGET])


def _pykrige():
    from pykrige import OrdinaryKriging

    sites, curve = survey(500), {"psill": _SILL, "range": 3 * _RANGE, "nugget": _NUGGET}
    with timed():
        kriging = OrdinaryKriging(sites["x"], sites["y"], sites["value"], "exponential", curve)
        # In strips it is much faster, and smaller, than in one call.
        strips = [kriging.execute("grid", _EAST, rows) for rows in np.array_split(_NORTH, 100)]
        return np.ravel(np.concatenate(strips, axis=1))


def _gstools():
    import gstools

    gstools.config.NUM_THREADS = 1
    sites, model = survey(500), gstools.Exponential(dim=2, var=_SILL, len_scale=_RANGE, nugget=_NUGGET)
    with timed():
        kriging = gstools.krige.Ordinary(model, [sites["x"], sites["y"]], sites["value"])
        return np.ravel([band.T for band in kriging.structured([_EAST, _NORTH], chunk_size=2000)])


def kriging():
    """Ordinary kriging's mean and variance, 500 sites to 250,000 cells. Ours writes its GeoTIFF too."""
    ours = against_first_release(_ours)
    check(ours.megabytes < 400, "under 400 MB")
    script = (
        f"east <- seq({_EAST[0]}, {_EAST[-1]}, {_CELL}); cells <- expand.grid(x = east, y = rev(east)); "
        f"found <- krige(value ~ 1, ~ x + y, sites, cells, vgm({_SILL}, 'Exp', {_RANGE}, {_NUGGET})); "
        "answer <- c(found$var1.pred, found$var1.var)"
    )
    peers = {
        "PyKrige": (run, _pykrige),
        "GSTools": (run, _gstools),
        "gstat": (run_r, "gstat", script, survey(500)),
    }
    for name, arguments in peers.items():
        if theirs := peer(name, *arguments):
            show(name, theirs, ours)
            worst = np.abs(theirs.answer - ours.answer).max()
            check(worst < 1e-5, f"the largest difference is {worst:.0e}")
            check(theirs.seconds > 4 * ours.seconds, "at least 4 times as fast")


def _huron(distance, model):
    sites = SHARED / "data/great-lakes-reference-benthos/huron.csv"
    options = {"water": SHORES / "huron.gpkg", "distance": distance, **model}
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as thread:
        os.environ["SPGLM_CACHE"] = folder
        saved = sg.fit("diporeia_per_m2", sites, **options).save(Path(folder, "model.spglm"))
        with timed():
            return sg.load(saved).surface(Path(folder, "map.tif"), cell_size=250, executor=thread).cells


def huron():
    """80 sites on Lake Huron at 250 m, from a saved model, with only what its fit left in the cache."""
    for name, model in (("the default", {}), ("one model", {"family": "poisson", "method": "quasi-latent"})):
        show(f"{name}, straight", straight := run(_huron, "euclidean", model))
        for distance in ("path", "embedded"):
            show(distance, found := run(_huron, distance, model), straight)
            check(found.answer == straight.answer, f"the same {found.answer:,} cells")
            check(found.seconds < 1.5 * straight.seconds, "at most 1.5 times the cost")


class Pauses:
    """A progress callback that notes the longest wait for it: how long a cancel could go unheard.

    Time in which the process was not running, as on a busy machine, does not count.
    """

    def __init__(self):
        self.longest, self._last = {}, None

    def __call__(self, _done, step):
        now = np.array([time.perf_counter(), time.process_time()])
        if self._last is not None:
            self.longest[step] = max(self.longest.get(step, 0.0), min(now - self._last))
        self._last = now

    def check(self):
        for step, seconds in self.longest.items():
            check(seconds < 2, f"a cancel waits at most {seconds:.1f} s: {step}")


def sites_in(water, count):
    """A simulated survey in a layer of water."""
    lake = Lake(water.geometry[0])
    xy = np.random.default_rng(0).uniform(lake.bounds[:2], lake.bounds[2:], (10 * count, 2))
    return survey(count, 50_000, xy=xy[lake.contains(xy)][:count])


def _basin(distance):
    water = geopandas.read_file(SHORES / "great_lakes.gpkg").to_crs(3175)
    model = sg.fit(
        "count",
        sites_in(water, 200),
        family="poisson",
        method="reml",
        crs=3175,
        water=water,
        distance=distance,
    )
    with tempfile.TemporaryDirectory() as folder, timed():
        pauses = Pauses()
        return model.surface(Path(folder, "map.tif"), cell_size=100, progress=pauses).cells, pauses


def basin():
    """The five Great Lakes at 100 m with water distance, from 200 simulated counts, on all cores."""
    found = run(_basin, "auto")
    (cells, pauses), (processor, clock) = found.answer, found.laps[0]
    print(
        f"  {cells:,} cells in {clock:.0f} s, on {processor / clock:.1f} cores and {found.megabytes:.0f} MB"
    )
    check(found.megabytes < 2000, "under 2 GB")
    pauses.check()


CASES = (kriging, huron, basin)
