"""Least costs on the grid, against exact paths, a closed form and the fast marching method."""

import pickle

import lakes
import numpy as np
import pytest
from scipy import ndimage, optimize
from shapely.geometry import LineString, box

from spglm_core.distance import checks
from spglm_core.distance.grid.cells import Cells, Resistance, unsuitability
from spglm_core.distance.grid.grid_lake import GridLake, lake_from_state
from spglm_core.distance.grid.mask_faults import mask_faults
from spglm_core.distance.lake import Lake
from spglm_core.errors import LimitError


def gridded(geometry, size, resistance=None):
    """``resistance`` is a function of x and y."""
    plain = Lake(geometry)
    cells = Cells.of(plain.outline, size)
    if resistance is None:
        return GridLake.of(plain, cells)
    x, y = cells.centres(np.moveaxis(np.indices(cells.shape), 0, -1)).transpose(2, 0, 1)
    return GridLake.of(plain, cells, Resistance(cells, resistance(x, y).astype(np.float32)))


def shoal(x, y):
    return 1 + 4 * np.exp(-((x - 5000) ** 2 + (y - 3000) ** 2) / 1500**2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("make", [lakes.archipelago, lakes.city_blocks])
def test_without_resistance_no_path_is_too_short_and_none_is_much_too_long(make, seed):
    water = make(seed)
    xy, targets = lakes.scatter(water, 25, seed), lakes.scatter(water, 200, seed + 9)
    exact = Lake(water).paths(xy).to_targets(targets)
    found = gridded(water, np.sqrt(water.area / 2500)).paths(xy).to_targets(targets)
    assert np.array_equal(np.isfinite(found), np.isfinite(exact))
    ratio = found[np.isfinite(exact)] / exact[np.isfinite(exact)]
    assert ratio.min() > 1 - 1e-4 and np.median(ratio) < 1.01 and ratio.max() < 1.05


@pytest.mark.parametrize("size", [1000, 5000, 80_000])
def test_a_canal_stays_open_and_a_causeway_shut_at_any_cell_size(size):
    water, canal = lakes.causeway_and_canal()
    inside = canal.interpolate(0.5, normalized=True).coords[0]
    xy = np.array([(9990, 30_000), (10_030, 30_000), (21_000, 15_000), (31_000, 15_000), inside])
    exact = Lake(water).paths(xy).among_sites()
    np.testing.assert_allclose(gridded(water, size).paths(xy).among_sites(), exact, rtol=0.03)


def test_the_mask_s_faults_are_found_where_they_are_and_nowhere_else():
    water, canal = lakes.causeway_and_canal()
    faults = mask_faults(gridded(water, 1000).costs().network)
    assert len(faults.barriers) == 1 and abs(faults.barriers[0, 0] - 10_010) < 1000
    assert len(faults.channels) >= 1
    assert all(LineString([xy, xy + 1]).distance(canal) < 1000 for xy in faults.channels)
    sound = mask_faults(gridded(lakes.horseshoe(), 100).costs().network)
    assert not len(sound.barriers) and not len(sound.channels)


def test_a_path_is_refracted_at_a_straight_boundary_as_snell_s_law_says():
    lake = gridded(box(0, 0, 10_000, 8000), 100, lambda x, y: np.where(x < 5000, 1.0, 3.0))
    random = np.random.default_rng(0)
    west, east = (
        random.uniform((0, 0), (4500, 8000), (12, 2)),
        random.uniform((5500, 0), (1e4, 8000), (12, 2)),
    )

    def fermat(a, b):
        return optimize.minimize_scalar(
            lambda y: np.hypot(5000 - a[0], y - a[1]) + 3 * np.hypot(b[0] - 5000, b[1] - y),
            bounds=(0, 8000),
            method="bounded",
        )

    metric = lake.paths(np.vstack([west, east]))
    exact = np.array([[fermat(a, b).fun for b in east] for a in west])
    np.testing.assert_allclose(metric.among_sites()[:12, 12:], exact, rtol=0.0135)
    for route, b in zip(metric.routes(0, 12 + np.arange(12)), east):
        crossing = LineString(route).intersection(LineString([(5000, 0), (5000, 8000)]))
        # The cost is flat about the best crossing, and the grid's directions are up to 18 degrees apart.
        assert abs(crossing.y - fermat(west[0], b).x) < 0.2 * (b[0] - 5000) + 100


def test_costs_round_a_shoal_and_an_island_agree_with_fast_marching():
    skfmm = pytest.importorskip("skfmm")
    water = box(0, 0, 10_000, 6000).difference(box(7000, 1000, 7400, 5000))
    source, targets = np.array([[1500.0, 3300.0]]), lakes.scatter(water.buffer(-50), 300)
    targets = targets[np.hypot(*(targets - source).T) > 500]
    x, y = (np.indices((500, 300)) + 0.5) * 20
    front = np.ma.array(
        np.hypot(x - 1500, y - 3300) - 100, mask=(abs(x - 7200) < 200) & (abs(y - 3000) < 2000)
    )
    marched = skfmm.travel_time(front, 1 / shoal(x, y), dx=20).filled(0) + 100 * shoal(1500, 3300)
    expected = ndimage.map_coordinates(marched, (targets / 20 - 0.5).T, order=1)
    error = np.abs(gridded(water, 100, shoal).paths(source).to_targets(targets)[:, 0] / expected - 1)
    assert np.median(error) < 0.007 and error.max() < 0.02


def test_a_distance_depends_on_nothing_but_its_two_ends():
    water = lakes.archipelago(0)
    lake, xy = gridded(water, 250, shoal), lakes.scatter(water, 30)
    whole = lake.paths(xy).among_sites()
    np.testing.assert_allclose(lake.paths(xy[:5]).to_targets(xy[5:]), whole[5:, :5], rtol=1e-9)
    np.testing.assert_allclose(lake.paths(xy[5:]).to_targets(xy[2:3]), whole[2:3, 5:], rtol=1e-9)
    np.testing.assert_allclose(lake.paths(xy[:4], engine="networkx").among_sites(), whole[:4, :4], rtol=1e-12)


def test_the_embedding_follows_the_resistance_and_survives_saving():
    water = box(0, 0, 10_000, 6000)
    lake, xy = gridded(water, 400, shoal), lakes.scatter(water, 60)
    metric = lake.metric(xy, "embedded")
    figures = checks.distortion(lake, metric, 4000)
    assert figures["ratio_05"] > 0.85 and figures["ratio_95"] < 1.2
    assert checks.distortion(lake, lake.plain.metric(xy, "embedded"), 4000)["ratio_05"] < 0.6
    for again in (lake_from_state(lake.state()), pickle.loads(pickle.dumps(lake))):
        np.testing.assert_allclose(again.metric(xy, "embedded").among_sites(), metric.among_sites())
        np.testing.assert_allclose(again.paths(xy).among_sites(), lake.paths(xy).among_sites())
    with pytest.raises(ValueError, match="resistance"):
        lake_from_state({**lake.state(), "resistance": -lake.resistance.values})


def test_unsuitability_rises_evenly_on_both_sides_of_the_preferred_depths():
    depths = np.array([-1, 0, 15, 30, 60, 90, 135, 180, 400.0])
    np.testing.assert_allclose(unsuitability(depths, 30, 90), [1, 1, 0.5, 0, 0, 0, 0.5, 1, 1])
    np.testing.assert_allclose(unsuitability(depths, 0, np.inf), 0)


def test_too_fine_a_grid_is_refused_with_a_size_that_works():
    with pytest.raises(LimitError, match="at least 20") as refusal:
        gridded(lakes.horseshoe(), 1)
    assert Cells.of(Lake(lakes.horseshoe()).outline, float(str(refusal.value).split("least ")[1].split()[0]))
