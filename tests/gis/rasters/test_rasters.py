"""Grids, sampling and GeoTIFFs, through each raster library that is installed."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyproj
import pytest
import rasterio
from scipy.ndimage import map_coordinates
from scipy.spatial.distance import cdist
from support import shared

from spglm_core.errors import Cancelled, InputError
from spglm_core.gis.coordinates.crs import as_wkt, same_crs
from spglm_core.gis.coordinates.plane import LOCAL, Plane, choose_plane
from spglm_core.gis.rasters.geotiff import write_geotiff
from spglm_core.gis.rasters.grid import Grid, Window
from spglm_core.gis.rasters.raster_files import grid_of, library
from spglm_core.gis.rasters.sampling import RasterSampler, polygons_of, raster_info, read_band
from spglm_core.gis.sites import read_sites
from spglm_core.options.reading import ReadOptions
from spglm_core.runtime.progress import Progress

UTM = Plane(as_wkt(32617), "UTM")


def use(name, monkeypatch):
    if name == "osgeo":
        pytest.importorskip("osgeo.gdal")
    monkeypatch.setitem(sys.modules, {"osgeo": "rasterio", "rasterio": "osgeo.gdal"}[name], None)
    assert library().__name__.endswith(name)


@pytest.fixture(params=["rasterio", "osgeo"])
def each_library(request, monkeypatch):
    """A call that hides the other library, once the test has made its files."""
    return lambda: use(request.param, monkeypatch)


def test_a_grid_covers_its_bounds_on_round_edges():
    grid = Grid.covering((130, 260, 990, 500), 100, UTM)
    assert (grid.width, grid.height, grid.bounds, grid.cell_area) == (9, 3, (100, 200, 1000, 500), 10_000)
    assert grid.centres(Window(1, 7, 2, 2), UTM).tolist() == [[850, 350], [950, 350], [850, 250], [950, 250]]
    seen = np.zeros((3, 9))
    for row, col, height, width in grid.windows(2):
        seen[row : row + height, col : col + width] += 1
    assert (seen == 1).all()
    assert Grid.covering((0, 0, 0.3, 0), 0.1, LOCAL).width == 3


def test_a_template_in_degrees(raster, each_library):
    path = raster(np.zeros((2, 2), "uint8"), (-81.01, 45.01), 0.01, "EPSG:4326")
    each_library()
    grid = grid_of(path)
    expected = pyproj.Transformer.from_crs(4326, 32617, always_xy=True).transform(-81.005, 45.005)
    np.testing.assert_allclose(grid.centres(Window(0, 0, 1, 1), UTM)[0], expected, atol=1e-3)
    assert grid.cell_area == pytest.approx(788.47 * 1111.32, rel=1e-4)  # a hundredth of a degree at 45° N


def test_bilinear_values_equal_scipys_across_blocks(raster, each_library):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(1100, 1300)).astype("float32")
    path = raster(values, (1000, 12_000), 10, None)
    cols, rows = rng.uniform(0, 1300, 20_000), rng.uniform(0, 1100, 20_000)
    cols[:2], rows[:2] = (0, 1300), (0, 1100)
    each_library()
    sampled = RasterSampler(path, LOCAL).sample(np.column_stack([1000 + 10 * cols, 12_000 - 10 * rows]))
    expected = map_coordinates(values.astype(float), [rows - 0.5, cols - 0.5], order=1, mode="nearest")
    np.testing.assert_allclose(sampled.values, expected, atol=1e-9)


@pytest.mark.parametrize("west", [-82, 278])
def test_a_raster_in_degrees_with_scale_and_offset(raster, each_library, west):
    row, col = np.mgrid[:200, :200]
    path = raster((3 * col + row).astype("int16"), (west, 46), 0.01, "EPSG:4326", scaling=(0.5, -20))
    lon, lat = np.random.default_rng(0).uniform((-81.9, 44.1), (-80.1, 45.9), (500, 2)).T
    xy = np.column_stack(pyproj.Transformer.from_crs(4326, 32617, always_xy=True).transform(lon, lat))
    each_library()
    expected = 0.5 * (3 * ((lon + 82) * 100 - 0.5) + (46 - lat) * 100 - 0.5) - 20
    np.testing.assert_allclose(RasterSampler(path, UTM).sample(xy).values, expected, atol=1e-5)


@pytest.mark.parametrize(("dtype", "nodata"), [("int16", -9999), ("float32", -9999.9), ("float32", np.nan)])
def test_nodata_never_leaks_into_a_value(raster, each_library, dtype, nodata):
    path = raster(np.array([[2, 4], [nodata, 8]], dtype), (0, 20), 10, None, nodata=nodata)
    xy = [[10, 15], [5, 11], [11, 11], [5, 5], [21, 5], [np.nan, 5]]
    each_library()
    beside_gap = (0.24 * 2 + 0.36 * 4 + 0.24 * 8) / 0.84
    np.testing.assert_allclose(
        RasterSampler(path, LOCAL).sample(xy).values, [3, 2, beside_gap] + [np.nan] * 3
    )
    np.testing.assert_array_equal(
        RasterSampler(path, LOCAL, nearest=True).sample(xy).values[:4], [4, 2, 4, np.nan]
    )
    np.testing.assert_array_equal(read_band(path)[0], [[2, 4], [np.nan, 8]])


def test_gaps_are_filled_from_the_nearest_cell_within_the_distance(raster, each_library):
    rng = np.random.default_rng(2)
    values = np.where(rng.random((40, 50)) < 0.03, rng.normal(size=(40, 50)), np.nan)
    values[10:20, 10:20] = rng.normal(size=(10, 10))
    path = raster(values, (0, 400), 10, None, nodata=np.nan)
    xy = rng.uniform((-60, -60), (560, 460), (3000, 2))
    each_library()
    plain, sampled = (RasterSampler(path, LOCAL, fill_distance=d).sample(xy) for d in (0, 35))
    rows, cols = np.nonzero(~np.isnan(values))
    distances = cdist(xy, np.column_stack([10 * cols + 5, 395 - 10 * rows]))
    filled = np.isnan(plain.values) & (distances.min(axis=1) <= 35)
    assert 500 < filled.sum() < np.isnan(plain.values).sum()
    np.testing.assert_array_equal(sampled.filled, filled)
    nearest = values[rows, cols][distances.argmin(axis=1)]
    np.testing.assert_array_equal(sampled.values, np.where(filled, nearest, plain.values))


def test_the_huron_depths_match_the_published_gaps():
    sites = read_sites(shared("data/great-lakes-reference-benthos/huron.csv"), ReadOptions(), ["depth_m"])
    path = shared("data/great-lakes-bathymetry/huron_depth_2km.tif")
    depths = RasterSampler(path, sites.plane, nearest=True).sample(sites.xy).values
    wet = ~np.isnan(depths)
    assert (~wet).sum() == 17
    assert np.corrcoef(depths[wet], sites.table["depth_m"][wet])[0, 1] == pytest.approx(0.91, abs=0.005)


def test_a_sampler_can_be_copied_and_shared_by_threads(raster):
    rng = np.random.default_rng(3)
    sampler = RasterSampler(raster(rng.random((200, 200)), (-82, 46), 0.01, "EPSG:4326"), UTM)
    xy = rng.uniform((450_000, 4_900_000), (550_000, 5_050_000), (8000, 2))
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(pickle.loads(pickle.dumps(sampler)).sample, np.split(xy, 16)))
    np.testing.assert_allclose(
        np.concatenate([p.values for p in parts]), sampler.sample(xy).values, atol=1e-9
    )


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_damaged_raster_gets_a_message(raster, tmp_path, each_library):
    path = raster(np.ones((300, 300)), (0, 300), 1, None)
    path.write_bytes(path.read_bytes()[:100_000])
    (tmp_path / "text.tif").write_text("no raster")
    with rasterio.open(tmp_path / "photo.tif", "w", "GTiff", 2, 2, 1, dtype="uint8") as file:
        file.write(np.ones((1, 2, 2), "uint8"))
    each_library()
    for name, message in (("raster", "damaged"), ("text", "cannot be read"), ("photo", "where it lies")):
        with pytest.raises(InputError, match=message):
            read_band(tmp_path / f"{name}.tif")


def test_the_outlines_of_a_mask(each_library):
    mask = np.array([[1, 1, 1, 0], [1, 0, 1, 0], [1, 1, 1, 0], [0, 0, 0, 1]], bool)
    each_library()
    cell, ring = sorted(polygons_of(mask, Grid.covering((0, 0, 40, 40), 10, LOCAL)), key=lambda p: p.area)
    assert (cell.bounds, ring.bounds) == ((30, 0, 40, 10), (0, 10, 30, 40))
    assert (ring.area, len(ring.interiors)) == (800, 1)


def write_example(path, cog=False, progress=None):
    """Write a smooth band and one of classes, in a projection with no EPSG code, with a corner of land."""
    plane = choose_plane(np.array([[-92.0, 41], [-76, 49]]), 4326)[0]
    grid = Grid.covering((0, 0, 70_000, 60_000), 100, plane)
    row, col = np.mgrid[:600, :700]
    values = np.array([1e6 + np.sin(row / 40) * col, 2 * (col % 2)], dtype="float32")
    values[:, :300, :300] = np.nan
    with write_geotiff(path, grid, ["mean", "classe é"], cog=cog, progress=Progress(progress)) as writer:

        def write(w):
            writer.write(w, values[:, w.row : w.row + w.height, w.col : w.col + w.width])

        with ThreadPoolExecutor(2) as pool:
            list(pool.map(write, grid.windows(256)[::-1]))
        writer.tags.update(formula="n ~ `a<b` & é", cells=5)
    return grid, values


@pytest.mark.parametrize("cog", [False, True])
def test_a_geotiff_holds_its_values_and_describes_itself(tmp_path, each_library, monkeypatch, cog):
    path = tmp_path / "carte é 1.tif"
    each_library()
    grid, values = write_example(path, cog)
    info = raster_info(path)
    assert (info.bands, info.tags["formula"], info.tags["cells"]) == (
        ("mean", "classe é"),
        "n ~ `a<b` & é",
        "5",
    )
    assert (info.grid.transform, same_crs(info.grid.wkt, grid.wkt)) == (grid.transform, True)
    assert list(tmp_path.iterdir()) == [path]
    monkeypatch.undo()
    with rasterio.open(path) as file:
        np.testing.assert_array_equal(file.read(), values)
        assert np.isnan(file.nodata) and file.compression.value == "DEFLATE" and file.dtypes[0] == "float32"
        assert file.block_shapes[0] == (256, 256) and file.overviews(1) == [2, 4]
        assert set(np.unique(np.nan_to_num(file.read(2, out_shape=(150, 175))))) <= {0, 2}
        statistics = [
            float(file.tags(1)[f"STATISTICS_{name}"]) for name in ("MINIMUM", "MAXIMUM", "MEAN", "STDDEV")
        ]
        wet = values[0][~np.isnan(values[0])].astype(float)
        np.testing.assert_allclose(statistics, [wet.min(), wet.max(), wet.mean(), wet.std()], rtol=1e-9)
        assert (file.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG") == cog


def test_a_cloud_optimized_geotiff_passes_gdals_validator(tmp_path, each_library):
    validator = pytest.importorskip("osgeo_utils.samples.validate_cloud_optimized_geotiff")
    each_library()
    write_example(tmp_path / "a.tif", cog=True)
    assert validator.validate(str(tmp_path / "a.tif"), full_check=True)[:2] == ([], [])


@pytest.mark.parametrize("cog", [False, True])
@pytest.mark.parametrize("when", [0.0, 0.2, 0.5, 0.9])
def test_a_cancel_while_finishing_leaves_nothing(tmp_path, each_library, cog, when):
    each_library()
    cache = library().cache_size()
    with pytest.raises(Cancelled):
        write_example(tmp_path / "a.tif", cog, lambda fraction, _: fraction < when)
    assert list(tmp_path.iterdir()) == []
    assert library().cache_size() == cache


@pytest.mark.parametrize("cog", [False, True])
def test_a_crs_that_geotiff_cannot_hold_is_kept_beside_it(tmp_path, each_library, cog):
    grid = Grid(4, 4, (10, 0, 5, 0, -10, 5), as_wkt("+proj=ob_tran +o_proj=longlat +o_lat_p=40 +datum=WGS84"))
    each_library()
    with write_geotiff(tmp_path / "a.tif", grid, ["mean"], cog=cog) as writer:
        writer.write(grid.windows()[0], np.ones((1, 4, 4)))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.tif", "a.tif.aux.xml"]
    assert same_crs(grid_of(tmp_path / "a.tif").wkt, grid.wkt)


@pytest.mark.parametrize("size", [1, 3])
def test_a_tiny_raster_of_nothing_but_land(tmp_path, each_library, size):
    each_library()
    with write_geotiff(tmp_path / "a.tif", Grid.covering((5, 5, 5 + size, 5 + size), 1, LOCAL), ["mean"]):
        pass
    values, grid = read_band(tmp_path / "a.tif")
    assert (values.shape, np.isnan(values).all(), grid.wkt) == ((size, size), True, None)
