"""Simulated repeated surveys of a square lake, with the exact answers for a Gaussian response."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from shapely.geometry import box

import spglm_core as sg
from spglm_core.gis.coordinates.crs import as_wkt
from spglm_core.gis.coordinates.plane import choose_plane
from spglm_core.gis.rasters.geotiff import write_geotiff
from spglm_core.gis.rasters.grid import Grid, Window

CORNER, SIDE = np.array([500_000.0, 4_700_000.0]), 10_000
LAKE = box(*CORNER, *CORNER + SIDE)
WEST, EAST = (box(x, CORNER[1], x + 4000, CORNER[1] + SIDE) for x in (CORNER[0], CORNER[0] + 6000))
YEARS = (2001, 2002, 2008)
HELD = {
    "partial_sill": 1.0, "partial_sill_time": 0.3, "variance_time": 0.5, "range": 2500, "time_range": 5,
    "nugget": 0.1,
}  # fmt: skip


def depth_at(xy):
    return (xy[:, 0] - CORNER[0]) / 100


def covariance(one, other):
    """Between rows of x, y and year."""
    space, time = (
        np.exp(-cdist(one[:, :2], other[:, :2]) / 2500),
        np.exp(-cdist(one[:, 2:], other[:, 2:]) / 5),
    )
    return space + 0.3 * space * time + 0.5 * time


def surveys(seed=0, stations=30):
    rng = np.random.default_rng(seed)
    rows = np.column_stack([CORNER + rng.uniform(0, SIDE, (3 * stations, 2)), np.repeat(YEARS, stations)])
    field = np.linalg.cholesky(covariance(rows, rows) + 0.1 * np.eye(len(rows))) @ rng.normal(size=len(rows))
    table = pd.DataFrame(rows, columns=["x", "y", "year"]).assign(depth=depth_at(rows))
    return table.assign(value=10 + table["depth"] / 50 + field, count=rng.poisson(np.exp(1.5 + field / 2)))


SITES = surveys()


def held_model(data=SITES, **options):
    options = {"time": "year", "fix": HELD, "dynamics": "autoregressive", **options}
    return sg.fit("value ~ depth", data, crs=32617, family="gaussian", method="reml", **options)


def exact(xy, years):
    """The mean and the covariance of universal kriging at the places, for one year after another."""
    new = np.vstack([np.column_stack([xy, np.full(len(xy), year)]) for year in years])
    old = SITES[["x", "y", "year"]].to_numpy()
    design, wanted = (np.column_stack([np.ones(len(rows)), depth_at(rows)]) for rows in (old, new))
    system = np.block([[covariance(old, old) + 0.1 * np.eye(len(old)), design], [design.T, np.zeros((2, 2))]])
    right = np.vstack([covariance(old, new), wanted.T])
    weights = np.linalg.solve(system, right)
    return weights[: len(old)].T @ SITES["value"].to_numpy(), covariance(new, new) - weights.T @ right


def centres(shape, size):
    west, south, east, north = shape.bounds
    return np.mgrid[west + size / 2 : east : size, south + size / 2 : north : size].reshape(2, -1).T


def write_raster(path, values_at=depth_at, size=100):
    grid = Grid.covering((*CORNER - 500, *CORNER + SIDE + 500), size, _plane())
    window = Window(0, 0, grid.height, grid.width)
    with write_geotiff(path, grid, ["values"]) as writer:
        writer.write(window, values_at(grid.centres(window, _plane())))
    return path


def _plane():
    return choose_plane(CORNER[None], as_wkt(32617))[0]


def taxa(seed=0, count=150, species=10):
    """Counts of taxa that follow one shared field: the first half with it, the rest against it.

    Returns the wide table and the true means. The last taxon is rare.
    """
    rng = np.random.default_rng(seed)
    xy = CORNER + rng.uniform(0, SIDE, (count, 2))
    field = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 3000) + 1e-9 * np.eye(count)) @ rng.normal(size=count)
    loadings = np.where(np.arange(species) < species / 2, 1.2, -1.2)
    levels = np.append(np.linspace(2, 0, species - 1), -2.5)
    means = np.exp(levels + np.outer(field - field.mean(), loadings) + 0.01 * (depth_at(xy)[:, None] - 50))
    names = [f"taxon {order}" for order in range(species)]
    table = pd.DataFrame({"grab": [f"G{row}" for row in range(count)], "x": xy[:, 0], "y": xy[:, 1]})
    counts = pd.DataFrame(rng.poisson(rng.gamma(8, means / 8)), columns=names)
    return pd.concat([table.assign(depth=depth_at(xy)), counts], axis=1), pd.DataFrame(means, columns=names)
