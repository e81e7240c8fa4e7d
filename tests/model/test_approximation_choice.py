"""Approximated fits against exact ones, and every job on such a fit."""

import numpy as np
import pandas as pd
import pytest
from many_sites import SIDE, predictive, survey
from shapely.geometry import MultiPolygon, box

import spglm_core as sg
from spglm_core import limits
from spglm_core.errors import InputError, LimitError
from spglm_core.gis.rasters.sampling import read_band
from spglm_core.stats.covariance.places import Places

RESPONSES = {"gaussian": "value", "poisson": "count", "binomial": "present", "hurdle_gamma": "density"}


def fit(sites, family="gaussian", method="reml", terms="noise", **options):
    return sg.fit(
        f"{RESPONSES[family]} ~ {terms}", sites, family=family, method=method, crs="local", **options
    )


def codes(result):
    return {notice.code for notice in result.notices}


@pytest.mark.parametrize(
    ("family", "method", "scale", "layout"),
    [
        ("gaussian", "reml", 50_000, "transects"),
        ("poisson", "ml", 10_000, "clusters"),
        ("hurdle_gamma", "reml", 10_000, "uniform"),
        ("poisson", "quasi-latent", 5_000, "uniform"),
        ("gaussian", "quasi", 5_000, "uniform"),
    ],
)
def test_it_predicts_as_well_as_the_exact_fit(family, method, scale, layout):
    sites = survey(1300, scale, layout)
    seen, unseen = sites[:800], sites[800:]
    exact, near = (fit(seen, family, method, "noise + swell", approximate=choice) for choice in (None, True))
    assert "approximated" in codes(near) - codes(exact)
    assert near.converged
    y = unseen[RESPONSES[family]].to_numpy(float)
    scores = [-predictive(model, unseen).log_density(y).mean() for model in (exact, near)]
    assert scores[1] < 1.01 * scores[0]
    if not method.startswith("quasi"):
        np.testing.assert_allclose(near.coefficients["std_error"], exact.coefficients["std_error"], rtol=0.1)
        shifts = (near.coefficients["estimate"] - exact.coefficients["estimate"]) / exact.coefficients[
            "std_error"
        ]
        assert shifts.abs().max() < 0.4


@pytest.fixture(scope="module")
def large():
    sites = survey(3200)
    return sites, fit(sites, terms="1")


def test_a_large_survey_is_approximated_unasked_and_recovers_the_truth(large):
    model = large[1]
    assert "approximated" in codes(model)
    assert "approximation" in model.summary()
    table = model.parameter_table().loc[["partial_sill", "range", "nugget"]]
    assert np.all(np.abs(table["estimate"] - [1, 10_000, 0.16 + 0.25]) < 3 * table["std_error"])


@pytest.mark.parametrize("layout", ["uniform", "transects", "clusters"])
def test_the_map_has_no_seams(layout):
    """Along a line, the departure from exact kriging is small and has no steps."""
    sites, held = (
        survey(1500, layout=layout),
        {"partial_sill": 1, "range": 10_000, "nugget": 0.4, "Intercept": 1},
    )
    along = np.linspace(0, SIDE, 5000)
    line = pd.DataFrame({"x": along, "y": 0.8 * along + 9000})
    exact, near = (predictive(fit(sites, terms="1", fix=held, approximate=a), line) for a in (False, True))
    for departure in ((near.mean - exact.mean) / exact.se, near.se / exact.se - 1):
        assert 0 < np.abs(departure).max() < 0.1
        assert np.abs(np.diff(departure)).max() < 0.002
    assert np.all(near.se >= exact.se * (1 - 1e-9))


def test_without_a_nugget_the_map_passes_through_the_data():
    sites = survey(900, layout="clusters").assign(value=lambda table: table["field"])
    found = predictive(fit(sites, terms="1", nugget=False, approximate=True), sites)
    np.testing.assert_allclose(found.mean, sites["value"], atol=1e-7)
    assert found.se.max() < 1e-5


