"""Options and jobs that are rarely used together, where a result could be plausible and wrong."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
from shapely.geometry import box
from simulated import survey

import spglm_core as sg
from spglm_core.gis.coordinates.plane import Plane
from spglm_core.gis.rasters.geotiff import write_geotiff
from spglm_core.gis.rasters.grid import Grid

SITES = survey(40)
UTM = {"crs": "EPSG:32617"}
PLAIN = {"covariance": "none", **UTM}
ZONE = geopandas.GeoDataFrame(geometry=[box(502_000, 5_002_000, 503_000, 5_003_000)], crs=32617)


def codes(result):
    notices = result.attrs["notices"] if hasattr(result, "attrs") else result.notices
    return {notice.code: notice.warning for notice in notices}


def test_the_presence_part_of_a_hurdle_assesses_presence():
    model = sg.fit("density ~ 1", SITES, family="hurdle_gamma", method="reml", **PLAIN).part("presence")
    assert model.assess(SITES)["observed"].tolist() == (SITES["density"] > 0).tolist()


def test_a_total_warns_that_a_mean_per_unit_of_offset_is_not_per_sample():
    model = sg.fit("count ~ offset(log(area))", SITES, family="poisson", method="ml", **PLAIN)
    assert codes(model.zones(ZONE, sample_area=0.5))["total-per-offset-unit"]
    per_sample = model.zones(ZONE, sample_area=0.5, constants={"area": 0.5})
    assert "total-per-offset-unit" not in codes(per_sample)
    assert per_sample["total"].iloc[0] == pytest.approx(
        1e6 * SITES["count"].sum() / SITES["area"].sum(), 0.01
    )


def test_candidates_are_ranked_on_the_same_sites():
    # The factor says nothing, but its model cannot predict the one site that no model predicts well.
    sites = SITES.assign(kind=["odd"] + ["a", "b", "c"] * 13, value=np.append(100.0, SITES["value"][1:]))
    found = sg.compare("value ~ kind", sites, family="gaussian", **PLAIN)
    assert sorted(found.table["n"]) == [39, 40]
    baseline = found.models["mean only"].cv().sites["crps"]
    assert found.table.loc["mean only", "crps"] == pytest.approx(baseline[1:].mean())
    assert np.ptp(found.table["crps"] - found.table["crps_difference"]) < 1e-12


def test_priors_do_not_reach_the_baseline_of_a_comparison():
    options = {"family": "poisson", "method": "mcmc", "draws": 20, "chains": 2, "folds": 2, **PLAIN}
    found = sg.compare("count ~ 1", SITES, priors={"Intercept": "normal(-3, 0.001)"}, **options)
    assert found.models["mean only"].method == "reml"
    assert found.models["poisson mcmc, no spatial term"].coefficients["estimate"].iloc[0] < -2.9


def test_an_approximate_likelihood_is_not_taken_for_an_exact_one():
    model = sg.fit("value ~ depth", SITES, method="reml", approximate=True, **UTM)
    assert "p_value" in sg.stepwise(model).steps
    assert codes(sg.stepwise(model, criterion="aic"))["likelihood-approximate"]
    assert codes(model.profile("range", [1000]))["likelihood-approximate"]
    assert sg.isotropy_test(model, simulations=19).name == "Simulation test of isotropy"


def test_weights_without_sar_or_coordinates_are_refused():
    with pytest.raises(sg.InputError, match="coordinates"):
        sg.fit("value ~ 1", SITES[["value"]], weights=1 - np.eye(40), nugget=False)


def test_a_hurdle_is_not_mapped_per_unit_of_its_offset():
    place, means = SITES[["x", "y"]][:1], []
    for unit in (0.05, 500):
        sites = SITES.assign(area=SITES["area"] * unit)
        model = sg.fit("patchy ~ offset(log(area))", sites, family="hurdle_poisson", method="reml", **PLAIN)
        assert model.covariates == ("area",)
        with pytest.raises(sg.InputError, match=f"not proportional to 'area'.*median, {unit:g}"):
            model.zones(ZONE)
        assert model.predict(place, constants={"area": 1})["extrapolation"].iloc[0] % 2 == 1
        means.append(model.predict(place, constants={"area": unit})["mean"].iloc[0])
    assert means[0] == pytest.approx(means[1], 1e-5)


def test_a_hurdle_flags_an_amount_that_rises_beyond_its_non_zero_sites():
    depth = np.arange(1.0, 41)
    noise = np.random.default_rng(0).gamma(20, 1 / 20, 40)
    sites = SITES.assign(depth=depth, mass=np.exp(depth / 4) * noise * ((depth > 10) & (depth <= 20)))
    model = sg.fit("mass ~ depth", sites, family="hurdle_gamma", method="reml", **PLAIN)
    found = model.predict(sites[["x", "y", "depth"]])
    # Only zeros were found deeper than 20, yet the model expects more there than any sample held.
    assert found["mean"].iloc[-1] > sites["mass"].max()
    assert list(found["extrapolation"] % 2 == 1) == list(depth > 20)
    told = {notice.code: notice for notice in found.attrs["notices"]}
    assert told["amount-extrapolated"].warning and "20 of 40" in told["amount-extrapolated"].message


def test_test_sites_are_read_as_the_fitted_ones_were():
    sites = SITES.assign(share=SITES["successes"] / SITES["trials"])
    model = sg.fit("share ~ depth", sites, method="reml", trials="trials", missing=["-1"], **PLAIN)
    found = model.assess(sites[:3].assign(share=[1.0, 0.0, 1.0], depth=[5, 5, -1]))
    assert found["observed"].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("formula", "options"),
    [("count", {"indicator": 20}), ("successes", {"trials": "trials"}), ("log(amount / area)", {})],
)
def test_a_threshold_on_the_original_scale_is_questioned(formula, options, tmp_path):
    model = sg.fit(formula, SITES.assign(count=SITES["count"] * 4), method="reml", **options, **PLAIN)
    assert ("response-transformed" in codes(model)) == (not options)
    assert codes(model.predict(SITES, thresholds=[0.5]))["threshold-scale"] is False
    asked = {"thresholds": [20]}
    grid = {"cell_size": 5000, **asked}
    results = model.surface(tmp_path / "a.tif", **grid), model.areas(**grid), model.zones(ZONE, **asked)
    assert [codes(result)["threshold-scale"] for result in results] == [True] * 3


def test_an_option_of_another_method_is_not_ignored_silently():
    assert codes(sg.fit("count", SITES, method="reml", dependence="moments", **PLAIN))["options-unused"]
    assert "options-unused" not in codes(
        sg.fit("count", SITES, dependence="moments", method="quasi", **PLAIN)
    )


def test_a_new_level_of_a_random_intercept_is_named():
    model = sg.fit("value ~ (1 | year)", SITES, method="reml", **PLAIN)
    assert "level-new" in codes(model.predict(SITES, constants={"year": 2020}))
    assert "level-new" not in codes(model.predict(SITES)) | codes(model.predict(SITES[["x", "y"]]))


def test_validation_warns_of_replicates_in_different_folds():
    once = SITES.assign(station=range(40))
    twice = pd.concat([once, once.assign(value=once["value"] + np.linspace(-0.2, 0.2, 40))])
    model = sg.fit("value", twice, method="reml", **UTM)
    by_site, by_station = model.cv(), model.cv(fold_column="station", data=twice)
    assert by_site.scores["rmse"] < by_station.scores["rmse"] / 2
    assert codes(by_site)["cv-replicates"]
    assert "cv-replicates" not in codes(by_station)


def test_results_can_be_predicted_again_without_twin_columns():
    model, table = sg.fit("value", SITES, method="reml", **PLAIN), SITES.assign(SE=1.0)
    for _ in range(3):
        table = model.predict(table)
    assert table.columns.str.casefold().is_unique


def raster(path, crs, bounds, values):
    """A raster of 1 km cells whose columns hold the values, over and over."""
    grid = Grid.covering(bounds, 1000, Plane(pyproj.CRS(crs).to_wkt(), "test"))
    with write_geotiff(path, grid, ["value"]) as writer:
        writer.write(grid.windows()[0], np.tile(np.resize(values, grid.width), (1, grid.height, 1)))
    return path


def test_a_code_that_is_tested_for_equality_is_not_interpolated(tmp_path):
    stripes = raster(tmp_path / "codes.tif", 32617, (499_000, 4_999_000, 511_000, 5_011_000), [1.0, 3.0])
    sites = SITES.assign(code=[1, 3] * 20)
    equal, factor = (
        sg.fit(f"value ~ {term}", sites, method="reml", **PLAIN).predict(SITES, rasters={"code": stripes})[
            "mean"
        ]
        for term in ("I(code == 3)", "C(code)")
    )
    assert factor.round(6).nunique() == 2
    np.testing.assert_allclose(equal, factor)


def test_a_model_without_coordinates_reads_a_raster_in_its_own_crs(tmp_path):
    points = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(SITES["x"], SITES["y"]), crs=32617)
    depth = raster(tmp_path / "depth.tif", 3857, points.buffer(3000).to_crs(3857).total_bounds, [7.0])
    model = sg.fit("value ~ depth", SITES[["value", "depth"]], method="reml", covariance="none")
    found = model.predict(points, rasters={"depth": depth})["mean"]
    np.testing.assert_allclose(found, [model.coefficients["estimate"] @ [1, 7]] * 40)


def test_rounded_measurements_are_not_taken_for_counts():
    model = sg.fit("hardness", SITES.assign(hardness=np.rint(200 + 3 * SITES["value"])), **UTM)
    assert model.family == "gaussian"
    assert model.cv().scores["rmsr"] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("formula", "options"), [("value ~ (1 | year)", {}), ("value", {"time": "year"})])
def test_a_single_year_says_nothing_about_years(formula, options):
    with pytest.raises(sg.InputError, match="'year' is the same at all sites"):
        sg.fit(formula, SITES.assign(year=2001), method="reml", **options, **UTM)


def test_an_indicator_is_named_in_errors():
    with pytest.raises(sg.InputError, match="'count > 500' is zero at every"):
        sg.fit("count", SITES, method="reml", indicator=500, **UTM)


def test_folds_of_sites_without_positions_come_only_from_the_fitted_rows():
    table = SITES[["value", "year"]]
    model = sg.fit("value", table, method="reml", covariance="none")
    assert model.cv(fold_column="year", data=table).sites["fold"].tolist() == (table["year"] - 2000).tolist()
    with pytest.raises(sg.InputError, match="not the ones that were fitted"):
        model.cv(fold_column="year", data=table[::-1])


@pytest.mark.parametrize("options", [{"trials": 10}, {"trials": SITES["trials"]}, {"x": 0, "y": 1}])
def test_a_column_is_given_by_its_name(options):
    with pytest.raises(sg.InputError, match="name of a column"):
        sg.fit("successes", SITES, **options)
