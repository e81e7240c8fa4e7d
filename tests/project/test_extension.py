"""A family and a covariance term that are defined outside the package work in every job."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from scipy.spatial.distance import cdist
from shapely.geometry import box
from simulated import survey

import spglm_core as sg
from spglm_core import catalog
from spglm_core.stats.covariance.terms import Term
from spglm_core.stats.families.base import Family
from spglm_core.stats.parameters import Parameter


class Logistic(Family):
    name = "logistic"
    links = ("identity",)
    support = (-np.inf, np.inf)
    defaults = {"scale": 1.0}  # noqa: RUF012

    def parameters(self, y, eta):
        start = float(np.std(y - eta)) / 3
        return (Parameter("scale", start, start / 100, start * 100),)

    def variance_function(self, eta):
        return np.full(np.shape(eta), (np.pi * self["scale"]) ** 2 / 3)

    def kernel(self, y, eta, trials):
        return -2 * np.logaddexp((y - eta) / 2 / self["scale"], (eta - y) / 2 / self["scale"])

    def constant(self, y, trials):
        return np.full(np.shape(y), -np.log(self["scale"]))

    def derivatives(self, y, eta, trials):
        scale, p = self["scale"], special.expit((y - eta) / self["scale"])
        return (2 * p - 1) / scale, 2 * p * (1 - p) / scale**2, 2 * p * (1 - p) * (2 * p - 1) / scale**3

    def cdf(self, y, eta, trials):
        return special.expit((y - eta) / self["scale"])

    def draw(self, rng, eta, trials):
        return rng.logistic(eta, self["scale"])


@dataclass(frozen=True)
class RandomSlope(Term):
    def pattern(self, pairs, values):
        return np.multiply(*pairs.ends(self.label))

    def diagonal(self, inputs, values):
        return inputs[self.label] ** 2


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(catalog.FAMILIES, "logistic", catalog.FamilyEntry(Logistic, "Logistic errors"))
    monkeypatch.setitem(catalog.TERMS, "slope", catalog.TermEntry(RandomSlope, "A random slope"))


SITES, NEW = (table.assign(value=table["value"] - 5) for table in (survey(80, 1), survey(6, 2)))
COMMON = {"crs": "EPSG:32617", "method": "reml"}


def test_a_new_family_has_the_estimates_and_limits_of_scipys():
    model = sg.fit("value ~ 1", SITES, family="logistic", covariance="none", **{**COMMON, "method": "ml"})
    centre, scale = stats.logistic.fit(SITES["value"])
    assert_allclose(
        [model.coefficients["estimate"].iloc[0], model.parameters["scale"]], [centre, scale], rtol=1e-4
    )
    found = model.predict(NEW, coefficient_uncertainty=False).iloc[0]
    assert_allclose(
        found[["lower", "upper"]].astype(float), stats.logistic(centre, scale).interval(0.95), rtol=1e-3
    )


def test_a_new_term_kriges_as_its_matrix_does():
    model = sg.fit("value ~ slope(log(depth))", SITES, family="gaussian", **COMMON)
    values = model.parameters
    assert values["variance_slope(log(depth))"] > 0.01

    def covariance(one, other):
        field = values["partial_sill"] * np.exp(-cdist(one[["x", "y"]], other[["x", "y"]]) / values["range"])
        return field + values["variance_slope(log(depth))"] * np.outer(
            np.log(one["depth"]), np.log(other["depth"])
        )

    system = np.ones((81, 81))
    system[:80, :80], system[80, 80] = covariance(SITES, SITES) + values["nugget"] * np.eye(80), 0
    right = np.vstack([covariance(SITES, NEW), np.ones(6)])
    weights, found = np.linalg.solve(system, right), model.predict(NEW)
    assert_allclose(found["mean"], SITES["value"].to_numpy() @ weights[:80], rtol=1e-6)
    assert_allclose(
        found["se"] ** 2, covariance(NEW, NEW).diagonal() - (weights * right).sum(axis=0), rtol=1e-5
    )


@pytest.mark.parametrize("approximate", [False, True])
def test_both_are_fitted_validated_mapped_and_saved(approximate, tmp_path):
    model = sg.fit("value ~ slope(log(depth))", SITES, family="logistic", approximate=approximate, **COMMON)
    scores = model.cv(folds=4).scores
    assert scores["rmse"] < 0.8 * SITES["value"].std()
    assert 0.88 < scores["coverage_95"] <= 1
    found = model.predict(NEW)
    assert (found["lower"] < found["mean"]).all() and (found["mean"] < found["upper"]).all()
    assert_allclose(sg.load(model.save(tmp_path / "model.spglm")).predict(NEW)["upper"], found["upper"])
    assert model.surface(tmp_path / "map.tif", cell_size=2000, constants={"depth": 9}).cells >= 25
    zone = model.zones(box(502e3, 5002e3, 504e3, 5004e3), constants={"depth": 9}, spacing=500).iloc[0]
    assert -6 < zone["lower"] < zone["mean"] < zone["upper"] < 0
