import geopandas
import numpy as np
import pandas as pd
import pytest
from shapely.geometry import Point, box
from support import spglm

import spglm_core as sg

SQUARE = box(0, 0, 1000, 1000)


def positions(sites):
    return np.column_stack([sites.geometry.x, sites.geometry.y])


def test_each_site_is_the_best_by_kriging_again(gaussian, rasters, universal_kriging):
    offered = np.random.default_rng(3).uniform(0, 1000, (8, 2))
    candidates = geopandas.GeoSeries([Point(xy) for xy in offered])
    found = gaussian.suggest(3, candidates=candidates, clip=SQUARE, rasters=rasters.whole)
    grid = (np.mgrid[:20, :20].reshape(2, -1).T + 0.5) * 50

    def variance(rows):
        return universal_kriging(grid, offered[rows])[1].diagonal().mean()

    chosen = []
    for _ in range(3):
        chosen.append(min(set(range(8)) - set(chosen), key=lambda row: variance([*chosen, row])))
    assert list(found["candidate_row"] - 1) == chosen
    expected = [1 - variance(chosen[:count]) / variance([]) for count in (1, 2, 3)]
    assert list(found["reduction"]) == pytest.approx(expected, rel=0.03)


def test_free_sites_beat_random_ones(gaussian, rasters, universal_kriging):
    found, rng = gaussian.suggest(6, clip=SQUARE, rasters=rasters.whole), np.random.default_rng(0)
    grid = (np.mgrid[:20, :20].reshape(2, -1).T + 0.5) * 50
    designs = [positions(found), *rng.uniform(0, 1000, (20, 6, 2))]
    assert np.argmin([universal_kriging(grid, design)[1].trace() for design in designs]) == 0


def test_a_threshold_draws_sites_to_where_it_is_in_doubt(gaussian, rasters, survey):
    threshold = float(survey["level"].quantile(0.1))
    aimed, plain = (
        gaussian.suggest(4, rasters=rasters.whole, threshold=value) for value in (threshold, None)
    )
    doubt = [np.abs((sites["mean"] - threshold) / sites["se"]).mean() for sites in (aimed, plain)]
    assert doubt[0] < min(0.7 * doubt[1], 1)


def test_every_model_gets_distinct_sites_in_the_water(any_model, rasters, pond, monkeypatch):
    monkeypatch.setattr("spglm_core.planning.sampling_design._POINTS", 300)
    found = any_model.suggest(5, rasters=rasters.gappy, relative=True)
    assert found.within(pond).all() and (found.geometry.x < 800).all()
    assert len(np.unique(positions(found), axis=0)) == 5
    assert np.all(np.diff([0, *found["reduction"], 1]) > 0)


def test_a_new_sample_has_the_usual_effort_whatever_unit_it_is_given_in(fit, survey, monkeypatch):
    monkeypatch.setattr("spglm_core.planning.sampling_design._POINTS", 300)
    options = {"family": "poisson", "method": "reml", "fix": {"partial_sill": 0.4, "nugget": 0, "range": 250}}
    plain = fit("count ~ 1", **options).suggest(3)
    scaled = fit("count ~ offset(log(litres))", survey.assign(litres=5000.0), **options).suggest(3)
    assert list(scaled["reduction"]) == pytest.approx(list(plain["reduction"]), rel=1e-4)
    assert list(5000 * scaled["mean"]) == pytest.approx(list(plain["mean"]), rel=1e-4)


def test_bad_requests(fit, pond):
    model = fit("level ~ 1", family="gaussian", water=pond, distance="euclidean")
    candidates = geopandas.GeoSeries([Point(100, 100), Point(500, 100)])
    found = model.suggest(1, candidates=candidates)
    assert [n.rows for n in found.attrs["notices"] if n.code == "candidates-dropped"] == [(2,)]
    for count, options, words in [
        (2, {"candidates": candidates}, "Only 1 places"),
        (0, {}, "at least 1"),
        (1, {"candidates": SQUARE}, "single points"),
        (1, {"clip": box(-9, -9, -1, -1)}, "overlap the water"),
        (1, {"threshold": 1e6}, "no doubt"),
        (1, {"relative": True}, "may be negative"),
    ]:
        with pytest.raises(sg.InputError, match=words):
            model.suggest(count, **options)


def test_command(gaussian, tmp_path):
    gaussian.save(tmp_path / "m.spglm")
    result = spglm("suggest", tmp_path / "m.spglm", "--n", 3, "--set", "depth=2", "--out", tmp_path / "s.csv")
    assert result.exit_code == 0, result.stderr
    table = pd.read_csv(tmp_path / "s.csv")
    assert list(table["rank"]) == [1, 2, 3]
    assert f"{table['reduction'].iloc[-1]:.1%} of the error variance" in result.stdout
