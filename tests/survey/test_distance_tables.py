"""``spglm distance``, and the tables, routes and rasters behind it."""

import geopandas
import lakes
import numpy as np
import pandas as pd
import pytest
import rasterio
from shapely import affinity
from shapely.geometry import MultiPolygon, box
from support import spglm

import spglm_core as sg

UTM, CORNER = "EPSG:32617", np.array([490_000, 5_000_000])
XY = np.array([(4_000, 3_000), (4_000, 5_200), (8_000, 3_000), (25_000, 1_000)])
ROUND_THE_SPIT = 2 * np.hypot(12_000, 1_000) + 200


@pytest.fixture
def job(tmp_path, monkeypatch):
    """The arguments for a horseshoe with three sites, and a pond with one."""
    monkeypatch.chdir(tmp_path)
    water = affinity.translate(MultiPolygon([lakes.horseshoe(), box(24_000, 0, 26_000, 2_000)]), *CORNER)
    geopandas.GeoDataFrame(geometry=[water], crs=UTM).to_file("lake.gpkg")
    lakes.table(XY + CORNER, site=list("ABCP")).to_csv("sites.csv", index=False)
    return "distance", "sites.csv", "--crs", UTM, "--water", "lake.gpkg", "--id", "site"


def test_the_square_matrix(job):
    result = spglm(*job, "--out", "matrix.csv")
    assert result.exit_code == 0
    assert "separate waters" in result.stderr
    matrix = pd.read_csv("matrix.csv", index_col="site")
    assert list(matrix.index) == list(matrix.columns) == list("ABCP")
    assert matrix.loc["A"].tolist() == pytest.approx([0, ROUND_THE_SPIT, 4_000, np.inf])


def test_the_long_form(job):
    spglm(*job, "--out", "pairs.csv", "--long")
    pairs = pd.read_csv("pairs.csv", index_col=["from_id", "to_id"])
    assert len(pairs) == 6
    expected = {"distance_m": ROUND_THE_SPIT, "straight_m": 2_200, "detour_ratio": ROUND_THE_SPIT / 2_200}
    assert pairs.loc[("A", "B")].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("engine", ["scipy", "networkx"])
def test_routes_and_the_raster(job, engine):
    outputs = "--routes", "routes.gpkg", "--raster", "from.tif", "--source", "B", "--cell-size", 200
    assert spglm(*job, *outputs, "--engine", engine).exit_code == 0
    routes = geopandas.read_file("routes.gpkg")
    assert routes.crs.to_epsg() == 32617
    assert (routes.from_id + routes.to_id).tolist() == ["BA", "BC"]
    bends = [XY[1], (16_000, 4_200), (16_000, 4_000), XY[0]]
    np.testing.assert_allclose(routes.geometry[0].coords, bends + CORNER, atol=1e-6, rtol=0)
    with rasterio.open("from.tif") as raster:
        assert raster.descriptions == ("distance_m",)
        cells = np.array([(4_100, 5_300), (100, 100), (100, 4_100), (25_100, 1_100)]) + CORNER
        found = [value[0] for value in raster.sample(cells)]
    expected = [np.hypot(100, 100), np.hypot(12_000, 1_000) + 200 + np.hypot(15_900, 3_900), np.nan, np.nan]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_both_engines_give_routes_in_the_water_as_long_as_the_distances(seed):
    water = lakes.archipelago(seed, islands=25)
    sites = lakes.table(lakes.scatter(water, 15, seed))
    fast, plain = (
        sg.distances(sites, crs="local", water=water, engine=name) for name in ("scipy", "networkx")
    )
    np.testing.assert_allclose(plain.matrix, fast.matrix, rtol=1e-12)
    for result in (fast, plain):
        routes = result.routes()
        assert len(routes) == np.isfinite(result.pairs.distance_m).sum()
        np.testing.assert_allclose(routes.length, routes.distance_m, rtol=1e-12)
        assert routes.within(water.buffer(1e-6)).all()


def test_without_water_distances_are_straight(tmp_path):
    result = sg.distances(lakes.table([(0, 0), (300, 400)]), crs="local")
    assert (result.distance, result.matrix.iloc[0, 1], result.routes().length[0]) == ("euclidean", 500, 500)
    with rasterio.open(result.raster(tmp_path / "nearest.tif", cell_size=100)) as raster:
        assert raster.read(1)[[0, 3], [2, 0]] == pytest.approx(np.hypot(50, 50))


def test_repeated_ids_are_told_apart():
    result = sg.distances(lakes.table([(0, 0), (3, 4), (6, 8)], site=["A", "A", "B"]), crs="local", id="site")
    assert result.matrix.loc["B"].to_dict() == {"A (row 1)": 10, "A (row 2)": 5, "B": 0}
    assert "ids-repeated" in [notice.code for notice in result.notices]


def test_one_route_comes_back_in_the_crs_of_its_ends(job):
    ends = geopandas.GeoSeries(geopandas.points_from_xy(*(XY + CORNER).T), crs=UTM).to_crs(4326)
    a, b, _, pond = zip(ends.x, ends.y)
    route = sg.route(a, b, crs="EPSG:4326", water="lake.gpkg")
    assert (route.distance_m, route.straight_m) == pytest.approx((ROUND_THE_SPIT, 2_200))
    assert route.xy.shape == (4, 2)
    np.testing.assert_allclose(route.xy[[0, -1]], [a, b], atol=1e-9, rtol=0)
    assert sg.route(a, a, crs="EPSG:4326", water="lake.gpkg").distance_m == 0
    with pytest.raises(sg.InputError, match="separate waters"):
        sg.route(a, pond, crs="EPSG:4326", water="lake.gpkg")
    with pytest.raises(sg.InputError, match="two numbers"):
        sg.route(a, "north", crs="EPSG:4326", water="lake.gpkg")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "Say what to write"),
        (("--out", "sites.csv", "--overwrite"), "input"),
        (("--out", "a.csv", "--routes", "a.csv"), "different files"),
        (("--out", "a.gpkg", "--raster", "a.tif"), "no geometry"),
        (("--out", "a.csv", "--source", "A"), "neither is given"),
        (("--out", "a.csv", "--raster", "a.tif", "--source", "Z"), "No site has the id 'Z'"),
        (("--raster", "a.tif", "--cell-size", "0.001"), "Too many cells"),
        (("--routes", "a.gpkg", "--distance", "embedded", "--routing-cell-size", "2000"), "no routes"),
    ],
)
def test_bad_requests_write_nothing(job, tmp_path, arguments, message):
    result = spglm(*job, *arguments)
    assert result.exit_code == 2
    assert message in result.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["lake.gpkg", "sites.csv"]
