"""The grid, resistance and distance along a channel: their accuracy, and how well they predict.

Run ``python -m benchmarks.water_ways [grid | marching | river | detroit | huron | archipelago] ...``.
"""

import sys

import geopandas
import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial import cKDTree

import spglm_core as sg
from spglm_core.distance.grid.cells import Cells
from spglm_core.distance.grid.grid_lake import GridLake
from spglm_core.distance.lake import Lake
from spglm_core.gis.coordinates.plane import Plane
from spglm_core.options.water import WaterOptions
from spglm_core.survey.resistance import read_resistance
from tests.rivers import NOISE, River

from . import water
from .measuring import FAILURES, SHARED, check

DATA = SHARED / "data"
HURON_DEPTH = DATA / "great-lakes-bathymetry/huron_depth_2km.tif"


def gridded(geometry, size=None):
    lake = Lake(geometry)
    return GridLake.of(lake, Cells.of(lake.outline, size))


def grid():
    """The Huron matrix on grids of several sizes, against the exact one."""
    geometry, xy, exact = water.huron()
    ours = water.timed(lambda: Lake(geometry).paths(xy))[1]
    for size in (5000, None, 1000):
        lake = gridded(geometry, size)
        found, seconds = water.timed(lambda lake=lake: lake.paths(xy).among_sites())
        error = np.abs(found - exact)[exact > 0] / exact[exact > 0]
        words = f"{lake.cells.size:g} m, {len(lake.costs().network.xy):,} nodes: {seconds:.1f} s"
        words += f" ({seconds / ours:.1f} times exact paths); {water.errors(found, exact)}"
        check(np.median(error) < 0.01 and error.max() < 0.05, words)


def marching(size=400):
    """Least costs in Huron's open water, with the real depths resisting, against scikit-fmm."""
    import skfmm

    geometry, crs = water.huron()[0], geopandas.GeoSeries([], crs=32617).crs
    lake, options = gridded(geometry), WaterOptions(resistance=HURON_DEPTH, preferred_depths="60,250")
    resistance = read_resistance(options, lake.cells, Plane(crs.to_wkt()))[0]
    lake, fine = GridLake.of(lake.plain, lake.cells, resistance), Cells.of(lake.outline, size)
    # A plain mask is wrong in narrow water, so the points keep clear of the shore.
    xy = water.simulated_sites(lake, 300)
    xy = xy[cKDTree(lake.outline.vertices).query(xy)[0] > 5000]
    sources, targets = xy[:5], xy[5:]
    found = lake.paths(sources).to_targets(targets)
    centres = fine.centres(np.indices(fine.shape).reshape(2, -1).T)
    speed, marched = 1 / lake.resistance_at(centres).reshape(fine.shape), []
    for source, own in zip(sources, lake.resistance_at(sources)):
        front = np.ma.array(np.hypot(*(centres - source).T).reshape(fine.shape) - 3 * size, mask=~fine.mask)
        cost = skfmm.travel_time(front, speed, dx=size).filled(np.nan) + 3 * size * own
        marched.append(ndimage.map_coordinates(cost, ((targets - fine.corner) / size - 0.5).T, order=1))
    expected = np.transpose(marched)
    check(
        np.median(np.abs(found / expected - 1)) < 0.01, f"{found.size} pairs; {water.errors(found, expected)}"
    )


def river_errors(count, method, surveys, ratio, smooth):
    """Each way's error at 400 other places. ``best`` kriges with the true covariance and the true mean."""
    shape, rows = River(), []
    where = {"x": "x", "y": "y", "crs": "local", "water": shape.water, "method": method}
    ways = {"paths": {}, "outline": {"along_channel": True}}
    if (count, method, ratio) == (200, "reml", 5):
        ways["centreline"] = {"centreline": shape.centreline}
    for seed in range(1000, 1000 + surveys):
        sites, shared = (make(count + 400, seed, ratio, smooth) for make in (shape.survey, shape.correlation))
        truth = sites["field"][count:].to_numpy()
        solved = np.linalg.solve(shared[:count, :count] + NOISE**2 * np.eye(count), sites["z"][:count])
        rows.append(("best", np.mean((shared[count:, :count] @ solved - truth) ** 2), np.nan, ratio))
        for name, way in ways.items():
            model = sg.fit("z ~ 1", sites[:count], family=method and "gaussian", **where, **way)
            found = model.predict(sites[count:])
            covered = np.mean((found["lower"].to_numpy() <= truth) & (truth <= found["upper"].to_numpy()))
            error = np.mean((found["mean"].to_numpy() - truth) ** 2)
            rows.append((name, error, covered, 1 / model.parameters.get("ratio", 1)))
    return pd.DataFrame(rows, columns=["way", "error", "covered", "ratio"]).groupby("way")


