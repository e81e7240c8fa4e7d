import numpy as np
import pytest
from scipy.spatial.distance import cdist
from shapely.geometry import box
from support import spglm

import spglm_core as sg
from spglm_core.gis.coordinates.plane import LOCAL
from spglm_core.gis.rasters.grid import Window
from spglm_core.gis.rasters.raster_files import open_raster
from spglm_core.gis.rasters.sampling import raster_info


def bands(surface):
    """(bands, mapped cells), and the centres of those cells."""
    with open_raster(surface.path) as raster:
        window = Window(0, 0, raster.grid.height, raster.grid.width)
        values = np.array([raster.read(band + 1, window).ravel() for band in range(len(surface.bands))])
        mapped = np.isfinite(values[0])
        return values[:, mapped], raster.grid.centres(window, LOCAL)[mapped]


def test_conditional_realisations_have_the_kriging_covariance(gaussian, rasters, universal_kriging, tmp_path):
    options = {"cell_size": 50, "clip": box(0, 0, 300, 300), "rasters": rasters.whole}
    values, xy = bands(gaussian.simulate(tmp_path / "s.tif", realisations=150, **options))
    mean, covariance = universal_kriging(xy)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (values - mean).T)
    # Right realisations become independent standard normal numbers.
    assert np.abs(white.mean(axis=1)).max() < 4 / 150**0.5
    assert np.abs(white @ white.T / 150 - np.eye(36)).max() < 5 / 150**0.5
    assert white.var() == pytest.approx(1, abs=0.06)


def test_unconditional_realisations_have_the_trend_and_the_variogram(gaussian, rasters, tmp_path):
    options = {"cell_size": 20, "clip": box(0, 0, 1000, 1000), "rasters": rasters.whole, "conditional": False}
    values, xy = bands(gaussian.simulate(tmp_path / "s.tif", realisations=60, observations=True, **options))
    intercept, slope = gaussian.coefficients["estimate"]
    residuals = (values - intercept - slope * (1 + xy[:, 0] / 500)).reshape(60, 50, 50)
    assert abs(residuals.mean()) < 3.5 * np.sqrt(2 * np.exp(-cdist(xy[::7], xy[::7]) / 250).mean() / 60)
    for lag in (1, 4, 10):
        gamma = np.mean((residuals[:, lag:] - residuals[:, :-lag]) ** 2) / 2
        assert gamma == pytest.approx(0.5 + 2 * (1 - np.exp(-20 * lag / 250)), rel=0.06)


def test_every_cell_has_the_distribution_of_the_map(any_model, rasters, tmp_path):
    options = {"cell_size": 110, "rasters": rasters.gappy}
    surface = any_model.surface(tmp_path / "map.tif", mean_limits=True, **options)
    (mapped, xy), simulated = (
        bands(surface),
        any_model.simulate(tmp_path / "s.tif", realisations=100, **options),
    )
    (values, own_xy), mapped = bands(simulated), dict(zip(surface.bands, mapped))
    np.testing.assert_array_equal(own_xy, xy)
    assert "raster-gaps" in {notice.code for notice in simulated.notices}
    assert np.mean((values - mapped["mean"]) / mapped["se"]) == pytest.approx(0, abs=0.2)
    assert np.mean((values < mapped["mean_lower"]) | (values > mapped["mean_upper"])) == pytest.approx(
        0.05, abs=0.035
    )
    for conditional in (True, False):
        out = tmp_path / f"{conditional}.tif"
        drawn, _ = bands(
            any_model.simulate(out, realisations=20, observations=True, conditional=conditional, **options)
        )
        assert drawn.min() >= 0 and drawn.mean() == pytest.approx(mapped["mean"].mean(), rel=0.35)


def test_realisations_pass_through_exact_data(fit, survey, tmp_path):
    data = survey.assign(east=survey["east"] // 50 * 50 + 25, north=survey["north"] // 50 * 50 + 25)
    data = data.drop_duplicates(["east", "north"])
    model = fit("level ~ 1", data, family="gaussian", nugget=False, fix={"range": 250})
    values, xy = bands(model.simulate(tmp_path / "s.tif", cell_size=50, realisations=3))
    at_sites = cdist(data[["east", "north"]], xy).argmin(axis=1)
    np.testing.assert_allclose(values[:, at_sites], [data["level"]] * 3, atol=1e-4)
    assert np.delete(values, at_sites, axis=1).std(axis=0).min() > 1e-3


def test_seeds(gaussian, rasters, tmp_path):
    def drawn(name, **options):
        return bands(gaussian.simulate(tmp_path / name, cell_size=200, rasters=rasters.whole, **options))[0]

    many = drawn("a.tif", realisations=11, observations=True)
    np.testing.assert_allclose(drawn("b.tif", realisations=2, observations=True), many[:2], rtol=1e-6)
    assert len(np.unique(np.append(many[:, 0], drawn("c.tif", seed=1, observations=True)[:, 0]))) == 21


def test_limits_and_cancelling_leave_nothing(gaussian, rasters, tmp_path):
    with pytest.raises(sg.LimitError, match="cells times realisations"):
        gaussian.simulate(tmp_path / "s.tif", cell_size=2, realisations=10_000, rasters=rasters.whole)
    with pytest.raises(sg.Cancelled):
        gaussian.simulate(
            tmp_path / "s.tif", cell_size=100, rasters=rasters.whole, progress=lambda done, _: done < 0.9
        )
    assert not list(tmp_path.iterdir())


def test_command(gaussian, tmp_path):
    gaussian.save(tmp_path / "m.spglm")
    flags = ["--set", "depth=2", "--cell-size", 200, "--realisations", 2, "--no-conditional", "--seed", 7]
    assert spglm("simulate", tmp_path / "m.spglm", "--out", tmp_path / "s.tif", *flags).exit_code == 0
    info = raster_info(tmp_path / "s.tif")
    assert info.bands == ("realisation_1", "realisation_2")
    assert info.tags["SPGLM_SIMULATED"] == "Simulated: unconditional realisations of the mean, seed 7"
