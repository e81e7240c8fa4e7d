"""The ways to give the water, sites that miss it, and very detailed shorelines."""

import geopandas
import lakes
import numpy as np
import pandas as pd
import pytest
import rasterio
from shapely import affinity
from shapely.geometry import LineString, MultiPoint, Point, Polygon, box
from shapely.ops import unary_union
from support import shared

import spglm_core as sg
from spglm_core.distance.outline import Outline
from spglm_core.distance.simplify import simplified
from spglm_core.gis.sites import read_sites
from spglm_core.options.reading import ReadOptions
from spglm_core.options.water import WaterOptions
from spglm_core.runtime.progress import SILENT
from spglm_core.survey import shoreline as waters

UTM, EAST, NORTH = "EPSG:32617", 490_000, 5_000_000
ARMS = [(4_000, 3_000), (4_000, 5_200)]
ROUND_THE_SPIT = 2 * np.hypot(12_000, 1_000) + 200
SPIT = box(-1, 4_000, 16_000, 4_200)


def layer(*shapes, crs=UTM):
    moved = [affinity.translate(shape, EAST, NORTH) for shape in shapes]
    return geopandas.GeoDataFrame(geometry=moved, crs=UTM).to_crs(crs)


def measure(xy=ARMS, **options):
    return sg.distances(lakes.table(np.add(xy, (EAST, NORTH))), crs=UTM, **options)


def between(xy=ARMS, **options):
    return measure(xy, **options).matrix.iloc[0, 1]


def notice(result, code):
    (found,) = [notice for notice in result.notices if notice.code == code]
    return found


def write_raster(path, values, nodata=None):
    transform = rasterio.Affine(100, 0, EAST, 0, -100, NORTH + 100 * len(values))
    shape = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
    with rasterio.open(path, "w", "GTiff", crs=UTM, transform=transform, nodata=nodata, **shape) as file:
        file.write(values, 1)
    return path


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857"])
def test_water_polygons_in_any_crs(crs, tmp_path):
    layer(lakes.horseshoe(), crs=crs).to_file(tmp_path / "lake.gpkg")
    assert between(water=tmp_path / "lake.gpkg") == pytest.approx(ROUND_THE_SPIT)


def test_many_features_that_meet_or_overlap_are_one_water():
    arms = box(0, 0, 17_000, 4_000), box(0, 4_200, 16_000, 8_200), box(16_000, 0, 20_000, 8_200)
    assert between(water=layer(*arms)) == pytest.approx(ROUND_THE_SPIT)


def test_projection_opens_no_dam_between_neighbouring_features():
    south, north = box(-81.5, 45, -80.5, 45.2), box(-81.2, 45.2, -80.8, 45.4)
    water = geopandas.GeoDataFrame(geometry=[south, north], crs=4326)
    sites = pd.DataFrame({"lon": [-81.0, -81.0], "lat": [45.1, 45.3]})
    assert sg.distances(sites, water=water).pairs.detour_ratio[0] == pytest.approx(1)


def test_an_invalid_ring_is_repaired():
    bow_tie = Polygon([(0, 0), (10_000, 10_000), (10_000, 0), (0, 10_000)])
    result = measure([(1_000, 4_000), (1_000, 6_000), (9_000, 5_000)], water=layer(bow_tie))
    assert result.matrix.iloc[0].tolist() == pytest.approx([0, 2_000, np.inf])
    assert notice(result, "geometry-repaired")
    assert notice(result, "waters-separate").rows == (3,)


def test_land_is_cut_out_of_the_water():
    assert between(water=layer(box(0, 0, 20_000, 8_200)), land=layer(SPIT)) == pytest.approx(ROUND_THE_SPIT)


def test_an_island_alone_has_water_all_round():
    result = measure(land=layer(SPIT))
    assert result.matrix.iloc[0, 1] == pytest.approx(2 * np.hypot(4_001, 1_000) + 200)
    assert "rectangle" in notice(result, "water-from-land").message


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_no_path_goes_round_behind_clipped_land(crs):
    mainland = unary_union([box(-9_000, -9_000, 0, 20_000), SPIT, box(20_000, -9_000, 30_000, 20_000)])
    land, frame = layer(mainland, crs=crs), layer(box(-1_000, 1_000, 21_000, 7_000), crs=crs).total_bounds
    land = geopandas.GeoDataFrame(geometry=[land.geometry[0].intersection(box(*frame))], crs=crs)
    assert between(land=land) == pytest.approx(ROUND_THE_SPIT, rel=1e-4)


def test_the_kattegat_land_layer():
    land = shared("data/kattegat/land.gpkg")
    result = sg.distances(shared("data/kattegat/salinity.csv"), crs="EPSG:25832", land=land)
    assert [notice.code for notice in result.notices] == ["water-from-land"]
    assert 1 - 1e-9 < result.pairs.detour_ratio.min() < 1.5 < result.pairs.detour_ratio.max() < 10
    dry = unary_union(list(geopandas.read_file(land).geometry)).buffer(-0.01)
    assert not result.routes("1").intersects(dry).any()
    # Sweden is clipped a little short of the layer's bounds, which must not leave a strip of sea behind it.
    assert not result._lake.contains(np.array([[x, 6.45e6] for x in np.linspace(7.5e5, 1e6, 200)])).any()


