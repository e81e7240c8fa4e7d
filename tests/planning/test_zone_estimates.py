import json

import geopandas
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from shapely.geometry import Point, box
from support import FIXTURES, spglm

import spglm_core as sg
from spglm_core.gis.rasters.sampling import read_band


def layer(*shapes, **columns):
    return geopandas.GeoDataFrame(columns, geometry=list(shapes))


def cells(west, south, count, size):
    return (np.mgrid[:count, :count].reshape(2, -1).T + 0.5) * size + (west, south)


def notices(table):
    return {notice.code: notice for notice in table.attrs["notices"]}


def test_block_kriging_equals_gstat():
    expected = json.loads((FIXTURES / "peers/geostatistics.json").read_text())["kriging"]
    centres = pd.read_csv(FIXTURES / "peers/gaussian_sites.csv")
    options = {"family": "gaussian", "method": "reml", "crs": "local", "fix": expected["parameters"]}
    model = sg.fit("response ~ 1", FIXTURES / "peers/gaussian.csv", x="x", y="y", **options)
    blocks = layer(*(box(x - 40, y - 40, x + 40, y + 40) for x, y in zip(centres["x"], centres["y"])))
    found = model.zones(blocks, spacing=20)
    np.testing.assert_allclose(found["mean"], expected["block_ordinary"]["mean"], rtol=1e-8)
    np.testing.assert_allclose(found["se"] ** 2, expected["block_ordinary"]["variance"], rtol=1e-8)


def test_universal_block_kriging_and_the_area_beyond(gaussian, rasters, universal_kriging):
    mean, covariance = universal_kriging(cells(600, 100, 12, 25))
    threshold, se = round(mean.mean() + 0.1, 1), np.sqrt(covariance.mean())
    options = {"spacing": 25, "draws": 4000, "sample_area": 0.25, "thresholds": threshold}
    zone = gaussian.zones(box(600, 100, 900, 400), rasters=rasters.whole, **options).iloc[0]
    block, name = stats.norm(mean.mean(), se), f"{threshold:g}"
    assert list(zone[["mean", "se"]]) == pytest.approx([mean.mean(), se], rel=1e-6)
    assert list(zone[["lower", "upper"]]) == pytest.approx(block.interval(0.95), abs=1e-4)
    assert list(zone[["total", "total_se"]]) == pytest.approx(np.array([mean.mean(), se]) * 300**2 / 0.25)
    assert zone[f"p_mean_above_{name}"] == pytest.approx(block.sf(threshold), abs=1e-3)
    assert zone[f"class_{name}"] == "uncertain"
    fields = np.random.default_rng(0).multivariate_normal(mean, covariance, 10_000)
    hectares = 9 * (fields > threshold).mean(axis=1)
    assert zone[f"ha_above_{name}"] == pytest.approx(hectares.mean(), abs=0.06)
    limits = zone[[f"ha_above_{name}_lower", f"ha_above_{name}_upper"]]
    assert list(limits) == pytest.approx(np.quantile(hectares, [0.025, 0.975]), abs=0.2)
    below = gaussian.zones(box(600, 100, 900, 400), rasters=rasters.whole, direction="below", **options).iloc[
        0
    ]
    assert below[f"ha_below_{name}"] + zone[f"ha_above_{name}"] == pytest.approx(9)


def test_a_zone_too_large_to_draw_exactly(gaussian, rasters, universal_kriging):
    mean, covariance = universal_kriging(cells(0, 0, 50, 20))
    zone = gaussian.zones(box(0, 0, 1000, 1000), rasters=rasters.whole, spacing=20, draws=100).iloc[0]
    assert zone["mean"] == pytest.approx(mean.mean(), rel=1e-6)
    assert zone["se"] == pytest.approx(np.sqrt(covariance.mean()), rel=0.02)


def test_anisotropy(fit, rasters, universal_kriging):
    fix = {"partial_sill": 2, "nugget": 0.5, "range": 250, "angle": 30, "ratio": 0.4}
    model = fit("level ~ depth", family="gaussian", anisotropy=True, fix=fix)
    along, across = np.array([0.5, 0.75**0.5]), np.array([0.75**0.5, -0.5])
    xy = cells(100, 100, 8, 25)
    _, covariance = universal_kriging(xy[xy[:, 1] < 150], stretch=np.column_stack([along, across / 0.4]))
    zone = model.zones(box(100, 100, 300, 150), rasters=rasters.whole, spacing=25).iloc[0]
    assert zone["se"] == pytest.approx(np.sqrt(covariance.mean()), rel=1e-6)


def test_the_nugget_averages_out_and_the_coefficients_do_not(fit, survey):
    model = fit("level ~ 1", family="gaussian", covariance="none")
    zone = model.zones(box(0, 0, 300, 300)).iloc[0]
    assert list(zone[["mean", "se"]]) == pytest.approx(
        [survey["level"].mean(), survey["level"].sem()], rel=1e-6
    )


