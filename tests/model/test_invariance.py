"""What must not change a result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Transformer
from simulated import survey

import spglm_core as sg

DATA, NEW = survey(60, 2), survey(6, 8)
MODELS = [
    ("value", "gaussian", "reml"),
    ("clumped", "negative_binomial", "ml"),
    ("density", "hurdle_gamma", "reml"),
    ("count", "poisson", "quasi"),
    ("count", "poisson", "quasi-latent"),
]


def in_degrees(table):
    lon, lat = Transformer.from_crs(32617, 4326, always_xy=True).transform(table["x"], table["y"])
    return table.drop(columns=["x", "y"]).assign(lon=lon, lat=lat)


CHANGES = {
    "row order": (lambda table: table.sample(frac=1, random_state=1), "EPSG:32617"),
    "translation": (lambda table: table.assign(x=table["x"] - 499_000, y=table["y"] + 3e7), "local"),
    "rotation": (
        lambda table: table.assign(
            x=0.6 * table["x"] - 0.8 * table["y"], y=0.8 * table["x"] + 0.6 * table["y"]
        ),
        "local",
    ),
    "kilometres": (lambda table: table.assign(x=table["x"] / 1000, y=table["y"] / 1000), "local"),
    "covariate unit": (lambda table: table.assign(depth=table["depth"] * 1e4), "EPSG:32617"),
    "input CRS": (in_degrees, "EPSG:4326"),
}


@pytest.mark.parametrize(("response", "family", "method"), MODELS)
def test_predictions_are_invariant(response, family, method):
    def predicted(change, crs):
        model = sg.fit(f"{response} ~ log(depth)", change(DATA), family=family, method=method, crs=crs)
        return model.predict(change(NEW)).sort_index()[["mean", "se", "mean_upper"]]

    expected = predicted(lambda table: table, "EPSG:32617")
    for name, (change, crs) in CHANGES.items():
        assert_allclose(predicted(change, crs), expected, rtol=2e-3, err_msg=name)


@pytest.mark.parametrize(
    ("response", "family"), [("value", "gaussian"), ("amount", "gamma"), ("density", "tweedie")]
)
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_the_response_only_scales_the_map(response, family, unit):
    plain, scaled = (
        sg.fit(
            f"{response} ~ log(depth)",
            DATA.assign(**{response: DATA[response] * factor}),
            family=family,
            method="reml",
            crs="local",
        ).predict(NEW)
        for factor in (1, unit)
    )
    assert_allclose(scaled[["mean", "se", "upper"]], unit * plain[["mean", "se", "upper"]], rtol=2e-3)


def test_raw_coordinates_in_a_polynomial_equal_the_centred_trend():
    raw, centred = (
        sg.fit(f"value ~ {terms}", DATA, method="reml", crs="EPSG:32617").predict(NEW)
        for terms in ("x * y + I(x**2) + I(y**2)", "trend(2)")
    )
    assert_allclose(raw[["mean", "se"]], centred[["mean", "se"]], rtol=1e-4)


def test_random_folds_do_not_depend_on_the_row_order():
    scores = [
        sg.fit("value ~ depth", table, method="reml", crs="local").cv(folds=4).scores["crps"]
        for table in (DATA, DATA[::-1])
    ]
    assert np.isclose(*scores, rtol=1e-5)
