"""Shortest paths, against reference matrices, closed forms and brute force."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import geopandas
import lakes
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from shapely import affinity
from shapely.geometry import LineString, MultiPolygon, Point, Polygon, box
from support import shared

import spglm_core as sg
from spglm_core.distance import sight
from spglm_core.distance.lake import Lake
from spglm_core.runtime.progress import Progress


def paths(geometry, xy):
    return Lake(geometry).metric(np.asarray(xy, dtype=float), "path")


@pytest.mark.parametrize("engine", ["scipy", "networkx"])
def test_the_huron_reference_matrix(engine):
    exact = pd.read_csv(shared("water/huron_exact_m.csv"), index_col=0)
    exact = exact.iloc[::6, ::6] if engine == "networkx" else exact
    sites = pd.read_csv(shared("data/great-lakes-reference-benthos/huron.csv"), index_col="site")
    water = shared("data/great-lakes-shoreline/detailed/huron.gpkg")
    result = sg.distances(sites.loc[exact.index].reset_index(), water=water, id="site", engine=engine)
    assert list(result.matrix.columns) == list(exact.columns)
    # The reference is rounded to 0.1 m.
    np.testing.assert_allclose(result.matrix, exact, atol=0.051, rtol=0)


def test_the_finnish_reference_matrix_between_sites_and_to_cells():
    exact = pd.read_csv(shared("water/finnish_archipelago_exact_m.csv"), index_col=0)
    xy = pd.read_csv(shared("data/finnish-archipelago/larvae.csv"))[["x", "y"]].to_numpy()[exact.index - 1]
    lake = Lake(geopandas.read_file(shared("data/finnish-archipelago/water.gpkg")).geometry[0])
    np.testing.assert_allclose(lake.metric(xy, "path").among_sites(), exact, atol=0.051, rtol=0)
    # Half the sites come as cells of a map, crowded enough to take the map's faster way.
    cells = np.vstack([np.repeat(xy[1::2], 70, axis=0), lakes.centres(lake, 400)])
    found = lake.metric(xy[::2], "path").to_targets(cells)[: 70 * len(xy[1::2]) : 70]
    np.testing.assert_allclose(found, exact.iloc[1::2, ::2], atol=0.051, rtol=0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", [lakes.archipelago, lakes.city_blocks])
def test_brute_force_agrees(shape, seed):
    water = shape(seed)
    xy = lakes.scatter(water, 12, seed)
    np.testing.assert_allclose(paths(water, xy).among_sites(), lakes.brute_force(water, xy), rtol=1e-9)


def test_paths_that_graze_rows_of_corners():
    water = lakes.city_blocks(1)
    grid = np.indices((7, 7)).reshape(2, -1).T * 150.0
    xy = grid[Lake(water).contains(grid)]
    np.testing.assert_allclose(paths(water, xy).among_sites(), lakes.brute_force(water, xy), rtol=1e-9)


def test_a_20_m_causeway_stays_closed_and_a_60_m_canal_open():
    water, canal = lakes.causeway_and_canal()
    beside = [(9_999, 40_000), (10_021, 40_000)]
    in_canal = [canal.interpolate(share, normalized=True).coords[0] for share in (0.05, 0.3, 0.55, 0.95)]
    xy = np.vstack([beside, in_canal, lakes.scatter(water, 14)])
    exact, lake = lakes.brute_force(water, xy), Lake(water)
    assert exact[0, 1] == pytest.approx(2 * np.hypot(35_000, 1) + 20)
    assert exact[2, 5] < 0.9 * canal.length
    np.testing.assert_allclose(lake.metric(xy, "path").among_sites(), exact, rtol=1e-9)
    cells = np.vstack([xy[1::2], lakes.centres(lake, 250)])
    np.testing.assert_allclose(
        lake.metric(xy[::2], "path").to_targets(cells)[:10], exact[1::2, ::2], rtol=1e-9
    )


def test_every_cell_of_a_horseshoe_has_the_closed_form():
    lake = Lake(lakes.horseshoe())
    site, near, far = np.array([[2_000.0, 3_000], [16_000, 4_000], [16_000, 4_200]])
    cells = lakes.centres(lake, 45)

    def left_of(a, b):
        return (b - a)[0] * (cells - a)[:, 1] > (b - a)[1] * (cells - a)[:, 0]

    to_site, to_near, to_far = cdist([site, near, far], cells)
    first_leg = np.hypot(*(near - site))
    behind = left_of(site, near) & (cells[:, 1] > 4_000)
    expected = np.where(behind, first_leg + np.where(left_of(near, far), 200 + to_far, to_near), to_site)
    np.testing.assert_allclose(lake.metric(site[None], "path").to_targets(cells)[:, 0], expected, rtol=1e-12)


def test_the_way_round_a_circular_island_is_two_tangents_and_an_arc():
    water = box(-9e3, -9e3, 9e3, 9e3).difference(Point(0, 0).buffer(2000, 200))
    expected = 2 * np.sqrt(4000**2 - 2000**2) + 2000 * np.pi / 3
    assert paths(water, [(-4000, 0), (4000, 0)]).among_sites()[0, 1] == pytest.approx(expected, rel=1e-5)


def test_a_convex_lake_has_straight_lines():
    water = affinity.scale(Point(0, 0).buffer(5000), 1, 0.4)
    xy, cells = lakes.scatter(water, 20), lakes.centres(Lake(water), 50)
    np.testing.assert_allclose(paths(water, xy).to_targets(cells), cdist(cells, xy), rtol=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_it_is_a_metric_whatever_the_order(seed):
    water = lakes.archipelago(seed, islands=25)
    xy = lakes.scatter(water, 40, seed)
    distance = paths(water, xy).among_sites()
    assert np.array_equal(distance, distance.T)
    assert not distance.diagonal().any()
    assert (distance >= cdist(xy, xy) - 1e-8).all()
    assert (distance > 1.05 * cdist(xy, xy)).any()
    assert (distance[:, None] <= distance[:, :, None] + distance[None] + 1e-8).all()
    order = np.random.default_rng(seed).permutation(len(xy))
    assert np.array_equal(paths(water, xy[order]).among_sites(), distance[np.ix_(order, order)])


@pytest.mark.parametrize("scale", [1e-5, 1, 100])
def test_position_bearing_and_units_do_not_matter(scale):
    water = lakes.city_blocks(2)
    xy = lakes.scatter(water, 20)
    turn, shift = scale * np.array([[0.6, -0.8], [0.8, 0.6]]), scale * np.array([5e5, 5e6])
    moved = paths(affinity.affine_transform(water, [*turn.ravel(), *shift]), xy @ turn.T + shift)
    np.testing.assert_allclose(moved.among_sites(), scale * paths(water, xy).among_sites(), rtol=1e-8)


@pytest.mark.parametrize("kind", ["path", "embedded"])
def test_targets_are_consistent_with_sites_and_with_each_other(kind):
    lake = Lake(lakes.archipelago(3, islands=25), cell_size=400)
    xy = lakes.scatter(lake.geometry, 30)
    xy[7] = xy[2]
    metric, cells = lake.metric(xy, kind), lakes.centres(lake, 40)
    together = metric.to_targets(np.vstack([xy, cells]))
    assert np.array_equal(together[:30], metric.among_sites())
    assert metric.among_sites()[2, 7] == 0
    np.testing.assert_allclose(metric.to_targets(xy + 1e-3), metric.among_sites(), atol=3e-3, rtol=0)
    with ThreadPoolExecutor(2) as pool:
        for parts in (3, 40):
            apart = np.vstack(list(pool.map(metric.to_targets, np.array_split(cells, parts))))
            assert np.array_equal(apart, together[30:])
    assert np.array_equal([metric.to_targets(cell[None])[0] for cell in cells[::300]], together[30::300])
    assert np.array_equal(metric.subset(np.array([5, 1])).to_targets(cells), together[30:, [5, 1]])
    assert np.array_equal(pickle.loads(pickle.dumps(metric)).to_targets(cells), together[30:])
    assert metric.to_targets(np.empty((0, 2))).shape == (0, 30)


def test_the_shortlists_of_a_real_map_lose_no_path():
    lake = Lake(lakes.huron())
    metric, cells = lake.metric(lakes.nearshore(lake, 25), "path"), lakes.centres(lake, 600)
    every_headland = metric.fields.at(*lake.mesh.locate(cells[::7] - lake.middle))[:, metric.column]
    assert np.array_equal(metric.to_targets(cells)[::7], every_headland)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", [lakes.archipelago, lakes.city_blocks])
def test_the_headlands_that_are_left_out_serve_no_path_even_along_the_shore(shape, seed):
    lake, random = Lake(shape(seed)), np.random.default_rng(seed)
    corners = lake.outline.vertices
    shore = np.vstack([corners, (corners + corners[lake.outline.following]) / 2])
    sites = np.vstack([random.permutation(shore)[:2], lakes.scatter(lake.geometry, 2, seed)])
    metric = lake.metric(sites, "path")
    places = np.vstack([shore, lakes.centres(lake, lake.outline.extent / 150)])
    every_headland = metric.fields.at(*lake.mesh.locate(places - lake.middle))[:, metric.column]
    assert len(metric.fields.bends.views.eye) < 0.9 * len(lake.graph().views.eye)
    np.testing.assert_allclose(metric.to_targets(places), every_headland, rtol=0, atol=1e-6)


@pytest.mark.parametrize("corner", [(-500, -500), (500, -500), (500, 500), (-500, 500)])
def test_a_site_on_the_corner_of_an_island_sees_along_both_its_sides(corner):
    lake = Lake(box(-3000, -3000, 3000, 3000).difference(box(-500, -500, 500, 500)))
    cells, corner = lakes.centres(lake, 40), np.array(corner, dtype=float)
    seen = ((cells - corner) * corner > 0).any(axis=1)
    found = lake.metric(corner[None], "path").to_targets(cells)[:, 0]
    np.testing.assert_allclose(found[seen], np.hypot(*(cells[seen] - corner).T), rtol=1e-9)


@pytest.mark.parametrize("cell_size", [150, 5000])
def test_the_routing_cell_size_does_not_change_a_path(cell_size):
    water = lakes.archipelago(0)
    xy, cells = lakes.scatter(water, 10), lakes.centres(Lake(water), 70)
    assert np.array_equal(
        Lake(water, cell_size).metric(xy, "path").to_targets(cells), paths(water, xy).to_targets(cells)
    )


def test_waters_that_touch_at_a_point_are_separate():
    water = MultiPolygon([box(0, 0, 10, 10), box(10, 10, 20, 20), box(30, 0, 40, 10)])
    metric = paths(water, [(9, 9), (11, 11), (6, 5)])
    assert metric.among_sites()[0].tolist() == [0, np.inf, 5]
    assert np.isinf(metric.to_targets(np.array([[35.0, 5]] * 20))).all()


@pytest.mark.parametrize("shore", [[(0, 0), (10, 0)], [(0, 0), (5, 0), (10, 0)]])
def test_no_path_squeezes_between_an_island_and_the_shore_that_it_touches(shore):
    water = Polygon([*shore, (10, 10), (0, 10)], [[(5, 0), (6, 4), (4, 4)]])
    assert paths(water, [(4, 1), (6, 1)]).among_sites()[0, 1] == pytest.approx(3 + 2 + 3)


def test_a_target_on_land_is_refused_but_round_off_is_not():
    metric = paths(lakes.horseshoe(), [(1000, 1000)])
    assert metric.to_targets(np.array([[1000, 4000 + 1e-7]]))[0, 0] == pytest.approx(3000)
    with pytest.raises(sg.InputError, match="50 m inland"):
        metric.to_targets(np.array([[1000.0, 4050]]))


def test_contains_agrees_with_geos_on_features_thinner_than_its_mask():
    water = lakes.causeway_and_canal()[0].difference(LineString([(0, 0), (50_000, 31_000)]).buffer(0.5))
    random = np.random.default_rng(0)
    near = [water.boundary.interpolate(share, normalized=True).coords[0] for share in random.random(1500)]
    xy = np.vstack([near + random.normal(0, 1, (1500, 2)), random.uniform(-1e4, 6e4, (1500, 2))])
    assert Lake(water).contains(xy).tolist() == [water.contains(Point(point)) for point in xy]
    assert not Lake(water).contains(np.array([[np.nan, 1], [np.inf, 1], [0, 100]])).any()


def test_fields_are_reused_for_the_same_sites_within_a_budget(monkeypatch):
    lake = Lake(lakes.horseshoe())
    xy = lakes.scatter(lake.geometry, 10)
    first = lake.paths(xy)
    lake.paths(xy[:5])
    assert lake.paths(xy[::-1]).fields is first.fields
    monkeypatch.setattr("spglm_core.distance.lake._FIELD_BYTES", first.fields.nbytes)
    lake.paths(xy[:6])
    assert lake.paths(xy).fields is not first.fields


def test_jobs_that_are_too_large_are_refused(monkeypatch):
    water = lakes.horseshoe()
    with pytest.raises(sg.LimitError, match="embedded"):
        paths(water, np.random.default_rng(0).uniform(1, 3000, (10_500, 2)))
    with pytest.raises(sg.LimitError, match="routing_cell_size"):
        Lake(water, 0.5)
    monkeypatch.setattr(sight, "MOST_VIEWS", 100)
    with pytest.raises(sg.LimitError, match="shore_tolerance"):
        Lake(lakes.archipelago(0)).graph()


@pytest.mark.parametrize("kind", ["path", "embedded"])
def test_a_cancelled_lake_can_be_used_again(kind):
    lake, xy = Lake(lakes.horseshoe(), 1000), np.array([[1000.0, 1000], [1000, 7000]])
    with pytest.raises(sg.Cancelled):
        lake.metric(xy, kind, progress=Progress(lambda fraction, _: fraction < 0.6))
    assert np.array_equal(
        lake.metric(xy, kind).among_sites(), Lake(lakes.horseshoe(), 1000).metric(xy, kind).among_sites()
    )
