"""The areas that sites stand for, against counts of nearest cells."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.spatial import cKDTree

from spglm_core.stats.site_areas import area_shares, is_preferential

GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 11)] * 2), axis=-1).reshape(-1, 2)
CROWD = np.random.default_rng(0).uniform(0.42, 0.48, (60, 2))


def test_shares_are_those_of_thiessen_polygons():
    xy = np.vstack([GRID + np.random.default_rng(1).normal(0, 0.02, GRID.shape), CROWD])
    cells = np.stack(np.meshgrid(*[np.linspace(0, 1, 700)] * 2), axis=-1).reshape(-1, 2)
    counts, inner = (
        np.bincount(cKDTree(xy).query(cells)[1], minlength=len(xy)),
        np.abs(xy - 0.5).max(axis=1) < 0.35,
    )
    shares = area_shares(xy)[inner]
    assert_allclose(shares / shares.sum(), counts[inner] / counts[inner].sum(), rtol=0.05, atol=1e-4)


def test_repeats_share_a_polygon_land_does_not_count_and_a_line_counts_alike():
    plain, repeated = area_shares(GRID), area_shares(np.vstack([GRID, GRID[60]]))
    assert_allclose(repeated[[60, -1]], plain[60] / 2)
    shore = area_shares(GRID, lambda xy: xy[:, 0] < 0.5)
    assert_allclose(shore[60] / shore[58], 0.5, atol=0.02)
    assert_allclose(area_shares(np.column_stack([np.arange(5.0) ** 2, np.zeros(5)])), 0.2)


def test_crowding_is_preferential_only_at_high_values():
    shares = area_shares(np.vstack([GRID[::2], CROWD]))
    noise, crowded = np.random.default_rng(2).lognormal(size=len(shares)), np.arange(len(shares)) > 60
    assert is_preferential(shares, noise * (1 + 30 * crowded))
    assert not is_preferential(shares, noise)
    assert not is_preferential(shares, noise * (1 + 30 * ~crowded))


def test_strips_and_joggling_leave_the_shares_of_a_large_survey_as_they_were(monkeypatch):
    generator = np.random.default_rng(0)
    transects = np.column_stack([generator.integers(0, 4, 900), generator.uniform(0, 3, 900)])
    surveys = generator.normal(size=(900, 2)) ** 3, transects
    whole = [area_shares(xy) for xy in surveys]
    monkeypatch.setattr("spglm_core.stats.site_areas._STRIP", 299)
    monkeypatch.setattr("spglm_core.stats.site_areas._MANY", 100)
    for xy, expected in zip(surveys, whole):
        assert_allclose(area_shares(xy), expected, rtol=1e-9)
