"""Vector layers, as samples and as polygons."""

import json
import zipfile

import geopandas
import numpy as np
import pytest
from shapely.geometry import MultiPoint, MultiPolygon, Point, Polygon, box

from spglm_core.errors import InputError
from spglm_core.gis.coordinates.plane import LOCAL, UNSTATED, choose_plane
from spglm_core.gis.rasters.sampling import raster_info
from spglm_core.gis.sites import read_sites
from spglm_core.gis.vectors import read_geometries
from spglm_core.options.reading import ReadOptions

XY = np.array([[500_000.0, 4_980_000.0], [501_000.0, 4_985_000.0], [503_000.0, 4_981_000.0]])
UTM = choose_plane(XY, 32617)[0]
SQUARE = box(500_000, 4_980_000, 510_000, 4_990_000)
DRIVERS = {"gpkg": "GPKG", "shp": "ESRI Shapefile", "geojson": "GeoJSON", "fgb": "FlatGeobuf"}


def layer(shapes, crs=32617, **columns):
    return geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def samples():
    return layer(map(Point, XY), depth=[1.5, None, 3.0], bed=["sablé", "mud", "rock"])


@pytest.mark.parametrize("suffix", [*DRIVERS, "zip"])
def test_every_format_gives_the_same_sites(tmp_path, suffix):
    folder = tmp_path / "lac Érié 2024"
    folder.mkdir()
    kind = suffix.replace("zip", "shp")
    samples().to_file(folder / f"relevé 1.{kind}", driver=DRIVERS[kind])
    if suffix == "zip":
        with zipfile.ZipFile(tmp_path / "parts", "w") as archive:
            for part in folder.iterdir():
                archive.write(part, f"export/{part.name}")
        (tmp_path / "parts").rename(folder / "relevé 1.zip")
    sites = read_sites(folder / f"relevé 1.{suffix}", ReadOptions(), ["depth", "bed"])
    found = sorted(zip(sites.table["depth"], sites.table["bed"], map(tuple, sites.xy)))
    assert found == [(1.5, "sablé", tuple(XY[0])), (3.0, "rock", tuple(XY[2]))]
    assert "EPSG:32617" in sites.plane.description


def test_several_layers_are_listed_and_one_can_be_named(tmp_path):
    path = tmp_path / "survey.gpkg"
    samples().to_file(path, layer="samples", driver="GPKG")
    layer([SQUARE]).to_file(path, layer="lake", driver="GPKG")
    with pytest.raises(InputError, match=r"2 layers: .*'samples'.*--layer") as error:
        read_sites(path, ReadOptions())
    assert "'lake'" in str(error.value)
    assert np.array_equal(read_sites(path, ReadOptions(layer="samples")).xy, XY)
    assert read_geometries(f"{path}|layername=lake", UTM).shapes[0].area == 1e8


def test_multipoints_heights_and_empty_geometries(notice):
    shapes = [MultiPoint([XY[0]]), None, Point(*XY[1], 176.0), Point(), Point(XY[2])]
    sites = read_sites(layer(shapes, n=range(5)), ReadOptions(), ["n"])
    assert np.array_equal(sites.xy, XY)
    assert sites.table["n"].tolist() == [0, 2, 4]
    assert notice(sites, "rows-missing").rows == (2, 4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_with_measures_and_mixed_properties(read, encoding):
    features = [
        {"geometry": {"type": "Point", "coordinates": [-81, 45, 176, 3]}, "properties": {"né": value}}
        for value in (1, "2.5", None, "<1")
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)
    sites = read(text.encode(encoding), ["né"], name="a.geojson", below_limit="half")
    assert sites.table["né"].tolist() == [1, 2.5, 0.5]
    np.testing.assert_allclose(sites.xy, [[500_000, 4_982_950.4]] * 3, atol=0.05)


@pytest.mark.parametrize("shape", [SQUARE, MultiPoint(XY)])
def test_a_sample_must_be_one_point(shape):
    with pytest.raises(InputError, match=f"{shape.geom_type} geometry in row 2"):
        read_sites(layer([Point(XY[0]), shape]), ReadOptions())


@pytest.mark.filterwarnings("ignore:.*crs.*")
@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_a_layer_with_no_crs(tmp_path, notice, suffix):
    path = tmp_path / f"a.{suffix}"
    layer(map(Point, XY), crs=None, n=range(3)).to_file(path, driver=DRIVERS[suffix])
    assert notice(read_sites(path, ReadOptions()), "local-plane")
    assert read_sites(path, ReadOptions(crs=32617)).plane == UTM


def test_a_layers_crs_yields_to_the_option_but_not_to_a_fallback(notice):
    assert notice(read_sites(samples(), ReadOptions(crs=32616)), "crs-overridden").warning
    sites = read_sites(samples(), ReadOptions(), plane=UTM, fallback=ReadOptions(x="lon", y="lat", crs=4326))
    assert np.array_equal(sites.xy, XY)


@pytest.mark.parametrize("crs", [4326, 3857, 2253])
def test_polygons_come_to_the_plane_from_their_own_crs(crs):
    lake = SQUARE.difference(box(502_000, 4_982_000, 504_000, 4_984_000))
    found = read_geometries(layer([lake], name=["bay"]).to_crs(crs), UTM)
    assert found.shapes[0].hausdorff_distance(lake) < 0.01
    assert (found.table["name"].tolist(), found.notices) == (["bay"], ())


@pytest.mark.parametrize(
    ("shape", "area"),
    [
        (Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), 2),
        (MultiPolygon([box(0, 0, 2, 2), box(1, 1, 3, 3)]), 7),
        (Polygon(box(0, 0, 4, 4).exterior.coords, [box(3, 1, 5, 2).exterior.coords]), 15),
        (Polygon([(0, 0), (2, 0), (2, 1), (5, 1), (2, 1), (2, 2), (0, 2)]), 4),
    ],
    ids=["bow tie", "overlapping parts", "island over the shore", "spike"],
)
def test_invalid_polygons_are_repaired(notice, shape, area):
    found = read_geometries(layer([None, shape], crs=None), LOCAL)
    (repaired,) = found.shapes
    assert (repaired.is_valid, repaired.area, "Polygon" in repaired.geom_type) == (True, area, True)
    assert "row 2" in notice(found, "geometry-repaired").message
    assert "row 1" in notice(found, "geometry-empty").message


