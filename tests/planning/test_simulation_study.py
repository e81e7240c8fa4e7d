import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from shapely.geometry import box
from support import spglm

import spglm_core as sg
from spglm_core.model.state import state_of
from spglm_core.options.mapping import CovariateOptions
from spglm_core.options.planning import StudyOptions
from spglm_core.planning.simulation_study import refitted
from spglm_core.planning.study_truth import with_truth, world_of
from spglm_core.runtime.progress import SILENT


def test_least_squares_behaves_as_theory_says(fit, survey):
    data = survey[:8]
    model = fit("level ~ depth", data, family="gaussian", method="ml", covariance="none")
    table = model.simulation_study(simulations=300, truth={"nugget": 4, "depth": 2}).table
    slope, variance = table.loc["depth"], table.loc["nugget"]
    exact = 2 / np.sqrt(8 * data["depth"].var(ddof=0))
    assert slope["true"] == 2 and abs(slope["bias"]) < 3 * exact / 300**0.5
    assert slope["sd"] == pytest.approx(exact, rel=0.12)
    assert slope["shapiro_p"] > 0.01
    # Maximum likelihood divides by 8, not 6: the variance is half a chi-square, and t limits are short.
    assert variance["bias_percent"] == pytest.approx(-25, abs=7)
    assert variance["upper"] == pytest.approx(stats.chi2(6).ppf(0.975) / 2, rel=0.2)
    assert variance["shapiro_p"] < 1e-4 < variance["skewness"]
    assert slope["coverage"] == pytest.approx(
        2 * stats.t(6).cdf(stats.t(6).ppf(0.975) * 0.75**0.5) - 1, abs=0.045
    )


def test_intervals_cover_when_the_covariance_is_known_and_not_when_it_is_wrong(gaussian, rasters):
    options = {"rasters": rasters.whole, "zones": box(100, 100, 500, 400)}
    right = gaussian.simulation_study(simulations=80, **options).predictions["coverage"]
    assert list(right[["new observations", "point means"]]) == pytest.approx([0.95, 0.95], abs=0.012)
    assert right["zone means"] >= 0.87
    truth = {"partial_sill": 18, "nugget": 4.5}
    wrong = gaussian.simulation_study(simulations=30, truth=truth, **options).predictions["coverage"]
    assert wrong["new observations"] == pytest.approx(2 * stats.norm.cdf(1.96 / 3) - 1, abs=0.04)
    assert wrong["zone means"] < 0.75


def test_quasi_latent_surveys_have_dolans_covariance(fit, survey):
    truth = {"Intercept": 2.0, "partial_sill": 0.456, "range": 250}
    model = with_truth(
        state_of(fit("count ~ 1", family="poisson", method="quasi-latent", nugget=False)), truth
    )
    joint, rng = world_of(model, StudyOptions(), CovariateOptions(), SILENT).joint, np.random.default_rng(0)
    counts = joint.predictive.draw(rng, joint.scores(rng.normal(size=(joint.inputs, 20_000))))
    xy, mean = survey[["east", "north"]], np.exp(2)
    expected, found = mean * np.eye(60) + 0.456 * mean**2 * np.exp(-cdist(xy, xy) / 250), np.cov(counts.T)
    assert counts.mean() == pytest.approx(mean, rel=0.01)
    assert found.trace() == pytest.approx(expected.trace(), rel=0.03)
    # Putting the correlation on the log scale would leave this 11% short.
    assert found.sum() == pytest.approx(expected.sum(), rel=0.04)


def test_a_hurdle_is_refitted_as_fit_would(fit, survey):
    options, other = {"family": "hurdle_gamma", "method": "reml"}, survey["patchy"].to_numpy()[::-1] * 1.0
    again = refitted(state_of(fit("patchy ~ depth", **options)), other)
    fresh = fit("patchy ~ depth", survey.assign(patchy=other), **options)
    np.testing.assert_allclose(
        np.concatenate([one.coefficients for one in again.fits]), fresh.coefficients["estimate"]
    )


def test_every_model_can_be_studied(any_model, rasters):
    study = any_model.simulation_study(simulations=4, rasters=rasters.whole, zones=box(300, 500, 700, 900))
    assert len(study.estimates) == 4
    coefficients = study.table.loc[any_model.coefficients.index]
    assert (coefficients["bias"].abs() < 2 * coefficients["std_error"]).all()
    assert study.predictions.loc["new observations", "coverage"] > 0.85
    assert study.predictions.loc["zone means", "coverage"] >= 0.5


@pytest.mark.parametrize(
    "options", [{"covariance": "sar", "neighbour_distance": 300}, {"covariance": "ar1", "time": "day"}]
)
def test_models_without_a_field_are_checked_at_their_sites(fit, survey, options):
    study = fit("level ~ 1", survey.assign(day=range(60)), family="gaussian", **options).simulation_study(
        simulations=10
    )
    assert "study-at-sites" in {notice.code for notice in study.notices}
    assert "rho" in study.table.index and study.predictions.loc["new observations", "coverage"] > 0.85


def test_another_method_is_judged_against_the_truth_on_its_own_scale(fit):
    model = fit("count ~ depth", family="poisson", method="reml", nugget=False)
    truth = {"Intercept": 1, "partial_sill": 0.4, "range": 100}
    true = model.simulation_study(simulations=10, truth=truth, method="quasi-latent").table["true"]
    assert list(true[["Intercept", "range"]]) == pytest.approx([1.2, 100]) and np.isnan(true["partial_sill"])


def test_seeds_and_bad_truths(gaussian):
    few, more = (gaussian.simulation_study(simulations=count, seed=3).estimates for count in (10, 12))
    pd.testing.assert_frame_equal(few, more[:10])
    for truth, words in [
        ({"rnage": 1}, "Did you mean 'range'"),
        ({"range": 0}, "cannot be 0"),
        ({"nugget": "x"}, "a number"),
    ]:
        with pytest.raises(sg.InputError, match=words):
            gaussian.simulation_study(truth=truth)


def test_command(gaussian, tmp_path):
    gaussian.save(tmp_path / "m.spglm")
    outputs = ["--out", tmp_path / "t.csv", "--plot", tmp_path / "p.png", "--json"]
    result = spglm(
        "simulation-study", tmp_path / "m.spglm", "--simulations", 10, "--truth", "depth=3", *outputs
    )
    found = json.loads(result.stdout)
    assert found["simulations"] == 10 and found["parameters"]["depth"]["true"] == pytest.approx(3)
    assert list(pd.read_csv(tmp_path / "t.csv")["parameter"]) == ["Intercept", "depth"]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
