"""Kriging with trials, offsets, extra dispersion and extreme units, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from scipy.spatial.distance import cdist
from simulated import survey

import spglm_core as sg
from spglm_core.errors import InvalidCovarianceError
from spglm_core.prediction.kriging import without_round_off
from spglm_core.prediction.laplace_leave_one_out import latent_left_out
from spglm_core.runtime.progress import SILENT

SITES, NEW = survey(30), survey(5, seed=9)
HELD = {"partial_sill": 0.6, "range": 2000, "nugget": 0.4}


def fit(formula, family, method, sites=SITES, **options):
    return sg.fit(formula, sites, family=family, method=method, crs="local", **{"fix": HELD, **options})


def kriged(residuals):
    """Simple kriging at the new sites under the held covariance, and its error variance."""
    among, to = (0.6 * np.exp(-cdist(SITES[["x", "y"]], one[["x", "y"]]) / 2000) for one in (SITES, NEW))
    weights = np.linalg.solve(among + 0.4 * np.eye(30), to)
    return np.asarray(residuals) @ weights, 0.6 - np.sum(weights * to, axis=0)


def test_the_limits_of_a_gaussian_mean_are_normal():
    found = fit("value", "gaussian", "reml", fix={**HELD, "Intercept": 1}).predict(NEW)
    field, variance = kriged(SITES["value"] - 1)
    limits = stats.norm(1 + field, variance**0.5).interval(0.95)
    assert_allclose([found["mean_lower"], found["mean_upper"]], limits, atol=1e-5)


def test_a_quasi_share_is_kriged_at_the_sites_mean_trials():
    model = fit("successes", "binomial", "quasi", trials="trials", fix={**HELD, "Intercept": 0})
    field, variance = kriged((SITES["successes"] / SITES["trials"] - 0.5) / np.sqrt(0.25 / SITES["trials"]))
    found, usual = model.predict(NEW), 0.25 / SITES["trials"].mean()
    assert_allclose(found["mean"], 0.5 + usual**0.5 * field)
    assert_allclose(found["observation_se"] ** 2, usual * variance + 0.4 * 0.25 / NEW["trials"])


def test_a_quasi_rate_is_kriged_at_the_sites_usual_effort():
    sites = SITES.assign(area=5 * SITES["area"])
    model = fit("count ~ offset(log(area))", "poisson", "quasi", sites, fix={**HELD, "Intercept": 0})
    field, variance = kriged((sites["count"] - sites["area"]) / sites["area"] ** 0.5)
    found, usual = model.predict(NEW), stats.gmean(sites["area"])
    assert_allclose(found["mean"], NEW["area"] * (1 + field / usual**0.5))
    assert_allclose(found["se"], NEW["area"] * (variance / usual) ** 0.5)


def test_extra_dispersion_multiplies_the_binomial_part_of_the_variance():
    held = {"Intercept": 0.5, "nugget": 0.4, "dispersion": 2}
    found = fit("successes", "binomial", "pql", trials="trials", covariance="none", fix=held).predict(NEW)
    mean, square = (
        stats.norm(0.5, 0.4**0.5).expect(lambda eta, k=k: special.expit(eta) ** k) for k in (1, 2)
    )
    expected = square - mean**2 + 2 * (mean - square) / NEW["trials"]
    assert_allclose(found["observation_se"] ** 2, expected, rtol=1e-3)


def test_the_fast_leave_one_out_of_counts_needs_no_refit():
    model = fit("count", "poisson", "reml", SITES[:15])
    found = latent_left_out(model._fitted.predictors[0], SILENT)
    assert_allclose(found.link, model.cv().sites["link"], atol=1e-5)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_leaving_out_does_not_depend_on_the_unit(unit):
    def left_out(unit):
        held = {"partial_sill": 0.6 * unit**2, "range": 2000, "nugget": 0.4 * unit**2}
        sites = SITES.assign(value=SITES["value"] * unit, alone=(SITES.index == 3) * 1.0)
        return fit("value ~ alone", "gaussian", "reml", sites, fix=held)._fitted.leave_one_out().mean / unit

    assert np.flatnonzero(np.isnan(left_out(1))).tolist() == [3]
    assert_allclose(left_out(unit), left_out(1))


def test_round_off_in_a_variance_is_judged_against_its_scale():
    assert without_round_off(np.array([-1.0, 5]), 1e8).tolist() == [0, 5]
    with pytest.raises(InvalidCovarianceError):
        without_round_off(np.array([-1e-9]), 1e-8)
