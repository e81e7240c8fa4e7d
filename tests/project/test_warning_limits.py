"""Each warning starts at its stated limit: a case just within it, and one just beyond."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import pdist
from simulated import survey

import spglm_core as sg

SITES = survey(40)
NORMAL = {"family": "gaussian", "method": "reml", "crs": "local"}
STANDARD = {**NORMAL, "covariance": "none", "fix": {"Intercept": 0, "nugget": 1}}


def notices(result):
    found = result.attrs["notices"] if isinstance(result, pd.DataFrame) else result.notices
    return {notice.code: notice for notice in found}


def with_large_values(count, size, sites):
    """Standard normal scores, of which the highest are set to a size."""
    value = stats.norm.ppf((np.arange(sites) + 0.5) / sites)
    value[-count:] = size
    return sg.fit("value", pd.DataFrame({"value": value}), **STANDARD)


@pytest.mark.parametrize("beyond", [False, True])
def test_diagnostics_name_a_site_beyond_bonferronis_limit(beyond):
    model = with_large_values(1, stats.norm.isf(0.025 / 40) + (0.01 if beyond else -0.01), 40)
    assert ("outlying-sites" in notices(model.diagnostics())) == beyond


@pytest.mark.parametrize(("count", "excess", "warns"), [(1, -0.01, False), (6, 0.01, True), (7, 0.01, False)])
def test_a_fit_names_all_but_impossible_values_while_they_are_few(count, excess, warns):
    found = notices(with_large_values(count, stats.norm.isf(1e-4 / 300) + excess, 300))
    assert ("outlying-sites" in found) == warns
    assert not warns or found["outlying-sites"].rows == tuple(range(301 - count, 301))


@pytest.mark.parametrize(("median", "warns"), [(1, True), (2, False)])
def test_pseudo_likelihood_warns_of_very_small_counts(median, warns):
    sites = SITES.assign(count=median + np.arange(40) % 3 - 1)
    held = {"partial_sill": 0.1, "range": 2000, "nugget": 0}
    model = sg.fit("count", sites, family="poisson", method="pql", crs="local", fix=held)
    assert ("pql-biased" in notices(model)) == warns


def test_pseudo_likelihood_says_that_a_tweedies_shape_is_from_reml():
    pql, reml = (
        sg.fit("density", SITES[["density"]], family="tweedie", method=method, covariance="none")
        for method in ("pql", "reml")
    )
    assert "tweedie-from-reml" in notices(pql)
    assert pql.parameters["power"] == pytest.approx(reml.parameters["power"])


@pytest.mark.parametrize(("shortfall", "warns"), [(0.009, False), (0.011, True)])
def test_a_profile_finds_that_the_fit_stopped_short_of_the_peak(shortfall, warns):
    model = sg.fit("value", SITES[["value"]], **NORMAL, covariance="none")
    (fit,), peak = model._fitted.fits, model.parameters["nugget"]
    short = replace(model._fitted, fits=(replace(fit, log_likelihood=fit.log_likelihood - shortfall),))
    profile = sg.Model(short).profile("nugget", peak * np.array([0.5, 1.0001, 2]))
    assert ("higher-peak" in notices(profile)) == warns


@pytest.mark.parametrize(("pairs", "warns"), [(29, True), (30, False)])
def test_a_bin_of_under_30_pairs_is_thin(pairs, warns):
    edge = np.sort(pdist(SITES[["x", "y"]]))[pairs - 1 : pairs + 1].mean()
    found = sg.variogram("value", SITES, crs="local", bin_edges=[0, edge, 5000], covariance="none")
    assert ("thin-bins" in notices(found)) == warns


@pytest.fixture(scope="module")
def on_depth():
    return sg.fit("value ~ depth", SITES, **NORMAL, covariance="none")


@pytest.mark.parametrize(("count", "warns"), [(4, False), (5, True)])
def test_over_a_tenth_beyond_the_sampled_depths(on_depth, count, warns):
    found = on_depth.predict(SITES.assign(depth=np.where(SITES.index < count, 99, 20)))
    assert notices(found)["covariate-extrapolated"].warning == warns


@pytest.mark.parametrize(("count", "warns"), [(4, False), (5, True)])
def test_over_a_tenth_beyond_the_sampled_dates(count, warns):
    sites = SITES.assign(date=pd.to_datetime(SITES["year"].astype(str) + "-06-01"))
    held = {"partial_sill": 0.5, "range": 2000, "nugget": 0.1, "rho": 0.5}
    model = sg.fit("value", sites, **NORMAL, time="date", fix=held)
    found = model.predict(
        sites.assign(date=sites["date"].mask(SITES.index < count, pd.Timestamp("2010-06-01")))
    )
    assert notices(found)["covariate-extrapolated"].warning == warns


def test_gaps_in_a_raster_warn_from_a_tenth(raster):
    model = sg.fit("value ~ depth", SITES, **{**NORMAL, "crs": 32617}, covariance="none")
    west = np.sort(SITES["x"])

    def gaps(start):
        path = raster(np.full((2, 2), 20.0), (start, 5_015_000), 10_000, "EPSG:32617")
        return notices(model.predict(SITES.drop(columns="depth"), rasters={"depth": path}))["raster-gaps"]

    assert [gaps(west[count - 1 : count + 1].mean()).warning for count in (4, 5)] == [False, True]


def test_gaps_at_most_sites_name_the_likely_slip(raster):
    sites = SITES.assign(y=500_000 + (SITES["y"] - 5_000_000) / 5)
    model = sg.fit("value ~ depth", sites, **{**NORMAL, "crs": 32617}, covariance="none")
    tall = raster(np.full((10, 3), 20.0), (500_000, 510_000), 1000, "EPSG:32617")
    found = model.predict(sites.drop(columns="depth"), rasters={"depth": tall})
    assert "swap_axes" in notices(found)["raster-gaps"].message
