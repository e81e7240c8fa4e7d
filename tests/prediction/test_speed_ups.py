"""Each quicker way agrees with the plain one."""

import lakes
import numpy as np
import pytest
from many_sites import SIDE, survey
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline
from shapely.geometry import box

import spglm_core as sg
from spglm_core.backports import ascent
from spglm_core.distance.lake import Lake
from spglm_core.estimators import averaging
from spglm_core.estimators.estimate import _balanced
from spglm_core.prediction import kriging
from spglm_core.prediction.simulation import field, sequential
from spglm_core.prediction.simulation.joint import field_of
from spglm_core.stats.covariance.separations import Targets
from spglm_core.stats.covariance.shared_distances import distances_to, sharing_distances
from spglm_core.stats.covariance.smooth import Smooth


@pytest.mark.parametrize(("response", "layout"), [("count", "uniform"), ("value", "clusters")])
def test_members_in_single_precision_are_within_a_ten_thousandth_of_an_error(monkeypatch, response, layout):
    model, places = (
        sg.fit(f"{response} ~ swell", survey(60, layout=layout), crs="local"),
        survey(1500, seed=1),
    )
    quick = model.predict(places)
    monkeypatch.setattr(kriging, "_FEWEST_NARROW", np.inf)
    plain = model.predict(places)
    assert 0 < np.max(np.abs(quick["mean"] - plain["mean"]) / plain["se"]) < 1e-4
    assert_allclose(quick["se"], plain["se"], rtol=1e-4)


def test_a_model_by_itself_keeps_double_precision():
    model = sg.fit("value", survey(60), crs="local", family="gaussian", method="reml")
    places = survey(1500, seed=1)
    assert_allclose(model.predict(places)["mean"][:5], model.predict(places[:5])["mean"], rtol=1e-12)


def test_neighbours_weights_in_single_precision_leave_a_zone_as_it_was(monkeypatch):
    model = sg.fit("count", survey(60), crs="local", family="poisson", method="reml")

    def zone():
        return model.zones(box(0, 0, SIDE, SIDE), spacing=2200, draws=200)[
            ["se", "lower", "upper"]
        ].to_numpy()

    quick = zone()
    monkeypatch.setattr(field, "_LEAST_NARROW", np.inf)
    assert 0 < np.abs(quick / zone() - 1).max() < 1e-5


@pytest.mark.parametrize("family", ["gaussian", "hurdle_negative_binomial", "normal_score"])
def test_draws_in_single_precision_leave_a_zone_as_it_was(monkeypatch, family):
    sites = survey(60).assign(value=lambda table: table["value"] + 1e6)
    model = sg.fit(
        "value" if family == "gaussian" else "count", sites, crs="local", family=family, method="reml"
    )

    def zone():
        return model.zones(box(0, 0, SIDE, SIDE), spacing=2200, draws=200).iloc[0]

    quick = zone()
    monkeypatch.setattr(sequential.Sequence, "bears_single_precision", False)
    plain = zone()
    assert 0 < max(abs(quick[name] - plain[name]) for name in ("se", "lower", "upper")) < 1e-3 * plain["se"]


def test_a_members_fewer_neighbours_make_an_areas_error_only_a_little_larger():
    fitted = sg.fit("count", survey(60), crs="local", family="poisson", method="reml")._fitted
    problem, fit = fitted.parts[0].problem, fitted.fits[0]
    own, xy = field_of(problem, fit), np.random.default_rng(0).uniform(0, SIDE, (2600, 2))
    points, sites = (
        own.points(Targets(xy, *np.zeros((3, len(xy))))),
        own.points(problem.as_targets(), fit.noise),
    )
    exact = own.root(sites.followed_by(points))[60:, 60:]
    found = sequential.sequence_of(own, points, sites, brisk=True).transposed(np.linalg.norm(exact, axis=1))
    assert 1 < np.linalg.norm(found) / np.linalg.norm(exact.sum(axis=0)) < 1.025


def test_the_quick_proof_of_no_separation_never_contradicts_the_linear_program():
    generator, found = np.random.default_rng(0), set()
    for trial in range(300):
        shape = generator.integers(6, 40), generator.integers(1, 5)
        terms = generator.normal(size=shape) if trial % 2 else generator.integers(0, 2, shape)
        design = np.column_stack([np.ones(len(terms)), terms])
        present = generator.logistic(size=len(terms)) < design @ generator.normal(size=shape[1] + 1)
        moves = design * np.where(present, 1, -1)[:, None]
        found.add((_balanced(moves), bool((moves @ ascent(moves.sum(axis=0), moves) > 1e-6).any())))
    assert found - {(False, False)} == {(True, False), (False, True)}


