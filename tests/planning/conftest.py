"""Small simulated surveys, and universal kriging written out in full, to test the planning jobs against."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from shapely.geometry import box

import spglm_core as sg
from spglm_core.gis.coordinates.plane import LOCAL
from spglm_core.gis.rasters.geotiff import write_geotiff
from spglm_core.gis.rasters.grid import Grid, Window

PARAMETERS = {"partial_sill": 2.0, "nugget": 0.5, "range": 250.0}


def depth_at(xy):
    return 1 + xy[:, 0] / 500


@pytest.fixture(scope="session")
def pond():
    """A square of 1,000 m, nearly cut in two by a spit from the south."""
    return box(0, 0, 1000, 1000).difference(box(480, 0, 520, 800))


@pytest.fixture(scope="session")
def survey():
    rng = np.random.default_rng(5)
    xy = rng.uniform(5, 995, (70, 2))
    xy = xy[np.abs(xy[:, 0] - 500) > 25][:60]
    fields = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 250)) @ rng.normal(size=(60, 2))
    table = pd.DataFrame({"east": xy[:, 0], "north": xy[:, 1], "depth": depth_at(xy)})
    table["level"] = 8 + table["depth"] + 2**0.5 * fields[:, 0] + rng.normal(0, 0.5**0.5, 60)
    table["count"] = rng.poisson(np.exp(1 + 0.5 * table["depth"] + 0.6 * fields[:, 0]))
    table["patchy"] = (table["count"] + 1) * (
        fields[:, 1] + rng.normal(size=60) > np.median(fields[:, 1]) - 0.6
    )
    table["tried"] = 12
    table["found"] = rng.binomial(12, 1 / (1 + np.exp(-fields[:, 0])))
    return table


@pytest.fixture(scope="session")
def fit(survey):
    def fitted(formula, data=survey, **options):
        return sg.fit(formula, data, x="east", y="north", crs="local", **options)

    return fitted


@pytest.fixture(scope="session")
def rasters(tmp_path_factory):
    """The depth everywhere, and the same with no data east of 800 m."""
    grid, folder = Grid.covering((-100, -100, 1100, 1100), 50, LOCAL), tmp_path_factory.mktemp("rasters")
    window = Window(0, 0, grid.height, grid.width)
    xy = grid.centres(window, LOCAL)
    for name, values in (("whole", depth_at(xy)), ("gappy", np.where(xy[:, 0] > 800, np.nan, depth_at(xy)))):
        with write_geotiff(folder / f"{name}.tif", grid, ["depth"]) as writer:
            writer.write(window, values.reshape(1, grid.height, grid.width))
    return SimpleNamespace(whole={"depth": folder / "whole.tif"}, gappy={"depth": folder / "gappy.tif"})


@pytest.fixture(scope="session")
def gaussian(fit):
    return fit("level ~ depth", family="gaussian", method="reml", fix=PARAMETERS)


@pytest.fixture(scope="session")
def universal_kriging(survey):
    """The mean and the error covariance of `gaussian` at points, from the bordered kriging system."""

    def krige(xy, more_sites=np.zeros((0, 2)), stretch=np.eye(2)):  # noqa: B008
        def shared(first, second):
            return 2 * np.exp(-cdist(first @ stretch, second @ stretch) / 250)

        sites = np.vstack([survey[["east", "north"]].to_numpy(), more_sites])
        design, rows = (np.column_stack([np.ones(len(at)), depth_at(at)]) for at in (sites, xy))
        system = np.block(
            [[shared(sites, sites) + 0.5 * np.eye(len(sites)), design], [design.T, np.zeros((2, 2))]]
        )
        right = np.vstack([shared(sites, xy), rows.T])
        weights = np.linalg.solve(system, right)
        return survey["level"].to_numpy() @ weights[: len(survey)], shared(xy, xy) - weights.T @ right

    return krige


@pytest.fixture(
    scope="session",
    params=[
        ("count ~ depth", {"family": "poisson", "method": "reml", "distance": "path"}),
        ("count ~ depth", {"family": "poisson", "method": "quasi-latent", "distance": "embedded"}),
        ("count ~ depth", {"family": "poisson", "method": "quasi", "distance": "euclidean"}),
        ("count ~ depth", {"family": "poisson", "method": "pql", "distance": "embedded"}),
        (
            "count ~ depth",
            {"family": "poisson", "method": "mcmc", "distance": "path", "chains": 2, "draws": 50},
        ),
        ("count ~ depth", {"family": "negative_binomial", "method": "ml", "covariance": "none"}),
        ("patchy ~ depth", {"family": "hurdle_gamma", "method": "reml", "distance": "path"}),
        ("found ~ depth", {"family": "binomial", "trials": "tried", "method": "quasi", "distance": "path"}),
    ],
    ids=lambda case: "-".join(str(value) for value in list(case[1].values())[:3]),
)
def any_model(request, fit, pond):
    formula, options = request.param
    return fit(formula, water=pond, routing_cell_size=60, **options)
