"""The embedding: how close it is to the paths, that it is continuous, and that it can be stored."""

import json

import lakes
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from shapely import affinity
from shapely.geometry import MultiPolygon, Point

from spglm_core.distance import checks
from spglm_core.distance.lake import Lake


@pytest.fixture(scope="module")
def huron():
    lake = Lake(lakes.huron())
    xy = lakes.nearshore(lake, 1000)
    return lake, lake.metric(xy, "path"), lake.metric(xy, "embedded")


def correlation(distance):
    return np.exp(-3 * distance / 75_000)


def test_the_correlation_error_on_huron_is_small(huron):
    lake, path, embedded = huron
    true = correlation(path.among_sites())
    error = np.abs(correlation(embedded.among_sites()) - true)
    assert len(error) == 1000
    assert error.max() <= 0.2 < 0.7 < np.abs(correlation(cdist(path.sites, path.sites)) - true).max()
    reported = checks.distortion(lake, embedded, 75_000)
    assert reported["worst_correlation_error"] == pytest.approx(error.max(), abs=0.05)
    assert reported["mean_correlation_error"] == pytest.approx(error.mean(), rel=0.5)
    assert 0.9 < reported["ratio_05"] < reported["ratio_median"] < reported["ratio_95"] < 1.25


def test_it_makes_valid_what_paths_do_not(huron):
    _, path, embedded = huron
    raw, valid = (
        np.linalg.eigvalsh(np.exp(-3 * (m.among_sites() / 75_000) ** 2))[0] for m in (path, embedded)
    )
    assert raw < -0.1
    assert valid > -1e-10


def test_it_has_no_seams(huron):
    lake, _, embedded = huron
    cells = lakes.centres(lake, 600)
    for step in ((1.0, 0.0), (0.0, 1.0)):
        pairs = cells[lake.contains(cells + step)]
        stretch = np.linalg.norm(embedded.coordinates(pairs + step) - embedded.coordinates(pairs), axis=1)
        assert 0.8 < np.quantile(stretch, 0.005) < np.quantile(stretch, 0.995) < 1.4
        assert stretch.max() < 4


@pytest.mark.parametrize("dimension", [None, 3, 2])
def test_the_two_sides_of_a_causeway_stay_apart(dimension):
    lake = Lake(lakes.causeway_and_canal()[0], 2000)
    metric = lake.metric(np.array([[9_999.0, 40_000], [10_021, 40_000]]), "embedded", max_dimension=dimension)
    assert metric.dimension == metric.coordinates(metric.sites).shape[1] == (dimension or 8)
    assert metric.among_sites()[0, 1] == pytest.approx(70_020, rel=0.2)


def test_a_convex_lake_is_its_own_embedding():
    water = Point(5e5, 5e6).buffer(3000)
    xy = lakes.scatter(water, 30)
    np.testing.assert_allclose(Lake(water).metric(xy, "embedded").among_sites(), cdist(xy, xy), atol=1e-7)


def test_it_does_not_depend_on_the_sites():
    xy = lakes.scatter(lakes.horseshoe(), 50)
    many, few = (Lake(lakes.horseshoe(), 700).metric(sites, "embedded") for sites in (xy, xy[9::-1]))
    assert np.array_equal(few.among_sites(), many.among_sites()[9::-1, 9::-1])


def ponds(count):
    return MultiPolygon([affinity.translate(lakes.horseshoe(), 0, 8_300 * k) for k in range(count)])


def test_separate_waters_are_embedded_only_when_needed_and_never_correlated():
    lake = Lake(ponds(40), 1500)
    xy = np.array([[1000.0, 3000], [1000, 5000], [1000, 8_100], [1000, 8_400]])
    metric = lake.metric(xy, "embedded")
    assert np.isinf(metric.among_sites()[2, 3])
    assert metric.among_sites()[0, 1] == pytest.approx(30_250, rel=0.15)
    unsampled = xy[:2] + np.array([0, 8_300 * 30])
    assert np.isinf(metric.to_targets(unsampled)).all()
    assert len(lake.embeddings) == 2
    position = metric.coordinates(np.vstack([xy, unsampled]))
    apart = cdist(position, position)
    np.testing.assert_allclose(apart[:3, :3], metric.among_sites()[:3, :3], rtol=1e-12)
    assert apart[4, 5] == pytest.approx(30_250, rel=0.15)
    assert apart[2, 3] > 1e14


def stored(lake):
    """The state as it comes back from a model file."""
    return {
        name: value.copy() if isinstance(value, np.ndarray) else json.loads(json.dumps(value))
        for name, value in lake.state().items()
    }


def test_a_restored_lake_gives_the_same_distances_without_embedding_again(monkeypatch):
    lake = Lake(ponds(2), 900)
    xy, cells = lakes.scatter(lake.geometry, 20), lakes.centres(lake, 300)
    choices = [("path", None), ("embedded", None), ("embedded", 3)]
    before = [lake.metric(xy, kind, max_dimension=most).to_targets(cells) for kind, most in choices]
    monkeypatch.delattr("spglm_core.distance.lake.embed")
    restored = Lake.from_state(stored(lake))
    assert restored.geometry.equals(ponds(2))
    for (kind, most), expected in zip(choices, before):
        assert np.array_equal(restored.metric(xy, kind, max_dimension=most).to_targets(cells), expected)


@pytest.mark.parametrize("damage", [lambda array: array[:-1], lambda array: array * np.nan])
def test_a_damaged_state_is_refused(damage):
    lake = Lake(lakes.horseshoe(), 2000)
    lake.metric(np.array([[1000.0, 1000]]), "embedded")
    state = stored(lake)
    for name in [name for name, value in state.items() if isinstance(value, np.ndarray)]:
        with pytest.raises(ValueError):
            Lake.from_state({**state, name: damage(state[name])})


def test_probes_are_in_the_water_near_and_far_whatever_the_order():
    lake = Lake(lakes.archipelago(0))
    xy = lakes.scatter(lake.geometry, 25)
    probes = checks.probes(lake, xy)
    assert lake.contains(probes).all()
    assert np.array_equal(probes, checks.probes(lake, xy[::-1]))
    assert cdist(xy, probes).min(axis=1).max() < 30
    assert np.quantile(cdist(lakes.centres(lake, 200), probes).min(axis=1), 0.99) < 300
