"""The grid and its resistance in every job, on a simulated lake that a shoal divides."""

import geopandas
import networkx
import numpy as np
import pandas as pd
import pytest
import rasterio
from lakes import scatter, table
from scipy.spatial.distance import cdist
from shapely.geometry import box
from support import shared, spglm

import spglm_core as sg

WEST, SOUTH, CRS = 500_000, 4_800_000, "EPSG:32617"
WATER = box(WEST, SOUTH, WEST + 10_000, SOUTH + 4000)
WHERE = {"x": "x", "y": "y", "crs": CRS, "water": WATER, "routing_cell_size": 200}
PLAIN = {**WHERE, "family": "gaussian", "method": "reml"}
EAST = 100 * np.arange(100) + 50 + np.zeros((40, 1))
SHOAL = np.abs(EAST - 5000) < 400


@pytest.fixture
def tif(raster):
    return lambda values, cell=100, **more: raster(values, (WEST, SOUTH + 4000), cell, CRS, **more)


@pytest.fixture
def depth(tif):
    return {"resistance": tif(np.where(SHOAL, 0.0, 50.0), name="depth.tif"), "preferred_depths": "30,90"}


def survey(strength, count=160):
    """A field that sees the shoal as 1 + strength times as wide."""
    xy, random = scatter(WATER, count), np.random.default_rng(1)
    stretched = xy + strength * np.clip(xy[:, :1] - WEST - 4600, 0, 800) * (1, 0)
    root = np.linalg.cholesky(np.exp(-cdist(stretched, stretched) / 6000))
    return table(xy, z=root @ random.normal(size=count) + 0.03 * random.normal(size=count))


def ends():
    return table(np.array([(1000, 2100), (9000, 2100), (3000, 500.0)]) + np.array([WEST, SOUTH]))


def test_the_grid_is_within_its_promise_of_the_exact_huron_matrix():
    exact = pd.read_csv(shared("water/huron_exact_m.csv"), index_col=0)
    sites = pd.read_csv(shared("data/great-lakes-reference-benthos/huron.csv")).set_index("site")
    water = geopandas.read_file(shared("data/great-lakes-shoreline/detailed/huron.gpkg"))
    sites = sites.loc[exact.index]
    points = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(sites.lon, sites.lat), crs=4326)
    found = sg.distances(points.to_crs(32617), water=water, distance="grid")
    pairs = np.triu_indices(len(exact), 1)
    error = np.abs(found.matrix.to_numpy()[pairs] / exact.to_numpy()[pairs] - 1)
    assert found.distance == "grid" and np.median(error) < 0.01 and error.max() < 0.05
    assert "grid-coarse" in {notice.code for notice in found.notices}


def test_a_shoal_costs_its_width_times_its_resistance(tif, depth):
    direct = sg.distances(ends(), resistance=tif(np.where(SHOAL, 6.0, 1.0)), **WHERE)
    assert direct.matrix.iloc[0, 1] == pytest.approx(8000 + 5 * 800, rel=2e-3)
    ready = sg.distances(ends(), **depth, resistance_strength=5, **WHERE)
    np.testing.assert_allclose(ready.matrix, direct.matrix, rtol=1e-6)
    heights = {**depth, "resistance": tif(np.where(SHOAL, 0.0, -50.0), name="heights.tif")}
    np.testing.assert_allclose(
        sg.distances(ends(), **heights, resistance_strength=5, **WHERE).matrix, ready.matrix
    )


def test_a_route_goes_through_the_gap_in_a_shoal(tif):
    values = np.where(SHOAL, 50.0, 1.0)
    values[2:8] = 1
    start, end = ends().to_numpy()[:2]
    route = sg.route(start, end, crs=CRS, water=WATER, resistance=tif(values), routing_cell_size=200)
    assert np.interp(WEST + 5000, *route.xy.T) > SOUTH + 3200
    assert route.distance_m == pytest.approx(800 + 2 * np.hypot(3600, 1200), rel=0.02)


def test_the_graph_and_both_engines_give_the_matrix(depth):
    found = sg.distances(ends(), **depth, **WHERE)
    np.testing.assert_allclose(sg.distances(ends(), engine="networkx", **depth, **WHERE).matrix, found.matrix)
    graph = found.graph(["1", "2"])
    assert networkx.dijkstra_path_length(graph, "1", "2") == pytest.approx(found.matrix.loc["1", "2"])
    assert sum(kind == "cell" for _, kind in graph.nodes(data="kind")) == 50 * 20


def test_the_command_writes_the_mask_and_a_raster_of_costs(tif, tmp_path):
    water = WATER.difference(box(WEST, SOUTH + 3000, WEST + 2000, SOUTH + 4000))
    geopandas.GeoDataFrame(geometry=[water], crs=CRS).to_file(tmp_path / "water.gpkg")
    ends().to_csv(tmp_path / "sites.csv", index=False)
    resistance = tif(np.where(SHOAL, 6.0, 1.0))
    given = ["distance", tmp_path / "sites.csv", "--crs", CRS, "--water", tmp_path / "water.gpkg"]
    given += ["--resistance", resistance, "--routing-cell-size", 200]
    outputs = ["--mask", tmp_path / "mask.tif", "--raster", tmp_path / "cost.tif", "--cell-size", 200]
    assert spglm(*given, *outputs, "--source", 1).exit_code == 0
    with rasterio.open(tmp_path / "mask.tif") as mask, rasterio.open(tmp_path / "cost.tif") as cost:
        points = [(WEST + 500, SOUTH + 3500), (WEST + 500, SOUTH + 500), (WEST + 5100, SOUTH + 500)]
        np.testing.assert_array_equal(list(mask.sample(points)), [(0, np.nan), (1, 1), (1, 6)])
        assert next(cost.sample([(WEST + 9100, SOUTH + 2100)]))[0] == pytest.approx(12_100, rel=2e-3)
    assert spglm(*given, "--mask", resistance, "--overwrite").exit_code == 2


