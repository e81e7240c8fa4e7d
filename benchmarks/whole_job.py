"""The whole job as a user types it, beside the first release and beside mgcv."""

import compileall
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import rasterio

from .measuring import ROOT, SHARED, check, first_release, peer, run_r

SITES = SHARED / "data/great-lakes-reference-benthos/huron.csv"
WATER = SHARED / "data/great-lakes-shoreline/detailed/huron.gpkg"
DEPTH = SHARED / "data/great-lakes-bathymetry/huron_depth_2km.tif"
# The model that the first release chose for these counts.
NAMED = ("--family", "hurdle_negative_binomial", "--method", "reml")
_JOB = ["fit", "surface", "zones", "report"]
_ROUNDS = 3


def _seconds():
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return np.array([time.perf_counter(), used.ru_utime + used.ru_stime])


def _job(model, source, folder, **settings):
    """The clock and processor seconds of each command. The cache starts empty, and the code compiled."""
    compileall.compile_dir(source / "spglm_core", quiet=1)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    depth, formula = ("--raster", f"depth_m={DEPTH}"), "diporeia_count_inferred ~ log(depth_m)"
    commands = {
        "fit": (SITES, "--formula", formula, "--water", WATER, *model, "--out", "model.spglm"),
        "surface": ("model.spglm", *depth, "--cell-size", 500, "--out", "map.tif"),
        "zones": ("model.spglm", WATER, *depth, "--out", "zones.csv"),
        "report": ("model.spglm", *depth, "--out", "report.html"),
        "summary": ("model.spglm",),
    }
    variables = {**os.environ, **settings, "PYTHONPATH": str(source), "SPGLM_CACHE": str(folder / "cache")}
    found = {}
    for name, words in commands.items():
        start, line = _seconds(), [sys.executable, "-m", "spglm_core", name, *map(str, words)]
        subprocess.run(line, cwd=folder, env=variables, check=True, capture_output=True)
        found[name] = _seconds() - start
    return pd.DataFrame(found, ["clock", "processor"])


def _agreement(old, new):
    with rasterio.open(old / "map.tif") as one, rasterio.open(new / "map.tif") as other:
        bands = one.read(), other.read()
    check(np.array_equal(*map(np.isnan, bands)), "the same cells are mapped")
    worst = np.nanmax(np.abs(bands[1] - bands[0]) / np.maximum(np.abs(bands[0]), 1e-30))
    check(worst < 1e-5, f"every band of the named model's map is within {worst:.0e} of the first release's")
    zones = [pd.read_csv(folder / "zones.csv")[["mean", "se", "lower", "upper"]] for folder in (old, new)]
    worst = np.abs(zones[1] / zones[0] - 1).max(axis=None)
    check(worst < 1e-3, f"its mean for the lake, with the limits, is within {worst:.0e}")


def _mgcv(folder):
    """A GAM of the same counts, with its mean and standard error at the same cells, by straight lines."""
    with rasterio.open(folder / "map.tif") as mapped, rasterio.open(DEPTH) as depths:
        crs, xy = mapped.crs, mapped.xy(*np.nonzero(np.isfinite(mapped.read(1))))
        there = geopandas.GeoSeries.from_xy(*xy, crs=crs).to_crs(depths.crs)
        rows, columns = rasterio.transform.rowcol(depths.transform, there.x, there.y)
        depth = depths.read(1, masked=True).filled(np.nan)[
            np.clip(rows, 0, depths.height - 1), np.clip(columns, 0, depths.width - 1)
        ]
    sites = pd.read_csv(SITES).dropna(subset="diporeia_count_inferred")
    at = geopandas.GeoSeries.from_xy(sites["lon"], sites["lat"], crs=4326).to_crs(crs)
    sampled = pd.DataFrame(
        {"x": at.x, "y": at.y, "depth": sites["depth_m"], "n": sites["diporeia_count_inferred"]}
    )
    cells = pd.DataFrame({"x": xy[0], "y": xy[1], "depth": np.fmax(depth, 1)})
    script = (
        "model <- gam(n ~ log(depth) + s(x, y), nb(), sites[!is.na(sites$n), ], method = 'REML'); "
        "answer <- length(predict(model, sites[is.na(sites$n), ], type = 'response', se.fit = TRUE)$fit)"
    )
    start = _seconds()
    if found := peer("mgcv", run_r, "mgcv", script, pd.concat([sampled, cells])):
        clock = (_seconds() - start)[0]
        print(f"  mgcv, {found.answer[0]:,.0f} cells: {found.seconds:.1f} s; {clock:.1f} s with R's start")


def whole_job():
    """fit, surface at 500 m, zones and report on Huron, as commands with an empty cache: best of three."""
    with tempfile.TemporaryDirectory() as name, first_release() as old:
        folder = Path(name)
        for label, model, aim in (("named", NAMED, 3), ("default", (), 1.5)):
            jobs = {
                "first release": partial(_job, model, old, folder / f"{label} old"),
                "now": partial(_job, model, ROOT, folder / label),
                "now, in threads": partial(_job, model, ROOT, folder / "threads", GDAL_NUM_THREADS="1"),
            }
            rounds = [pd.concat({who: job() for who, job in jobs.items()}) for _ in range(_ROUNDS)]
            times = pd.concat(rounds).groupby(level=[0, 1], sort=False).min()
            times["all four"] = times[_JOB].sum(axis=1)
            print(f"  the {label} model, in seconds", times.round(1).to_string(), sep="\n")
            clock, processor = (times.loc["first release"] / times.loc["now"])["all four"]
            check(
                clock >= aim,
                f"{clock:.2f} times as fast on the clock, of {aim} asked; {processor:.2f} in processor time",
            )
        _agreement(folder / "named old", folder / "named")
        _mgcv(folder / "named")


CASES = (whole_job,)
