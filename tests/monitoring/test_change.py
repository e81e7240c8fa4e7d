"""Maps of change and contrasts against kriging in closed form, and maps of all times."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from repeated import EAST, LAKE, SITES, WEST, YEARS, centres, exact, held_model, write_raster
from scipy.special import ndtr
from shapely.geometry import Point
from support import spglm

import spglm_core as sg
from spglm_core.gis.rasters.sampling import raster_info, read_band


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    depth = write_raster(tmp_path_factory.mktemp("rasters") / "depth.tif", size=500)
    return {"rasters": {"depth": depth}, "clip": LAKE, "cell_size": 1000}


def bands(path):
    """Each band in the order of `centres`."""
    return {
        name: read_band(path, at)[0][::-1].T.ravel() for at, name in enumerate(raster_info(path).bands, 1)
    }


@pytest.mark.parametrize("approximate", [False, True])
def test_each_cell_against_kriging(given, tmp_path, approximate):
    found = bands(held_model(approximate=approximate).change(tmp_path / "c.tif", start=2002, **given).path)
    (mean, covariance), step = exact(centres(LAKE, 1000), [2002, 2008]), np.kron([-1, 1], np.eye(100))
    difference, sd = step @ mean, np.sqrt(np.diag(step @ covariance @ step.T))
    assert found["difference"] == pytest.approx(difference, abs=1e-4)
    assert found["difference_lower"] == pytest.approx(difference - 1.96 * sd, abs=0.01)
    assert found["difference_upper"] == pytest.approx(difference + 1.96 * sd, abs=0.01)
    assert found["p_decline"] == pytest.approx(ndtr(-difference / sd), abs=0.002)
    assert found["ratio"] == pytest.approx(mean[100:] / mean[:100], rel=1e-4)


@pytest.mark.parametrize("family", ["poisson", "hurdle_poisson"])
def test_the_ratio_has_the_limits_of_a_tiny_zone(given, tmp_path, family):
    options = {"family": family, "method": "reml", "dynamics": "independent"}
    model = sg.fit(
        "count ~ depth", SITES.assign(count=SITES["count"] // 3), time="year", crs=32617, **options
    )
    found = bands(model.change(tmp_path / "c.tif", draws=4000, **given).path)
    spot = Point(centres(LAKE, 1000)[37]).buffer(0.5)
    row = model.index(spot, rasters=given["rasters"], times=[2001, 2008], spacing=1, draws=4000).changes.iloc[
        0
    ]
    for name in ("ratio", "ratio_lower", "ratio_upper"):
        assert found[name][37] == pytest.approx(row[name], rel=0.08)


def test_the_contrast_against_block_kriging(given):
    table = held_model().change(treated=WEST, reference=EAST, rasters=given["rasters"], draws=2000).contrast
    mean, covariance = exact(np.vstack([centres(WEST, 250), centres(EAST, 250)]), [2001, 2008])
    weights = np.repeat([-1, 1, 1, -1], 640) / 640
    row, margin = table.loc["contrast"], 1.96 * np.sqrt(weights @ covariance @ weights)
    assert row["difference"] == pytest.approx(weights @ mean, abs=0.005)
    assert (row["difference_upper"] - row["difference_lower"]) / 2 == pytest.approx(margin, rel=0.08)
    assert row["ratio"] == pytest.approx(table["ratio"].iloc[0] / table["ratio"].iloc[1])


def test_a_clean_up_is_told_from_a_decline_everywhere(tmp_path):
    later = SITES["year"] == 2008
    data = SITES.assign(
        pcb=np.exp(SITES["value"] / 4)
        * np.where(later, 0.5, 1)
        * np.where(later & (SITES.depth < 50), 0.2, 1)
    )
    options = {"family": "lognormal", "method": "reml", "dynamics": "independent"}
    sg.fit("pcb ~ 1", data, time="year", crs=32617, **options).save(tmp_path / "m.spglm")
    for name, shape in (("west", WEST), ("east", EAST)):
        gpd.GeoSeries([shape], crs=32617).to_file(tmp_path / f"{name}.gpkg")
    zones = ["--treated", tmp_path / "west.gpkg", "--reference", tmp_path / "east.gpkg"]
    spglm(
        "change",
        tmp_path / "m.spglm",
        "--start",
        "2002",
        "--end",
        "2008",
        *zones,
        "--contrast",
        tmp_path / "c.csv",
    )
    row = pd.read_csv(tmp_path / "c.csv", index_col="zones").loc["contrast"]
    assert 0.1 < row["ratio_lower"] < row["ratio"] < row["ratio_upper"] < 0.4 and row["p_decline"] > 0.99


def test_all_times_at_once_are_the_maps_of_each(given, tmp_path):
    model = held_model()
    every = model.surface(tmp_path / "all.tif", times="all", thresholds=11, **given)
    one = bands(model.surface(tmp_path / "one.tif", constants={"year": 2002}, thresholds=11, **given).path)
    assert every.bands[:3] == tuple(f"mean@{year}" for year in YEARS) and every.cells == 100
    assert all(np.array_equal(bands(every.path)[f"{name}@2002"], values) for name, values in one.items())
    assert '"2008": "2008-01-01"' in raster_info(every.path).tags["SPGLM_TIMES"]


def test_refusals_leave_no_file(given, tmp_path):
    model, out = held_model(), tmp_path / "c.tif"
    for options, words in (
        ({"start": 2008, "end": 2001}, "must come before"),
        ({"treated": WEST}, "both treated and reference"),
        ({"treated": WEST, "reference": LAKE}, "overlap"),
    ):
        with pytest.raises(sg.InputError, match=words):
            model.change(out, **options, **given)
    with pytest.raises(sg.Cancelled):
        model.change(out, progress=lambda done, _: done < 0.5, **given)
    assert not list(tmp_path.iterdir())