@pytest.mark.parametrize(
    ("value", "words"), [(0, "is zero in 8%"), (-2, "is negative in 8%"), (np.inf, "beyond|missing")]
)
def test_an_impossible_resistance_is_refused(value, words, tif):
    values = np.where(np.abs(EAST - 5000) < (2000 if value == np.inf else 400), value, 1.0)
    with pytest.raises(sg.InputError, match=words):
        sg.distances(ends(), resistance=tif(values), **WHERE)


def test_a_missing_resistance_is_filled_and_reported_or_refused(tif, raster, notice):
    def measured(half_width):
        return sg.distances(
            ends(), resistance=tif(np.where(abs(EAST - 5000) < half_width, np.nan, 2)), **WHERE
        )

    assert not notice(measured(100), "resistance-filled").warning
    assert notice(measured(700), "resistance-filled").warning
    assert measured(700).matrix.iloc[0, 1] == pytest.approx(16_000, rel=2e-3)
    with pytest.raises(sg.InputError, match="missing in 40%"):
        measured(2000)
    with pytest.raises(sg.InputError, match="missing everywhere"):
        sg.distances(ends(), resistance=raster(np.ones((4, 4)), (WEST, SOUTH - 9000), 100, CRS), **WHERE)


def test_a_ridge_thinner_than_a_cell_is_reported_and_still_costs_its_due(tif, notice):
    ridge = np.ones((160, 400))
    ridge[:, 203] = 41
    found = sg.distances(ends(), resistance=tif(ridge, 25), **WHERE)
    assert notice(found, "resistance-blurred").warning
    assert found.matrix.iloc[0, 1] == pytest.approx(8000 + 25 * 40, rel=0.01)
    ridge[:, 203:] = 41
    assert not any(one.warning for one in sg.distances(ends(), resistance=tif(ridge, 25), **WHERE).notices)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"distance": "path"}, "distance 'path' has none"),
        ({"water": None}, "Resistance needs a shoreline"),
        ({"resistance": None}, "needs a raster of depth"),
        ({"preferred_depths": "90,30"}, "two rising depths"),
        ({"preferred_depths": None, "resistance_strength": 2}, "Give both"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, words, depth):
    with pytest.raises(sg.InputError, match=words):
        sg.fit("z ~ 1", survey(0, 20), **{**PLAIN, **depth, **options})


@pytest.mark.parametrize(("true", "allowed"), [(0, {0, 1}), (10, {3, 10, 30})])
def test_a_fit_estimates_the_strength_and_the_file_keeps_it(true, allowed, depth, notice, tmp_path):
    sites = survey(true)
    model = sg.fit("z ~ 1", sites, **depth, **PLAIN)
    strength = float(notice(model, "resistance-strength").message.split(" as ")[1].split(",")[0])
    assert strength in allowed
    given = sg.fit("z ~ 1", sites, **depth, resistance_strength=strength, **PLAIN)
    assert given.log_likelihood == pytest.approx(model.log_likelihood)
    model.save(tmp_path / "model.spglm")
    depth["resistance"].unlink()
    targets = table(scatter(WATER, 50, 5))
    np.testing.assert_allclose(
        sg.load(tmp_path / "model.spglm").predict(targets)["mean"], model.predict(targets)["mean"], atol=1e-9
    )


def test_compare_sets_each_strength_beside_plain_water(depth):
    found = sg.compare("z ~ 1", survey(10), **depth, **PLAIN)
    ways = {name.rpartition(", ")[2]: crps for name, crps in found.table["crps"].items()}
    assert {"euclidean", "water", "resistance 1", "resistance 3", "resistance 10", "resistance 30"} < set(
        ways
    )
    assert ways["resistance 10"] < ways["water"] == pytest.approx(ways["euclidean"])
    assert any(sentence.startswith("Resistance") for sentence in found.conclusions)


def test_the_unit_of_a_resistance_changes_only_the_range(tif):
    sites, targets = survey(3, 80), table(scatter(WATER, 30, 5))
    one, other = (
        sg.fit("z ~ 1", sites, resistance=tif(unit * np.where(SHOAL, 4.0, 1.0)), distance="grid", **PLAIN)
        for unit in (1, 1e-4)
    )
    assert other.parameters["range"] == pytest.approx(1e-4 * one.parameters["range"], rel=1e-2)
    np.testing.assert_allclose(other.predict(targets)["mean"], one.predict(targets)["mean"], atol=1e-3)


def test_an_invalid_grid_is_refused_or_embedded_as_paths_are(depth):
    smooth = {**PLAIN, **depth, "resistance_strength": 10, "covariance": "gaussian", "fix": {"range": 4000}}
    with pytest.raises(sg.FitError, match="does not give a valid gaussian"):
        sg.fit("z ~ 1", survey(10, 60), distance="grid", **smooth)
    model = sg.fit("z ~ 1", survey(10, 60), **smooth)
    assert model.distance == "embedded" and model.to_dict()["distance"]["distortion"]["ratio_05"] > 0.85
    zones = model.zones(geopandas.GeoDataFrame(geometry=[WATER], crs=CRS), spacing=400, draws=200)
    assert zones["lower"].iloc[0] < zones["mean"].iloc[0] < zones["upper"].iloc[0]
    assert sg.variogram("z", survey(10, 60), **depth, **WHERE).distance == "grid"
