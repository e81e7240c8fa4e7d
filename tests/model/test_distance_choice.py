"""Models and maps with water distance, from the fit to the GeoTIFF. All responses are simulated."""

import lakes
import numpy as np
import pytest
import rasterio
from scipy.spatial.distance import cdist
from shapely.geometry import MultiPolygon, Point, box

import spglm_core as sg
from spglm_core.distance.lake import Lake

GAUSSIAN = {"crs": "local", "family": "gaussian", "method": "reml"}


def fit(xy, values, water, **options):
    return sg.fit("z ~ 1", lakes.table(xy, z=values), water=water, **GAUSSIAN, **options)


def field(distance, scale, seed, noise=0.1):
    """A Gaussian field with the exponential correlation, plus noise."""
    covariance = np.exp(-distance / scale) + noise**2 * np.eye(len(distance))
    return np.linalg.cholesky(covariance) @ np.random.default_rng(seed).standard_normal(len(distance))


def bands(model, path, cell_size):
    model.surface(path, cell_size=cell_size)
    with rasterio.open(path) as raster:
        return dict(zip(raster.descriptions, raster.read()))


def along_the_horseshoe(xy):
    """Ramsay's test function: it rises steadily from the end of one arm to the end of the other."""
    bend = np.arctan2(xy[:, 1] - 4_100, np.maximum(xy[:, 0] - 16_000, 0))
    return (2_000 * bend + np.sign(xy[:, 1] - 4_100) * np.maximum(16_000 - xy[:, 0], 0)) / 5_000


@pytest.mark.parametrize("seed", range(3))
def test_water_distance_beats_straight_lines_on_a_horseshoe(seed):
    water = lakes.horseshoe()
    xy, new = lakes.scatter(water, 100, seed), lakes.centres(Lake(water), 330)
    observed = along_the_horseshoe(xy) + np.random.default_rng(seed).normal(0, 0.1, len(xy))
    error = {}
    for distance in ("euclidean", "auto", "embedded"):
        predicted = fit(xy, observed, water, distance=distance, routing_cell_size=500).predict(
            lakes.table(new)
        )
        error[distance] = np.sqrt(np.mean((predicted["mean"].to_numpy() - along_the_horseshoe(new)) ** 2))
    assert max(error["auto"], error["embedded"]) < error["euclidean"] / 4


@pytest.mark.parametrize("covariance", ["exponential", "gaussian", "spherical"])
def test_on_a_convex_lake_all_distances_give_the_same_map(covariance, tmp_path):
    water = Point(0, 0).buffer(5_000)
    xy = lakes.scatter(water, 60)
    observed = field(cdist(xy, xy), 2_000, 0, noise=0.4)
    maps = [
        bands(fit(xy, observed, water, distance=kind, covariance=covariance), tmp_path / f"{kind}.tif", 200)
        for kind in ("euclidean", "path", "embedded")
    ]
    for other in maps[1:]:
        for name in ("mean", "se"):
            np.testing.assert_allclose(other[name], maps[0][name], atol=1e-4)


@pytest.fixture(scope="module")
def huron():
    lake = Lake(lakes.huron())
    xy = lakes.nearshore(lake, 1000)
    smooth = np.sin(xy[:, 0] / 23_000) + np.cos(xy[:, 1] / 31_000)
    return xy, smooth + np.random.default_rng(0).normal(0, 0.3, len(xy)), lake.geometry


@pytest.mark.parametrize("covariance", ["matern32", "gaussian"])
def test_smooth_models_of_1000_huron_sites_have_no_negative_variance(huron, covariance, tmp_path):
    model = fit(*huron, covariance=covariance)
    assert "distance-embedded" in [notice.code for notice in model.notices]
    assert "embedd" in model.summary()
    mapped = bands(model, tmp_path / "map.tif", 2_000)
    assert np.isfinite(mapped["se"]).sum() == pytest.approx(huron[2].area / 2_000**2, rel=0.01)
    assert np.nanmin(mapped["se"]) > 0.01
    with pytest.raises(sg.InvalidCovarianceError, match="embedded"):
        fit(*huron, covariance=covariance, distance="path")


@pytest.mark.parametrize("distance", ["path", "embedded"])
def test_a_saved_model_keeps_its_distance_and_the_order_of_rows_does_not_matter(distance, tmp_path):
    water = lakes.horseshoe()
    xy, new = lakes.scatter(water, 50), lakes.table(lakes.scatter(water, 40, 1))
    observed = field(Lake(water).metric(xy, "path").among_sites(), 3_000, 0, noise=0.3)
    options = {"distance": distance, "routing_cell_size": 500}
    model = fit(xy, observed, water, **options)
    model.save(tmp_path / "model.spglm")
    loaded, backwards = sg.load(tmp_path / "model.spglm"), fit(xy[::-1], observed[::-1], water, **options)
    assert loaded.summary() == model.summary()
    expected = model.predict(new)[["mean", "se"]]
    np.testing.assert_allclose(loaded.predict(new)[["mean", "se"]], expected, rtol=1e-10)
    np.testing.assert_allclose(backwards.predict(new)[["mean", "se"]], expected, atol=1e-5)


@pytest.mark.parametrize("distance", ["path", "embedded"])
def test_a_lake_with_no_site_gets_the_trend_and_its_full_variance(distance):
    sampled = box(0, 0, 10_000, 10_000)
    xy = lakes.scatter(sampled, 60)
    water = MultiPolygon([sampled, box(10_010, 0, 12_000, 10_000)])
    model = fit(xy, field(cdist(xy, xy), 2_000, 1), water, distance=distance)
    predicted = model.predict(lakes.table([(10_020, 5_000), (11_900, 100)]))
    estimate, error = model.coefficients.iloc[0][["estimate", "std_error"]]
    np.testing.assert_allclose(predicted["mean"], estimate)
    np.testing.assert_allclose(predicted["se"] ** 2, model.parameters["partial_sill"] + error**2)