@pytest.mark.parametrize(
    ("wet", "dry", "nodata", "rule"),
    [
        (1, 0, None, "auto"),
        (12.5, -9999, -9999, "auto"),
        (-12.5, np.nan, None, "auto"),
        (-12.5, 3, None, "negative"),
        (12.5, -3, None, "positive"),
        (0, 1, None, "zero"),
        (0, -9999, -9999, "any"),
    ],
)
def test_a_mask_or_a_depth_raster(wet, dry, nodata, rule, tmp_path):
    values = np.full((82, 200), wet, dtype="float32")
    values[40:42, :160] = dry
    path = write_raster(tmp_path / "water.tif", values, nodata)
    result = measure(water=path, water_values=rule)
    assert result.matrix.iloc[0, 1] == pytest.approx(ROUND_THE_SPIT)
    assert "16,080 cells" in notice(result, "water-from-raster").message
    if wet * dry < 0 and nodata is None:
        with pytest.raises(sg.InputError, match="water_values"):
            measure(water=path)


def test_a_diagonal_line_of_land_cells_is_closed(tmp_path):
    path = write_raster(tmp_path / "water.tif", 1 - np.eye(20, dtype="uint8"))
    assert between([(150, 150), (1850, 1850)], water=path) == np.inf


def test_barriers():
    water = layer(box(0, 0, 20_000, 8_200))
    jetty = layer(LineString([(0, 4_100), (16_000, 4_100)]), crs="EPSG:4326")
    assert between(water=water, barriers=jetty) == pytest.approx(2 * np.hypot(12_000, 1_100), abs=0.2)
    assert between(water=water, barriers=layer(LineString([(0, 4_100), (20_000, 4_000)]))) == np.inf
    leaking = measure(water=water, barriers=layer(LineString([(-50, 4_100), (19_990, 4_100)])))
    assert np.isfinite(leaking.matrix.iloc[0, 1])
    assert "up to 10 m" in notice(leaking, "barrier-gap").message
    assert notice(
        measure(water=water, barriers=layer(LineString([(0, -90), (90, -90)]))), "barriers-missed"
    ).warning


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"water": layer(lakes.horseshoe().exterior)}, "not polygons"),
        ({"water": layer(SPIT), "land": layer(SPIT)}, "No water is left"),
        ({"water": layer(lakes.horseshoe()), "barriers": layer(Point(1, 1))}, "holds points"),
        ({"barriers": layer(SPIT)}, "need a shoreline"),
        ({"distance": "path"}, "needs a shoreline"),
        ({"water": layer(SPIT)}, r"land \(--land\)"),
        ({"water": layer(lakes.horseshoe()), "routing_cell_size": 0}, "more than 0"),
    ],
)
def test_unusable_water_is_explained(options, message):
    with pytest.raises(sg.InputError, match=message):
        measure(**options)


def test_sites_a_little_inland_go_to_the_nearest_water():
    xy = [(4_000, 3_000), (4_000, 4_090), (4_000, 4_110), (-30, -40), (4_000, 0)]
    result = measure(xy, water=layer(lakes.horseshoe()))
    expected = [0, 1_000, np.hypot(12_000, 1_000) + 200 + 12_000, 5_000, 3_000]
    assert result.matrix.iloc[0].tolist() == pytest.approx(expected, abs=0.01)
    moved = notice(result, "sites-moved")
    assert moved.rows == (2, 3, 4, 5)
    assert all(text in moved.message for text in ("row 2 (90 m)", "row 3 (90 m)", "row 4 (50 m)"))


def test_a_site_beyond_the_head_of_a_sharp_inlet_reaches_the_water():
    inlet = Polygon([(0, 0), (10_000, -20), (10_000, 20)])
    assert between([(-10, 0), (5_000, 0)], water=layer(inlet)) == pytest.approx(5_000, abs=0.1)


def test_sites_far_inland_stop_the_job_unless_told_what_to_do():
    xy, water = [*ARMS, (4_000, -2_000)], layer(lakes.horseshoe())
    with pytest.raises(sg.InputError, match=r"430 m .*row 3 \(2,000 m\).*snap_distance=2100.*drop_inland"):
        measure(xy, water=water)
    assert measure(xy, water=water, snap_distance=2100).matrix.iloc[0, 2] == pytest.approx(3_000, abs=0.01)
    dropped = measure(xy, water=water, drop_inland=True)
    assert list(dropped.matrix) == ["1", "2"]
    assert notice(dropped, "sites-dropped-inland").rows == (3,)