def test_dissolving_leaves_no_hairline_between_neighbours():
    parts = [box(-81.5, 45, -80.5, 45.5), box(-81.2, 45.5, -80.8, 46), box(-81.2, 44.5, -80.8, 45)]
    (lake,) = read_geometries(layer(parts, crs=4326), UTM, dissolve=True).shapes
    assert (lake.geom_type, len(lake.interiors)) == ("Polygon", 0)


@pytest.mark.parametrize(
    "parts",
    [
        [box(179.8, -17, 180, -16.8), box(-180, -17.1, -179.8, -16.9)],
        [MultiPolygon([box(179.8, -17, 180, -16.8), box(-180, -17.1, -179.8, -16.9)])],
        [box(179.8, -17, -179.8, -16.8)],
    ],
)
def test_a_lagoon_across_the_180th_meridian_is_one_polygon(parts):
    plane = choose_plane(np.array([[179.9, -17], [-179.9, -17]]), 4326)[0]
    (lagoon,) = read_geometries(layer(parts, crs=4326), plane, dissolve=True).shapes
    assert lagoon.geom_type == "Polygon"
    assert lagoon.area == pytest.approx(0.4 * 106_540 * 0.2 * 110_670, rel=4e-3)  # metres in a degree at 17°


def test_polygons_with_no_crs_are_placed_with_a_notice(notice):
    degrees = layer(layer([SQUARE]).to_crs(4326).geometry.tolist(), crs=None)
    for source in (degrees, layer([SQUARE], crs=None)):
        found = read_geometries(source, UTM, crs=4326)
        assert found.shapes[0].hausdorff_distance(SQUARE) < 0.01
        assert notice(found, "crs-assumed")


def test_sites_with_no_crs_and_polygons_with_one(notice):
    with pytest.raises(InputError, match="--crs EPSG:4326"):
        read_geometries(layer([box(0, 0, 1, 1)], crs=4326), UNSTATED)
    assert read_geometries(layer([box(0, 0, 1, 1)], crs=4326), LOCAL).shapes[0].area == 1
    assert notice(read_geometries(layer([SQUARE]), UNSTATED), "crs-ignored").warning


@pytest.mark.parametrize("suffix", DRIVERS)
def test_a_damaged_layer_gets_a_message(read, suffix):
    with pytest.raises(InputError, match=f"'a.{suffix}'"):
        read("not a layer", name=f"a.{suffix}")


def test_a_missing_file_gets_a_suggestion(tmp_path):
    (tmp_path / "samples.csv").write_text("x,y\n1,2\n")
    with pytest.raises(InputError, match=r"does not exist\. Did you mean 'samples\.csv'"):
        read_sites(tmp_path / "sample.csv", ReadOptions())


@pytest.fixture
def server(tmp_path):
    """The address of a socket of our own, which fails the test if anything connects to it."""
    import socket

    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize("form", ["{}/a.csv", "/vsicurl/{}/a.tif", "zip+{}/a.zip", "WFS:{}"])
def test_only_local_files_are_read(server, form):
    for open_it in (lambda path: read_sites(path, ReadOptions()), raster_info):
        with pytest.raises(InputError, match="not a local file"):
            open_it(form.format(server))


def test_a_local_file_cannot_point_to_a_server(tmp_path, read, server):
    mosaic = "<VRTDataset><SourceFilename relativeToVRT='1'>{}</SourceFilename></VRTDataset>"
    (tmp_path / "inner.vrt").write_text(mosaic.format(f"/vsicurl/{server}/a.tif"))
    (tmp_path / "outer.tif").write_text(mosaic.format("inner.vrt"))
    with pytest.raises(InputError, match="not a local file"):
        raster_info(tmp_path / "outer.tif")
    linked = {"type": "Point", "coordinates": [1, 2], "crs": {"type": "link", "properties": {"href": server}}}
    with pytest.raises(InputError, match="not given by name"):
        read(json.dumps(linked), name="a.geojson")
