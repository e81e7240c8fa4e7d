"""The grid, resistance and distance along a channel, in Processing and in the dock."""

import geopandas
import numpy as np
import pytest
from plugin_tests import harness
from rivers import River
from shapely.affinity import translate

import spglm_core as sg

RIVER, CORNER = River(length=3000), (500_000, 4_800_000)


@pytest.fixture
def river(raster, tmp_path):
    sites = RIVER.survey(60, 0)
    shapes = {"water": [RIVER.water], "centreline": [RIVER.centreline]}
    shapes["data"] = geopandas.points_from_xy(sites["x"], sites["y"])
    for name, own in shapes.items():
        columns = sites[["z"]] if name == "data" else {"name": [name]}
        moved = [translate(shape, *CORNER) for shape in own]
        geopandas.GeoDataFrame(columns, geometry=moved, crs=32617).to_file(tmp_path / f"{name}.gpkg")
    values = 1 + np.linspace(0, 1, 30) * np.ones((30, 1))
    raster(values, np.add(CORNER, (-500, 1500)), 100, "EPSG:32617", name="resistance.tif")
    return {**{name: tmp_path / f"{name}.gpkg" for name in shapes}, "resistance": tmp_path / "resistance.tif"}


def test_processing_writes_the_mask_and_the_directions(run, project, river, tmp_path):
    sites = river.pop("data")
    outputs = dict.fromkeys(["OUTPUT", "OUTPUT_MASK", "OUTPUT_DIRECTIONS"], "TEMPORARY_OUTPUT")
    given = {name.upper(): path for name, path in river.items()}
    results = run("distance", INPUT=sites, ROUTING_CELL_SIZE=60, **given, **outputs)
    expected = sg.distances(sites, routing_cell_size=60, **river)
    assert expected.distance == "grid"
    harness.assert_same_table(results["OUTPUT"], expected.pairs)
    harness.assert_same_table(results["OUTPUT_DIRECTIONS"], expected.directions())
    harness.assert_same_raster(results["OUTPUT_MASK"], expected.mask(tmp_path / "mask.tif"))


def test_the_dock_fits_draws_and_compares_them(archive, river, tmp_path):
    folder = tmp_path / "desktop"
    folder.mkdir()
    record = harness.run_desktop(harness.HERE / "channel_tour.py", folder, archive, SPGLM_RIVER=str(tmp_path))
    assert record["faults"] == []
    model = sg.fit(
        "z ~ 1", river.pop("data"), family="gaussian", method="reml", routing_cell_size=60, **river
    )
    covariance = model.to_dict()["covariance"]
    assert (
        f"and {covariance['practical_range'] * covariance['ratio'] / 1000:.3g} km across it" in record["fit"]
    )
    assert record["offered"] == [False, True] and record["drawn"]
    for way in ("Through the water<", "With resistance<", "Along the channel<", "Along the channel, with"):
        assert way in record["distances"]
