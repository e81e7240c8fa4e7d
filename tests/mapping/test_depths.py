"""Predictions at a depth, and over an interval."""

import numpy as np
import pandas as pd
import pytest
from cores import SQUARE, declining, fit_cores, sections
from scipy.spatial.distance import cdist

import spglm_core as sg

PLACES = pd.DataFrame({"x": [50.0, 200, 390], "y": [60.0, 210, 15]})


@pytest.fixture(scope="module")
def table():
    return declining(sections())


def test_an_interval_is_kriged_as_the_average_of_its_slices(table):
    """Universal kriging written out, with every section cut into 60 slices."""
    held = {"partial_sill": 2, "nugget": 0.1, "range": 150, "depth_range": 0.3}
    model = fit_cores(table, family="gaussian", fix={**held, "sd_ratio_middle": 1, "sd_ratio_bottom": 1})
    every = pd.concat([table, PLACES.assign(top=0.4, bottom=0.7)])
    ends, own = np.unique(every[["top", "bottom"]].to_numpy(), axis=0, return_inverse=True)
    slices = ends[:, :1] + np.diff(ends) * (np.arange(60) + 0.5) / 60
    vertical = np.exp(-np.abs(slices[:, None, :, None] - slices[None, :, None, :]) / 0.3).mean(axis=(2, 3))
    xy, n = every[["x", "y"]], len(table)
    shared = 2 * np.exp(-cdist(xy, xy) / 150) * vertical[np.ix_(own.ravel(), own.ravel())]
    design = np.column_stack([np.ones(len(every)), (every["top"] + every["bottom"]) / 2])
    system = np.block([[shared[:n, :n] + 0.1 * np.eye(n), design[:n]], [design[:n].T, np.zeros((2, 2))]])
    right = np.vstack([shared[:n, n:], design[n:].T])
    weights = np.linalg.solve(system, right)
    found = model.predict(PLACES, depth=(0.4, 0.7))
    assert found["mean"].to_numpy() == pytest.approx(table["pcb"].to_numpy() @ weights[:n], rel=2e-3)
    assert found["se"].to_numpy() ** 2 == pytest.approx(np.diag(shared[n:, n:] - weights.T @ right), rel=2e-3)


@pytest.mark.parametrize("chosen", [{}, {"family": None, "method": None}], ids=["lognormal", "auto"])
def test_a_thick_interval_has_the_arithmetic_mean_of_its_layers(table, chosen):
    model = fit_cores(table, **chosen)
    layers = [model.predict(PLACES, depth=(top, top + 0.375))["mean"] for top in np.arange(4) * 0.375]
    whole = model.predict(PLACES, depth=(0, 1.5))["mean"].to_numpy()
    assert whole == pytest.approx(np.mean(layers, axis=0), rel=1e-3)
    assert np.all(whole > 1.3 * np.exp(np.mean(np.log(layers), axis=0)))


def test_the_surface_is_the_default_and_depths_below_the_cores_are_flagged(table):
    model = fit_cores(table)
    usual = model.zones(SQUARE, draws=100, spacing=40)
    assert (
        usual["mean"].iloc[0] == model.zones(SQUARE, draws=100, spacing=40, depth=(0, 0.25))["mean"].iloc[0]
    )
    assert "from 0 to 0.25 m" in " ".join(notice.message for notice in usual.attrs["notices"])
    flags = [model.predict(table[:1], depth=depth)["extrapolation"].iloc[0] for depth in (0, 1.49, 1.6)]
    assert flags == [0, 0, 1]


def test_depths_that_mean_nothing_are_refused(table):
    model = fit_cores(table)
    with pytest.raises(sg.InputError, match="a top and then a greater bottom"):
        model.predict(PLACES, depth=(0.5, 0.2))
    with pytest.raises(sg.InputError, match="as depth"):
        model.predict(PLACES, constants={"sediment_depth": 1})
    with pytest.raises(sg.InputError, match="needs a model of cores"):
        fit_cores(table[::4], "pcb", top=None, bottom=None).predict(PLACES, depth=0.1)