def test_a_new_level_of_a_random_intercept_does_not_average_out(fit, survey):
    data, fix = survey.assign(crew=np.arange(60) % 6), {"variance_crew": 3.0, "nugget": 1.0}
    model = fit("level ~ 1 + (1|crew)", data, family="gaussian", covariance="none", fix=fix)
    found = model.zones(box(0, 0, 300, 300))
    assert found["se"].iloc[0] ** 2 == pytest.approx(3 + (3 + 1 / 10) / 6, rel=1e-6)
    assert "group-shared" in notices(found)


def test_the_water_on_the_two_sides_of_a_spit_errs_apart(fit, pond):
    """Far from the sites, a zone astride the spit is two independent halves, but only by water."""
    data = pd.DataFrame({"east": [20, 40, 960, 980], "north": [990, 960, 970, 990], "level": [1.0, -1, 2, 0]})
    fix = {"Intercept": 0, "partial_sill": 1, "nugget": 0.1, "range": 250}
    halves = layer(box(440, 0, 480, 40), box(440, 0, 560, 40))
    ratios = {}
    for distance in ("path", "embedded", "euclidean"):
        model = fit(
            "level ~ 1", data, family="gaussian", fix=fix, water=pond, routing_cell_size=60, distance=distance
        )
        found = model.zones(halves)
        ratios[distance] = found["se"].iloc[1] / found["se"].iloc[0]
        assert ("correlation-embedded" in notices(found)) == (distance == "path")
    assert [ratios["path"], ratios["embedded"]] == pytest.approx([0.5**0.5] * 2, abs=0.02)
    assert ratios["euclidean"] > 0.9


def test_a_zone_across_a_sampled_and_an_unsampled_water(fit):
    water, fix = box(0, 0, 1000, 1000).union(box(1050, 0, 1350, 300)), {"Intercept": 9, "range": 250}
    model = fit("level ~ 1", family="gaussian", water=water, routing_cell_size=100, fix=fix)
    zones = layer(box(700, 0, 1000, 300), box(1050, 0, 1350, 300), box(700, 0, 1350, 300))
    found = model.zones(zones, spacing=10, draws=100)
    xy, (lake, pool, both) = cells(0, 0, 30, 10), found["se"]
    assert found["mean"].iloc[1] == pytest.approx(9)
    assert pool**2 == pytest.approx(model.parameters["partial_sill"] * np.exp(-cdist(xy, xy) / 250).mean())
    assert both == pytest.approx(np.hypot(lake, pool) / 2, rel=0.02)


def test_a_tiny_zone_is_its_point(any_model, rasters):
    zone = any_model.zones(box(299.999, 599.999, 300.001, 600.001), rasters=rasters.whole, draws=2000).iloc[0]
    point = any_model.predict(pd.DataFrame({"east": [300], "north": [600]}), rasters=rasters.whole).iloc[0]
    assert zone["mean"] == pytest.approx(point["mean"], rel=1e-4)
    assert zone["se"] == pytest.approx(point["se"], rel=0.05)
    assert list(zone[["lower", "upper"]]) == pytest.approx(
        list(point[["mean_lower", "mean_upper"]]), rel=0.05
    )


def test_land_gaps_overlaps_and_other_geometries_are_told(fit, pond, rasters):
    model = fit("level ~ depth", family="gaussian", water=pond, routing_cell_size=60, distance="euclidean")
    shapes = [box(400, 0, 600, 100), box(485, 100, 515, 200), box(700, 0, 900, 100), box(700, 0, 800, 100)]
    zones = layer(*shapes, Point(5, 5), box(850, 500, 950, 600), Mean=list("abcdef")).set_index(
        pd.Index(list("uvwxyz"))
    )
    found = model.zones(zones, rasters=rasters.gappy, spacing=10, draws=100, thresholds=9)
    assert list(found.index) == list("uvwxyz")
    assert list(found["Mean_input"]) == list("abcdef")
    assert list(found["area_ha"]) == pytest.approx([1.6, 0, 2, 1, 0, 1])
    assert list(found["mapped_ha"]) == pytest.approx([1.6, 0, 1, 1, 0, 0])
    assert list(found["mean"].isna()) == [False, True, False, False, True, True]
    assert found.loc["w", "total"] == pytest.approx(found.loc["x", "total"])
    told = notices(found)
    assert (told["zones-on-land"].rows, told["zones-dry"].rows, told["zones-gaps"].rows) == (
        (1,),
        (2, 5),
        (3, 6),
    )
    assert told["zones-dry"].warning and told["zones-gaps"].warning
    assert "1 ha too many" in told["zones-overlap"].message


def test_a_zone_does_not_depend_on_the_others(fit, survey):
    model, first, second = fit("count ~ 1", family="poisson"), box(0, 0, 300, 300), box(200, 200, 600, 500)
    both, alone = model.zones(layer(first, second), draws=100), model.zones(second, draws=100)
    assert (
        both["upper"].iloc[1]
        == alone["upper"].iloc[0]
        != model.zones(second, draws=100, seed=1)["upper"].iloc[0]
    )
    assert both["sites"].iloc[0] == ((survey["east"] < 300) & (survey["north"] < 300)).sum()


