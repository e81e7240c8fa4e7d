"""Remedies, against block kriging written out in full."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from shapely.geometry import Point, box
from shapely.ops import unary_union
from support import spglm

import spglm_core as sg

WHOLE = box(0, 0, 1000, 1000)
CELLS = (np.mgrid[:20, :20].reshape(2, -1).T + 0.5) * 50


@pytest.fixture(scope="module")
def design(gaussian, rasters):
    def designed(polygons=WHOLE, model=gaussian, **options):
        usual = {"goal": 8.0, "replacement": 5.0, "cell_size": 50, "rasters": rasters.whole}
        return model.remedy(polygons, **{**usual, **options})

    return designed


@pytest.fixture(scope="module")
def exact(universal_kriging):
    """The map, and the normal distribution of the SWAC once a share of each cell is cleaned."""
    mean, covariance = universal_kriging(CELLS)

    def left(cleaned, replacement=5.0, share=0.0):
        kept = (1 - cleaned * (1 - share)) / len(CELLS)
        return stats.norm(
            kept @ mean + replacement * cleaned.mean(), np.sqrt(kept @ covariance @ kept) + 1e-12
        )

    return mean, left


def codes(result):
    return [notice.code for notice in result.notices]


@pytest.mark.parametrize(("replacement", "share"), [(5.0, None), (None, 0.5), (2.0, 0.3)])
def test_the_curve_is_that_of_block_kriging(design, exact, replacement, share):
    result, (mean, left) = design(replacement=replacement, replacement_share=share, draws=4000), exact
    assert result.curve["area_ha"].iloc[[0, -1]].tolist() == pytest.approx([0, 100])
    for row in result.curve.itertuples():
        swac = left(1.0 * (mean > row.action_level), replacement or 0, share or 0)
        assert row.area_ha == pytest.approx(np.sum(mean > row.action_level) / 4)
        assert row.swac == pytest.approx(swac.mean(), rel=1e-6)
        assert [row.swac_lower, row.swac_upper] == pytest.approx(
            swac.interval(0.95), abs=0.12 * swac.std() + 1e-9
        )
        assert row.p_goal == pytest.approx(swac.cdf(8), abs=0.02)


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.99])
def test_the_footprint_is_the_least_that_meets_the_goal(design, exact, confidence):
    result, (mean, left) = design(confidence=confidence, draws=4000), exact
    counts = [n for n in range(1, 400) if left(1.0 * (mean >= np.sort(mean)[-n])).cdf(8) >= confidence]
    assert 4 * result.footprint.area.sum() / 1e4 == pytest.approx(counts[0], abs=3)
    drawn, zone = unary_union(list(result.footprint.geometry)), result.zones.iloc[0]
    assert [drawn.contains(Point(*xy)) for xy in CELLS] == (mean > zone["action_level"]).tolist()
    assert result.curve["action_level"][result.curve["chosen"]].tolist() == [zone["action_level"]]
    assert zone["p_goal"] >= confidence


def test_what_cannot_be_dredged_stays_to_the_square_metre(design, exact):
    barred, (mean, left) = box(0, 0, 1000, 325), exact
    result, free = design(exclude=barred, levels=[9], goal=9), np.clip((CELLS[:, 1] + 25 - 325) / 50, 0, 1)
    (row,) = result.curve[result.curve["action_level"] == 9].itertuples()
    assert row.area_ha == pytest.approx(free @ (mean > 9) / 4)
    assert row.swac == pytest.approx(left(free * (mean > 9)).mean())
    assert result.footprint.intersection(barred).area.sum() == 0
    assert result.footprint["area_ha"].sum() == pytest.approx(result.zones["footprint_ha"].iloc[0])


def test_small_patches_are_left_and_the_goal_is_still_met(design):
    free, tidy = design(goal=9), design(goal=9, min_hectares=3)
    assert free.footprint["area_ha"].min() < 3 <= tidy.footprint["area_ha"].min()
    assert tidy.zones["p_goal"].iloc[0] >= 0.9


def test_a_drawn_footprint_is_judged_in_the_same_way(design, exact):
    result = design(proposed=box(625, -100, 1000, 1000), draws=4000, cost_per_ha=10)
    swac, zone = exact[1](np.clip((CELLS[:, 0] + 25 - 625) / 50, 0, 1)), result.zones.iloc[0]
    assert [zone["proposed_ha"], zone["proposed_cost"]] == pytest.approx([37.5, 375])
    assert zone["proposed_swac"] == pytest.approx(swac.mean())
    assert zone["proposed_p_goal"] == pytest.approx(swac.cdf(8), abs=0.02)
    assert "proposed-outside" in codes(result)


def test_each_zone_gets_its_own_verdict(design):
    shapes = [box(0, 0, 500, 1000), box(500, 0, 1000, 1000), Point(5, 5)]
    zones = geopandas.GeoDataFrame({"name": ["west", "east", "buoy"]}, geometry=shapes)
    assert design(zones, goal=20).zones["action"].tolist()[:2] == ["none", "none"]
    result = design(zones, goal=7, exclude=box(500, 0, 1000, 900))
    assert result.zones["action"].fillna("").tolist() == ["clean", "not met", ""]
    assert set(result.footprint["zone"]) == {"west"}
    (notice,) = (notice for notice in result.notices if notice.code == "goal-not-met")
    assert (notice.warning, notice.rows) == (True, (2,))
    assert "No clean-up meets it in 1 of the zones" in result.summary()
    assert len(result.plot().axes) == 4


def test_a_footprint_that_only_doubt_calls_for_is_warned_of(design, exact):
    result = design(goal=exact[0].mean() + 0.01)
    assert (result.zones["action"].iloc[0], result.zones["map_only_ha"].iloc[0]) == ("clean", 0)
    assert "footprint-from-doubt" in codes(result)
    assert "footprint-from-doubt" not in codes(design())


def test_a_replacement_at_the_goal_needs_everything_cleaned(design):
    assert design(goal=0.3, replacement=0.3).zones["footprint_ha"].iloc[0] == pytest.approx(100)


def test_water_without_a_prediction_is_left_out_and_said_to_be(design, rasters):
    result = design(rasters=rasters.gappy)
    assert result.zones["mapped_ha"].iloc[0] == pytest.approx(80)
    assert "zones-gaps" in codes(result)


def test_every_kind_of_model_agrees_with_its_zones(any_model, rasters):
    options = {"rasters": rasters.whole, "draws": 200}
    zone = any_model.zones(WHOLE, spacing=100, **options).iloc[0]
    found = any_model.remedy(
        WHOLE, goal=zone["mean"] / 2, replacement=0, cell_size=100, **options
    ).zones.iloc[0]
    assert found["swac_now"] == pytest.approx(zone["mean"], rel=1e-6)
    assert found["swac_now_upper"] == pytest.approx(zone["upper"], rel=0.05)
    assert found["swac"] < zone["mean"] / 2 < found["swac_now_lower"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"replacement": 9}, "replacement, 9, is above the goal of 8"),
        ({"goal": None}, "needs the goal"),
        ({"replacement": None}, "replacement_share"),
        ({"exclude": Point(5, 5)}, "must be polygons"),
        ({"proposed": box(2000, 0, 2100, 100)}, "hold no water of a zone"),
        ({"cell_size": 0.01}, "Too many cells"),
    ],
)
def test_bad_input_names_its_cause(design, options, words):
    with pytest.raises(sg.InputError, match=words):
        design(**options)


def test_an_average_of_logarithms_is_warned_of(design, fit):
    model = fit("log(level) ~ depth", family="gaussian", method="reml")
    assert "remedy-transformed" in codes(design(model=model, goal=2.1, replacement=1))


def test_the_command_writes_what_python_returns(design, gaussian, rasters, tmp_path):
    geopandas.GeoDataFrame(geometry=[WHOLE]).to_file(tmp_path / "zones.gpkg")
    job = [
        "remedy",
        gaussian.save(tmp_path / "m.spglm"),
        tmp_path / "zones.gpkg",
        "--goal",
        8,
        "--replacement",
        5,
    ]
    job += ["--cell-size", 50, "--raster", f"depth={rasters.whole['depth']}", "--out", tmp_path / "curve.csv"]
    assert spglm(*job, "--footprint", tmp_path / "zones.gpkg", "--overwrite").exit_code == 2
    assert spglm(*job, "--zone-table", tmp_path / "curve.csv").exit_code == 2
    files = {"--footprint": "f.gpkg", "--plot": "p.png", "--new-sites": "n.csv"}
    done = spglm(*job, *(word for flag, name in files.items() for word in (flag, tmp_path / name)))
    assert done.exit_code == 0, done.stderr
    expected, names = design(), ["action_level", "area_ha", "swac", "swac_lower", "swac_upper", "p_goal"]
    assert pd.read_csv(tmp_path / "curve.csv")[names].to_numpy() == pytest.approx(
        expected.curve[names].to_numpy()
    )
    assert geopandas.read_file(tmp_path / "f.gpkg").area.sum() == pytest.approx(expected.footprint.area.sum())
    assert len(pd.read_csv(tmp_path / "n.csv")) == 50
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
