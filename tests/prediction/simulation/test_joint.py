"""The sequential simulation against the exact covariance of kriging errors."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from shapely.geometry import LineString, MultiPolygon, Point, box

from spglm_core.gis.pieces import pieces_of, spacing_for
from spglm_core.prediction.distributions.moment_matched import Matched
from spglm_core.prediction.simulation import sequential
from spglm_core.prediction.simulation.copula import score_correlation
from spglm_core.prediction.simulation.field import FittedField, Points
from spglm_core.stats.covariance.places import Places
from spglm_core.stats.covariance.structure import Covariance

CURVES = {
    "exponential": lambda h: np.exp(-h),
    "matern52": lambda h: (1 + 5**0.5 * h + 5 * h**2 / 3) * np.exp(-(5**0.5) * h),
    "gaussian": lambda h: np.exp(-(h**2)),
}
GRID = (np.mgrid[:36, :36].reshape(2, -1).T + 0.5) / 36


def points(xy, noise=0.0, water=0):
    zeros = np.zeros(len(xy), dtype=int)
    return Points(xy, zeros + water, zeros + noise)


def implied(name, scale, targets, sites):
    """The covariance matrix that the simulation has, without any sampling error."""
    field = FittedField(Places(0), Covariance.named(name), {"partial_sill": 1.0, "range": scale})
    factor = sequential.sequence_of(field, targets, sites).apply(np.eye(len(targets)))
    return factor @ factor.T


@pytest.fixture
def mostly_sequential(monkeypatch):
    """Put a small grid through all three stages, in the proportions of a large one."""
    monkeypatch.setattr(sequential, "EXACT_POINTS", 150)
    monkeypatch.setattr(sequential, "_EARLY_POINTS", 400)


@pytest.mark.parametrize(
    ("name", "scale", "count", "noise"),
    [
        ("exponential", 0.2, 0, 0.0),
        ("exponential", 0.2, 40, 0.0),
        ("exponential", 0.3, 60, 2.0),
        ("exponential", 0.1, 1500, 0.5),
        ("matern52", 0.15, 40, 0.2),
        ("gaussian", 0.15, 40, 0.1),
    ],
)
def test_scores_have_the_correlation_of_simple_kriging_errors(mostly_sequential, name, scale, count, noise):
    sites, curve = np.random.default_rng(1).uniform(size=(count, 2)), CURVES[name]
    across = curve(cdist(sites, GRID) / scale)
    among = curve(cdist(sites, sites) / scale) + noise * np.eye(count)
    exact = curve(cdist(GRID, GRID) / scale) - across.T @ np.linalg.solve(among, across)
    exact /= np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    found = implied(name, scale, points(GRID), points(sites, noise))
    assert np.abs(np.sqrt(found.diagonal()) - 1).max() < 0.05
    assert np.abs(found - exact).mean() < 0.01
    for side in (0.1, 0.4, 1.0):
        block = np.ix_(*[GRID.max(axis=1) < side] * 2)
        assert np.sqrt(found[block].mean() / exact[block].mean()) == pytest.approx(1, abs=0.05)


def test_separate_waters_share_nothing(mostly_sequential):
    water = (GRID[:, 0] > 0.98).astype(int)
    found = implied("exponential", 0.5, points(GRID, water=water), points(GRID[:0]))
    assert not found[np.ix_(water == 0, water == 1)].any()
    assert found[np.ix_(water == 1, water == 1)].min() > 0.1


def test_transposed_is_the_transpose(mostly_sequential):
    field = FittedField(Places(0), Covariance.named("exponential"), {"partial_sill": 1.0, "range": 0.2})
    sequence = sequential.sequence_of(field, points(GRID), points(GRID[::50] + 0.001, 0.1))
    weights, noise = np.random.default_rng(2).normal(size=(2, len(GRID)))
    assert sequence.transposed(weights) @ noise == pytest.approx(
        weights @ sequence.apply(noise[:, None])[:, 0]
    )


def test_lognormal_scores_get_the_closed_form_correlation():
    mean, variance, wanted = np.array([3.0, 40.0, 7.0]), 0.456, np.exp(-cdist(*[[[0], [0.3], [2]]] * 2))
    marginal = Matched(mean, mean, "count", mean, variance * mean**2, mean, np.ones(3))
    expected = np.log1p(variance * wanted) / np.log1p(variance)
    np.testing.assert_allclose(score_correlation(marginal, wanted), expected, atol=1e-8)


@pytest.mark.parametrize(
    "shape",
    [
        Point(0, 0).buffer(10).difference(Point(2, 1).buffer(6)),
        LineString([(0, 0), (9e4, 7e4)]).buffer(0.5),
        MultiPolygon([box(0, 0, 3, 2), box(1e6, 1e6, 1e6 + 1, 1e6 + 4)]),
        box(5e5, 5e6, 5e5 + 0.01, 5e6 + 0.02),
    ],
    ids=["ring", "sliver", "far-apart", "tiny"],
)
def test_pieces_keep_the_area_and_the_centroid(shape):
    size = spacing_for(shape, 200)
    xy, areas = pieces_of(shape, size)
    assert 150 < len(xy) < 1000
    assert areas.sum() == pytest.approx(shape.area, rel=1e-6)
    assert np.hypot(*(areas @ xy / areas.sum() - shape.centroid.coords[0])) < 0.01 * size
    assert all(shape.contains(Point(point)) for point in xy)