def test_leave_one_out_is_close_to_the_exact_one():
    sites, held = survey(900), {"partial_sill": 1, "range": 10_000, "nugget": 0.16}
    exact, near = (fit(sites, fix=held, approximate=choice).cv().sites for choice in (False, True))
    np.testing.assert_allclose(near["mean"], exact["mean"], atol=0.03)
    np.testing.assert_allclose(near["se"], exact["se"], rtol=0.01)


def test_the_order_of_the_rows_does_not_matter():
    sites = survey(900)
    one, other = (fit(rows, approximate=True) for rows in (sites, sites.sample(frac=1, random_state=0)))
    assert other.parameters == pytest.approx(one.parameters, rel=1e-6)
    np.testing.assert_allclose(
        predictive(other, sites[:50]).mean, predictive(one, sites[:50]).mean, rtol=1e-6
    )


def test_no_job_pairs_all_sites(large, tmp_path, monkeypatch):
    (sites, model), among = large, Places.among.func

    def guarded(places):
        assert places.count < 2000
        return among(places)

    monkeypatch.setattr(Places.among, "func", guarded)
    loaded = sg.load(model.save(tmp_path / "large.spglm"))
    np.testing.assert_allclose(loaded.predict(sites[:40])["mean"], model.predict(sites[:40])["mean"])
    assert loaded.summary() == model.summary()
    single, folded = loaded.cv().scores, loaded.cv(folds=3).scores
    assert single["rmse"] < folded["rmse"] < 1.1 * single["rmse"]
    assert single["coverage_95"] == pytest.approx(0.95, abs=0.015)
    nearest = loaded.variogram().table.iloc[0]
    assert nearest["gamma"] == pytest.approx(1.41 - np.exp(-nearest["distance"] / 10_000), rel=0.15)
    mean = read_band(loaded.surface(tmp_path / "map.tif", cell_size=2000).path)[0]
    zone = loaded.zones(box(0, 0, SIDE, SIDE)).iloc[0]
    assert zone["mean"] == pytest.approx(np.nanmean(mean), abs=0.02)
    assert abs(zone["mean"] - 1 - sites["field"].mean()) < 4 * zone["se"] < 0.1
    drawn = read_band(loaded.simulate(tmp_path / "drawn.tif", cell_size=2000, realisations=1).path)[0]
    assert 0.3 < np.nanstd(drawn - mean) < 0.5


def test_nothing_is_carried_across_land():
    """Two arms of a lake and a pond lie side by side, and each has a level of its own."""
    arms = box(0, 0, 9000, 40_000).difference(box(4400, 2000, 4600, 40_000))
    xy = np.random.default_rng(0).uniform(0, (12_000, 40_000), (1200, 2))
    xy = xy[(np.abs(xy[:, 0] - 4500) > 110) & (np.abs(xy[:, 0] - 9100) > 110)]
    sites = survey(len(xy), xy=xy)
    level = np.where(xy[:, 0] > 9100, -3.0, np.sign(xy[:, 0] - 4500) * xy[:, 1] / 10_000)
    sites["value"] = level + 0.1 * sites["noise"]
    water = MultiPolygon([arms, box(9200, 0, 12_000, 40_000)])
    model = fit(sites, terms="1", water=water, approximate=True)
    assert model.distance == "embedded"
    shores = pd.DataFrame({"x": [4390, 4610, 8990, 9210], "y": 30_000})
    np.testing.assert_allclose(model.predict(shores)["mean"], [-3, 3, 3, -3], atol=0.3)
    with pytest.raises(InputError, match="Raw path distance needs the full matrix"):
        fit(sites, water=water, approximate=True, distance="path")


def test_what_cannot_be_done_is_refused_before_it_is_tried(large):
    sites = survey(limits.DENSE_SITES.maximum + 1, xy=np.random.default_rng(0).uniform(0, SIDE, (12_001, 2)))
    with pytest.raises(LimitError, match="SAR model needs its full matrix"):
        fit(sites, covariance="sar", neighbour_distance=2000)
    with pytest.raises(LimitError, match="Allow the approximation"):
        fit(sites, approximate=False)
    with pytest.raises(LimitError, match="mcmc"):
        fit(sites, "poisson", "mcmc")
    with pytest.raises(InputError, match="approximat"):
        sg.likelihood_ratio_test(large[1], fit(large[0], terms="1", covariance="none"))