@pytest.mark.parametrize(("source", "count"), [("detailed", 7), ("gshhg", 13), ("naturalearth", 11)])
def test_the_huron_sites_are_accepted_with_every_shoreline(source, count):
    sites = read_sites(shared("data/great-lakes-reference-benthos/huron.csv"), ReadOptions(id="site"))
    options = WaterOptions(water=shared(f"data/great-lakes-shoreline/{source}/huron.gpkg"))
    lake, _ = waters.open_lake(options, sites)
    placed = waters.place_sites(lake, sites, options)
    assert len(notice(placed, "sites-moved").rows) == count
    assert lake.contains(placed.xy).all()
    gaps = [lake.geometry.distance(Point(xy)) for xy in sites.xy]
    np.testing.assert_allclose(np.hypot(*(placed.xy - sites.xy).T), gaps, atol=0.1)
    assert waters.open_lake(options, sites)[0] is lake


@pytest.mark.parametrize(
    ("crs", "slip", "cure"),
    [
        ("EPSG:4326", lambda xy: xy * (-1, 1), {"west_positive": True}),
        ("EPSG:4326", lambda xy: xy[:, ::-1], {"swap_axes": True}),
        (UTM, lambda xy: xy[:, ::-1], {"swap_axes": True}),
        (UTM, lambda xy: xy / 1000, {"coordinate_unit": "km"}),
    ],
)
def test_the_likely_cause_of_missing_the_water_is_named(crs, slip, cure):
    points, water = layer(*map(Point, ARMS), crs=crs).geometry, layer(lakes.horseshoe())
    sites = lakes.table(slip(np.column_stack([points.x, points.y])))
    with pytest.raises(sg.InputError, match=next(iter(cure))):
        sg.distances(sites, crs=crs, water=water, drop_inland=True)
    assert sg.distances(sites, crs=crs, water=water, **cure).matrix.iloc[0, 1] == pytest.approx(
        ROUND_THE_SPIT
    )


def rippled(water, spacing):
    """The same shores with a vertex at every spacing, and ripples of half a metre."""

    def ring(line):
        corners = np.asarray(line.coords)
        at = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
        steps = np.union1d(np.arange(0, at[-1], spacing), at[:-1])
        x, y = np.interp(steps, at, corners[:, 0]), np.interp(steps, at, corners[:, 1])
        x = x + 0.5 * np.sin(y / 9)
        return np.column_stack([x, y + 0.5 * np.sin(x / 7)])

    return Polygon(ring(water.exterior), [ring(island) for island in water.interiors])


def test_half_a_million_vertices_keep_the_causeway_and_the_canal():
    plain, canal = lakes.causeway_and_canal()
    detailed = rippled(plain, plain.length / 500_000)
    xy = [(9_900, 40_000), (10_120, 40_000), canal.coords[0], canal.coords[-1], (45_000, 2_000)]
    result = sg.distances(lakes.table(xy), crs="local", water=detailed)
    assert "from 500,0" in notice(result, "shoreline-simplified").message
    assert len(result._lake.outline.vertices) < 40_000
    np.testing.assert_allclose(result.matrix, lakes.brute_force(plain, np.array(xy)), rtol=0.002)


@pytest.mark.parametrize("tolerance", [30, 300, 3000])
@pytest.mark.parametrize("seed", range(3))
def test_simplifying_keeps_the_topology_and_the_tolerance(seed, tolerance):
    rocks = MultiPoint(np.random.default_rng(seed).uniform(-5000, 5000, (150, 2))).buffer(25, 3)
    water = lakes.archipelago(seed, islands=20).buffer(-60, 6).buffer(30, 6).difference(rocks)
    before = Outline.of(water)
    after, shift = simplified(before, tolerance, tolerance, 0, SILENT)
    assert after.geometry.is_valid
    assert np.array_equal(after.polygon_offsets, before.polygon_offsets)
    assert len(after.vertices) < 0.6 * len(before.vertices)
    shore = after.geometry.boundary
    assert max(shore.distance(Point(xy)) for xy in before.vertices[::3]) <= shift + 1e-6 <= tolerance


def test_a_smoothed_shoreline_is_thinned_by_centimetres():
    ring = Point(0, 0).buffer(10_000, 2500).difference(Point(0, 0).buffer(2_000, 2500))
    result = sg.distances(lakes.table([(-4_000, 0), (4_000, 0)]), crs="local", water=ring)
    assert result.matrix.iloc[0, 1] == pytest.approx(2 * np.sqrt(12e6) + 2000 * np.pi / 3, abs=0.05)
    assert "at most 0.0" in notice(result, "shoreline-simplified").message


def test_too_many_vertices_are_refused_before_any_routing_but_serve_as_an_outline():
    angle = np.linspace(0, 2 * np.pi, 200_001, endpoint=False)
    water, sites = Polygon(9e3 * np.column_stack([np.cos(angle), np.sin(angle)])), lakes.table(ARMS)
    with pytest.raises(sg.LimitError, match=r"200,001.*shore_tolerance"):
        sg.distances(sites, crs="local", water=water, shore_tolerance=0)
    assert sg.distances(sites, crs="local", water=water, distance="euclidean").matrix.iloc[0, 1] == 2_200