def test_the_defaults_quicker_embedding_leaves_a_zone_as_it_was(monkeypatch):
    water = lakes.horseshoe()
    xy = lakes.scatter(water, 40)
    sites = survey(40).assign(
        x=xy[:, 0], y=xy[:, 1], value=lambda table: table["noise"] + 3 * xy[:, 0] / np.ptp(xy[:, 0])
    )

    def zone():
        model = sg.fit(
            "value", sites, crs="local", water=water, distance="path", family="gaussian", method="auto"
        )
        found = model.zones(water, spacing=water.area**0.5 / 25, draws=400)
        return found[["mean", "se", "lower", "upper"]].to_numpy()[0]

    quick = zone()
    monkeypatch.setattr(Lake, "sketch", property(lambda lake: lake))
    change = np.abs(quick - zone()) / quick[1]
    assert change[0] == 0 < change[1:].max() < 0.02


def test_a_curves_basis_is_the_natural_spline():
    x = np.random.default_rng(0).gamma(2, size=70)
    (term,), at = Smooth.added((), "s(x)", x), np.linspace(-1, 12, 60).reshape(20, 3)
    spline = CubicSpline(term.knots, term.heights, bc_type="natural")
    assert_allclose(term.basis(at), spline(np.clip(at, x.min(), x.max())), atol=1e-12)


def test_parts_and_subsets_of_targets_share_one_measurement(monkeypatch):
    lake, calls = Lake(lakes.horseshoe()), []
    metric, cells = lake.paths(lakes.scatter(lake.geometry, 12)), lakes.scatter(lake.geometry, 60)
    expected, measure, part = metric.to_targets(cells), lake.measure, np.array([7, 2, 2])
    monkeypatch.setattr(lake, "measure", lambda *arguments: calls.append(1) or measure(*arguments))
    with sharing_distances():
        assert_array_equal(distances_to(metric.subset(part), cells[:50]), expected[:50, part])
        assert_array_equal(distances_to(metric, cells[40::-3]), expected[40::-3])
        assert len(calls) == 1
        assert_allclose(distances_to(metric, cells[45:]), expected[45:], rtol=1e-12)


def test_members_whose_parameters_come_from_a_sample_predict_as_well(monkeypatch):
    sites = survey(2200, 15_000)
    seen, unseen, options = (
        sites[:1200],
        sites[1200:],
        {"crs": "local", "family": "gaussian", "method": "auto"},
    )
    whole = sg.fit("value ~ 1", seen, **options).predict(unseen)
    monkeypatch.setattr(averaging, "MOST_CLIMBED_SITES", 1000)
    monkeypatch.setattr(averaging, "SAMPLED_SITES", 600)
    sampled = sg.fit("value ~ 1", seen, **options).predict(unseen)
    errors = [np.mean((one["mean"].to_numpy() - unseen["value"]) ** 2) for one in (whole, sampled)]
    assert 0 < abs(errors[1] / errors[0] - 1) < 0.02
    assert (
        (sampled["lower"].to_numpy() < unseen["value"]) & (unseen["value"] < sampled["upper"].to_numpy())
    ).mean() > 0.93


def test_members_are_approximated_before_the_formula_as_written_is(monkeypatch, tmp_path):
    sites, places = survey(520), survey(300, seed=1)
    exact = sg.fit("value", sites, crs="local", family="gaussian", method="auto")
    monkeypatch.setattr("spglm_core.model.approximation_choice.MOST_EXACT_MEMBERS", 500)
    quick = sg.fit("value", sites, crs="local", family="gaussian", method="auto")
    assert quick.log_likelihood == exact.log_likelihood
    assert ["approximated" in {notice.code for notice in one.notices} for one in (exact, quick)] == [
        False,
        True,
    ]
    found, expected = sg.load(quick.save(tmp_path / "model.spglm")).predict(places), exact.predict(places)
    assert_allclose(found["mean"], quick.predict(places)["mean"], rtol=1e-9)
    assert 0 < np.sqrt(np.mean(((found["mean"] - expected["mean"]) / expected["se"]) ** 2)) < 0.05
