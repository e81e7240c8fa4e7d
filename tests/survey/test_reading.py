"""Awkward inputs give the same fit as clean ones. The samples are simulated."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
from support import spglm

import spglm_core as sg

MODEL = {"family": "poisson", "method": "quasi-latent"}


@pytest.fixture(scope="module")
def samples():
    rng = np.random.default_rng(7)
    x, y, depth = rng.uniform((0, 0, 2), (40_000, 40_000, 60), (60, 3)).round(2).T
    count = rng.poisson(np.exp(1 + 0.5 * np.log(depth) + np.sin(x / 6000) * np.cos(y / 6000)))
    return pd.DataFrame({"x": x + 480_000, "y": y + 4_960_000, "depth": depth, "count": count})


def estimates(model):
    return [*model.coefficients["estimate"], *model.coefficients["std_error"]]


@pytest.fixture(scope="module")
def clean(samples):
    return estimates(sg.fit("count ~ log(depth)", samples, crs=32617, **MODEL))


def test_a_french_spreadsheet_with_names_in_backticks(tmp_path, samples, clean):
    table = samples.set_axis([" X ", " Y ", "Profondeur (m)", "Diporéia / m²"], axis=1)
    path = tmp_path / "relevé d'été.csv"
    path.write_bytes(("Relevé 2024\n\n" + table.to_csv(sep=";", decimal=",", index=False)).encode("cp1252"))
    flags = ["--family", "poisson", "--method", "quasi-latent", "--crs", "EPSG:32617", "--json"]
    formula = "`Diporéia / m²` ~ log(`profondeur (m)`)"
    result = spglm("fit", path, "--formula", formula, "--out", tmp_path / "modèle 1.spglm", *flags)
    found = [term["estimate"] for term in json.loads(result.stdout)["coefficients"].values()]
    np.testing.assert_allclose(found, clean[:2], rtol=1e-6)
    codes = {notice.code for notice in sg.load(tmp_path / "modèle 1.spglm").notices}
    assert {"encoding-assumed", "header-found"} <= codes


@pytest.mark.parametrize("change", ["order", "shift", "kilometres", 4326, 3857, 2253])
def test_order_place_units_and_crs_change_nothing(samples, clean, change):
    options = {"crs": 32617}
    if change == "order":
        table = samples.sample(frac=1, random_state=1)
    elif change == "shift":
        table, options = samples.assign(x=samples["x"] - 480_000), {"crs": "local"}
    elif change == "kilometres":
        table, options = samples.assign(x=samples["x"] / 1000, y=samples["y"] / 1000), {"crs": "local"}
    else:
        x, y = pyproj.Transformer.from_crs(32617, change, always_xy=True).transform(
            samples["x"], samples["y"]
        )
        table, options = samples.assign(x=x, y=y), {"crs": change}
    model = sg.fit("count ~ log(depth)", table, **options, **MODEL)
    np.testing.assert_allclose(estimates(model), clean, rtol=1e-4)


@pytest.mark.parametrize("method", ["quasi", "quasi-latent", "reml"])
def test_repeat_visits_are_fitted(samples, method):
    again = samples[:15].assign(count=np.random.default_rng(1).poisson(samples["count"][:15]))
    model = sg.fit(
        "count ~ log(depth)", pd.concat([samples, again]), crs=32617, family="poisson", method=method
    )
    slope = model.coefficients.loc["log(depth)"]
    assert len(model.sites) == 75
    assert abs(slope["estimate"] - 0.5) < 3 * slope["std_error"] < 0.6
