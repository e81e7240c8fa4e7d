"""Several contaminants, against bivariate normal probabilities."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from shapely.geometry import box
from support import spglm

import spglm_core as sg
from spglm_core.gis.rasters.sampling import read_band

WHOLE, LIMITS = box(0, 0, 1000, 1000), {"lead": 10.5, "zinc": 21}
# In the order of a raster's cells.
CELLS = pd.DataFrame([(x, y) for y in range(950, 0, -100) for x in range(50, 1000, 100)], columns=["x", "y"])


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(3)
    xy = rng.uniform(0, 1000, (200, 2))
    fields = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 100) + 0.1 * np.eye(200)) @ rng.normal(size=(200, 2))
    lead, zinc = 10 + fields[:, 0], 20 + 2 * fields @ [0.7, 0.51**0.5]
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "lead": lead, "zinc": zinc})


def fitted(name, table):
    return sg.fit(name, table, crs="local", family="gaussian", method="reml", fix={"range": 100})


@pytest.fixture(scope="module")
def models(table):
    return [fitted(name, table) for name in LIMITS]


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
def test_the_chance_that_any_fails_is_bivariate_normal(models, correlation, tmp_path):
    options = {"thresholds": LIMITS, "guidelines": {"zinc": 40}, "cell_size": 100, "draws": 4000}
    result = sg.contaminants(models, WHOLE, correlation=correlation, map=tmp_path / "m.tif", **options)
    bands = {name: read_band(str(result.map), at)[0].ravel() for at, name in enumerate(result.bands, 1)}
    mean, se = (np.array([model.predict(CELLS)[name] for model in models]) for name in ("mean", "se"))
    joint = stats.multivariate_normal(cov=np.where(np.eye(2), 1, min(correlation, 0.9999)))
    chance = 1 - joint.cdf((([[10.5], [21]] - mean) / se).T)
    assert bands["p_any"] == pytest.approx(chance, abs=0.025)
    assert result.zones["ha_failing"].iloc[0] == pytest.approx(chance.sum(), rel=0.01)
    quotient, (one, other) = np.mean(mean / [[10.5], [40]], axis=0), se / [[21], [80]]
    spread = np.sqrt(one**2 + other**2 + 2 * correlation * one * other)
    assert bands["quotient"] == pytest.approx(quotient, rel=1e-5)
    assert bands["quotient_upper"] - quotient == pytest.approx(1.96 * spread, rel=0.08)
    drivers = np.where(mean[0] / 10.5 > mean[1] / 21, 1, 2) * (bands["p_any"] >= 0.5)
    assert bands["driver"].tolist() == drivers.tolist()
    areas = result.footprint.groupby("driver")["area_ha"].sum()
    assert areas.to_dict() == pytest.approx({"lead": np.sum(drivers == 1), "zinc": np.sum(drivers == 2)})


def test_the_link_is_learnt_from_shared_samples(models, table):
    options = {"thresholds": LIMITS, "cell_size": 100, "draws": 100}
    assert sg.contaminants(models, WHOLE, **options).correlation.loc["lead", "zinc"] == pytest.approx(
        0.7, abs=0.1
    )
    apart = sg.contaminants([fitted("lead", table[:100]), fitted("zinc", table[100:])], WHOLE, **options)
    assert apart.correlation.loc["lead", "zinc"] == 0
    assert [notice.warning for notice in apart.notices if notice.code == "errors-independent"] == [True]


def test_models_in_different_planes_are_lined_up(table):
    layer = geopandas.GeoDataFrame(
        table, geometry=geopandas.points_from_xy(table.x + 3e5, table.y + 48e5), crs=32617
    )
    models = {
        name: sg.fit("lead", layer.to_crs(crs), family="gaussian", method="reml")
        for name, crs in (("one", 32617), ("other", 32616))
    }
    zone = box(3e5, 48e5, 3e5 + 1000, 48e5 + 1000)
    result = sg.contaminants(models, zone, thresholds={"one": 10, "other": 10}, cell_size=100, draws=100)
    assert result.correlation.loc["one", "other"] > 0.99
    alone = models["one"].zones(zone, spacing=100, draws=100)["mean"].iloc[0]
    assert result.zones["quotient"].iloc[0] == pytest.approx(alone / 10, rel=1e-4)


@pytest.mark.parametrize(
    ("chosen", "thresholds", "words"),
    [
        ([0], LIMITS, "two or more"),
        ([0, 0], LIMITS, "cannot be told apart"),
        ([0, 1], {"lead": 1}, "zinc has none"),
        ([0, 1], {"lead": 1, "zink": 2}, "Did you mean 'zinc'"),
        ([0, 1], {"lead": 0, "zinc": 2}, "above zero"),
    ],
)
def test_bad_input_names_its_cause(models, chosen, thresholds, words):
    with pytest.raises(sg.InputError, match=words):
        sg.contaminants([models[at] for at in chosen], WHOLE, thresholds=thresholds)


def test_the_command_names_the_contaminants_after_their_files(models, tmp_path):
    geopandas.GeoDataFrame(geometry=[WHOLE]).to_file(tmp_path / "zones.gpkg")
    files = [model.save(tmp_path / f"{name}.spglm") for model, name in zip(models, ("Pb", "Zn"))]
    job = ["--threshold", "Pb=10.5", "--threshold", "Zn=21", "--cell-size", 100, "--out", tmp_path / "z.csv"]
    done = spglm("contaminants", *files, tmp_path / "zones.gpkg", *job, "--footprint", tmp_path / "f.gpkg")
    assert done.exit_code == 0, done.stderr
    expected = sg.contaminants(models, WHOLE, thresholds=LIMITS, cell_size=100).zones.iloc[0]
    assert pd.read_csv(tmp_path / "z.csv")["ha_driven_by_Zn"][0] == pytest.approx(
        expected["ha_driven_by_zinc"]
    )
    assert set(geopandas.read_file(tmp_path / "f.gpkg")["driver"]) == {"Pb", "Zn"}