def test_bad_zones(fit, pond, gaussian, rasters):
    lake = fit("level ~ 1", family="gaussian", water=pond, distance="euclidean")
    sar = fit("level ~ 1", family="gaussian", covariance="sar", neighbour_distance=300)
    square = box(0, 0, 100, 100)
    for model, zones, options, words in [
        (lake, box(5000, 5000, 6000, 6000), {}, "overlaps the water"),
        (lake, Point(1, 1), {}, "must be polygons"),
        (lake, square, {"spacing": 0.001}, "Too many points"),
        (lake, square, {"threshold": 1}, "Did you mean 'thresholds'"),
        (gaussian, square, {}, "needs 'depth'"),
        (gaussian, box(850, 0, 950, 100), {"rasters": rasters.gappy}, "No zone can be estimated"),
        (sar, square, {}, "SAR"),
    ]:
        with pytest.raises(sg.InputError, match=words):
            model.zones(zones, **options)


def test_candidate_areas_are_the_failing_cells_of_the_map(any_model, rasters, pond, tmp_path):
    options = {"rasters": rasters.whole, "cell_size": 20, "direction": "below", "confidence": 0.6}
    threshold = round(float(any_model.sites["observed"].mean()), 1)
    surface = any_model.surface(tmp_path / "map.tif", thresholds=threshold, **options)
    classes, grid = read_band(surface.path, surface.bands.index(f"class_{threshold:g}") + 1)
    areas = any_model.areas(thresholds=threshold, **options)
    assert areas["area_ha"].sum() == pytest.approx(0.04 * np.sum(classes == 2)) and len(areas)
    assert areas["area_ha"].is_monotonic_decreasing and (areas["probability"] >= 0.6).all()
    assert (areas["mean"] < threshold).all()
    row, column = np.argwhere(classes == 2)[-1]
    assert areas.contains(Point(grid.to_xy(np.array([column + 0.5]), np.array([row + 0.5]))[0])).sum() == 1


def test_candidate_areas_end_at_the_shore_and_small_ones_are_counted(fit, pond):
    model, south = fit("level ~ 1", family="gaussian", water=pond, distance="euclidean"), box(0, 0, 990, 480)
    areas = model.areas(thresholds=[-100, 100], cell_size=110, clip=south)
    assert all(shape.within(pond.intersection(south).buffer(1e-6)) for shape in areas.geometry)
    assert list(areas["area_ha"]) == pytest.approx([4.4 * 4.4] * 2)
    assert "above 100" in notices(areas)["areas-none"].message
    none = model.areas(thresholds=-100, cell_size=110, clip=south, min_hectares=50)
    assert none.empty and "2 areas above -100, 38.7 ha in all" in notices(none)["areas-small"].message
    with pytest.raises(sg.InputError, match="need a threshold"):
        model.areas()


@pytest.mark.filterwarnings("ignore:.*crs.*")
def test_commands(gaussian, rasters, survey, tmp_path):
    model, zones, out, areas = (tmp_path / name for name in ("m.spglm", "z.gpkg", "z.csv", "a.gpkg"))
    gaussian.save(model)
    layer(box(0, 0, 300, 300), name=["=1+1 \x1b[31m"]).to_file(zones)
    flags = ["--raster", f"depth={rasters.whole['depth']}", "--threshold", -5]
    result = spglm("zones", model, zones, "--out", out, "--areas", areas, *flags)
    assert result.exit_code == 0, result.stderr
    assert "=1+1" in result.stdout and "\x1b" not in result.stdout
    table = pd.read_csv(out)
    assert table["mean"][0] == pytest.approx(gaussian.zones(zones, rasters=rasters.whole)["mean"].iloc[0])
    assert not table["name"][0].startswith("=")
    # West of every site the water is shallower than any sample, and gets no verdict.
    sampled_hectares = (300 - survey["east"].min()) * 300 / 1e4
    assert list(geopandas.read_file(areas)["area_ha"]) == pytest.approx([sampled_hectares], rel=0.01)
    before = zones.read_bytes()
    refused = spglm("zones", model, zones, "--out", zones, "--overwrite", *flags)
    assert refused.exit_code == 2 and "is an input" in refused.stderr and zones.read_bytes() == before
    empty = spglm(
        "areas", model, "--out", areas, "--overwrite", "--cell-size", 100, "--direction", "below", *flags
    )
    assert empty.exit_code == 0 and "Wrote 0 candidate areas" in empty.stdout
    assert geopandas.read_file(areas).empty


def test_an_approximate_fit_gives_nearly_the_same_zone(fit, gaussian, rasters):
    fix = {name: gaussian.parameters[name] for name in ("partial_sill", "nugget", "range")}
    model = fit("level ~ depth", family="gaussian", method="reml", fix=fix, approximate=True)
    near, exact = (one.zones(box(0, 0, 600, 500), rasters=rasters.whole).iloc[0] for one in (model, gaussian))
    assert near["mean"] == pytest.approx(exact["mean"], abs=0.1 * exact["se"])
    assert near["se"] == pytest.approx(exact["se"], rel=0.05)