def river():
    """A simulated meander, with a rough field and a smooth one: the ratio found, and the map's error."""
    for count, method, surveys, ratio, smooth in (
        (200, "reml", 30, 5, False),
        (200, "reml", 30, 5, True),
        (200, None, 10, 5, False),
        (200, None, 10, 5, True),
        (60, "reml", 30, 5, False),
        (200, "reml", 10, 1, False),
    ):
        table = river_errors(count, method, surveys, ratio, smooth)
        rmse, field = table["error"].mean() ** 0.5, "smooth" if smooth else "rough"
        print(f"  {field}, true ratio {ratio}, {count} sites, {method or 'the defaults'}, {surveys} surveys")
        for name, own in table:
            low, median, high = own["ratio"].quantile([0.1, 0.5, 0.9])
            print(
                f"    {name:<11}RMSE {rmse[name]:.3f} ({rmse[name] / rmse['paths'] - 1:+.1%}), covered "
                f"{own['covered'].mean():.1%}, ratio {median:.2f} (middle 80%: {low:.1f} to {high:.1f})",
                flush=True,
            )
        if (count, ratio) == (200, 5):
            check(4 < table["ratio"].median()["outline"] < 6.25, "the ratio is recovered")
            check(rmse["outline"] < 0.85 * rmse["paths"], f"on the {field} field the RMSE falls by 15%")


def left_out(label, formula, sites, ways, **options):
    """Ten random folds, with the covariance parameters estimated again in each."""
    print(f"  {label}")
    plain = None
    for name, way in ways.items():
        try:
            model = sg.fit(formula, sites, method="reml", **options, **way)
            found = model.cv(folds=10, refit=True)
        except sg.FitError as error:
            print(f"    {name:<15}{str(error)[:90]}")
            continue
        crps, scores = found.sites["crps"], found.scores
        plain = crps if plain is None else plain
        strength = [one.message[:48] for one in model.notices if one.code == "resistance-strength"]
        print(
            f"    {name:<15}{model.distance:<10}n {model.n}, CRPS {crps.mean():.4g} "
            f"({(crps - plain).mean() / plain.mean():+.1%}, se {(crps - plain).sem() / plain.mean():.1%}), "
            f"RMSE {scores['rmse']:.4g}, covered {scores['coverage_95']:.0%}, "
            f"ratio {1 / model.parameters.get('ratio', 1):.2g} {' '.join(strength)}",
            flush=True,
        )


WAYS = {
    "paths": {},
    "straight": {"distance": "euclidean"},
    "grid": {"distance": "grid"},
    "along channel": {"along_channel": True},
}


def detroit():
    """The Detroit River's habitat survey. Its chemistry has only 18 sites in the river."""
    sites = pd.read_excel(DATA / "laboratory/environmental_data_all_sites.xlsx").query("Waterbody == 'DR'")
    sites = sites.rename(columns={"LOI (%)": "loi", "MPS (Phi)": "grain", "Measured Depth (m)": "depth"})
    where = {"x": "Longitude", "y": "Latitude", "crs": 4326, "snap_distance": 300, "drop_inland": True}
    where.update(water=DATA / "laboratory/AOC_MI_Detroit_2021.shp", family="gaussian")
    for response in ("log(loi)", "grain", "log(depth)"):
        left_out(response, f"{response} ~ 1", sites, WAYS, **where)


def huron():
    """Diporeia, which lives in deep water: below about 30 m."""
    where = {"x": "lon", "y": "lat", "crs": 4326, "water": water.SHORES / "huron.gpkg", "family": "tweedie"}
    ways = {**WAYS, "resistance": {"resistance": HURON_DEPTH, "preferred_depths": "30,250"}}
    ways["resistance 3"] = {**ways["resistance"], "resistance_strength": 3}
    left_out("Diporeia", "diporeia_per_m2 ~ log(depth_m)", water.SITES, ways, **where)


def archipelago():
    """Fish larvae in the Finnish archipelago, which has no raster of depth."""
    where = {"x": "x", "y": "y", "crs": 3067, "water": DATA / "finnish-archipelago/water.gpkg"}
    for species in ("smelt", "perch", "pikeperch"):
        formula, sites = f"{species} ~ offset(log(exposure))", DATA / "finnish-archipelago/larvae.csv"
        left_out(species, formula, sites, WAYS, family="negative_binomial", **where)


if __name__ == "__main__":
    for case in (grid, marching, river, detroit, huron, archipelago):
        if case.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"\n{case.__name__}: {case.__doc__}", flush=True)
            case()
    sys.exit(f"\n{len(FAILURES)} checks failed." if FAILURES else 0)
