import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from shapely.geometry import box
from support import spglm

import spglm_core as sg
from spglm_core.gis.rasters.sampling import read_band
from spglm_core.stats.median_polish import median_polish

FIX = {"partial_sill": 1.0, "range": 150.0, "nugget": 0.2}
PLACES = pd.DataFrame(
    {"x": [100.0, 480, 900], "y": [200.0, 500, 850], "depth": [0.0, 1, -1], "a": list("pqr")}
)


def krige(formula, sites, **options):
    return sg.classical_kriging(formula, sites, **{"crs": "local", "fix": FIX, **options})


def textbook(among, to_target, values, drift, target_drift):
    """Solve the kriging system with its Lagrange multipliers."""
    size, shared = drift.shape[1], np.exp(-to_target / 150)
    system = np.block(
        [[np.exp(-among / 150) + 0.2 * np.eye(len(among)), drift], [drift.T, np.zeros((size, size))]]
    )
    right = np.append(shared, target_drift)
    weights = np.linalg.solve(system, right)
    return weights[: len(values)] @ values, 1.2 - weights @ right


@pytest.mark.parametrize("in_water", [False, True])
@pytest.mark.parametrize("neighbours", [None, 12])
def test_external_drift_solves_the_textbook_system(simulate, split_lake, in_water, neighbours):
    sites, water = simulate(1, 50), {"water": split_lake} if in_water else {}
    both = pd.concat([sites, PLACES], ignore_index=True)[["x", "y"]]
    distance = sg.distances(both, crs="local", **water).matrix.to_numpy()
    found = krige("z ~ depth", sites, neighbours=neighbours, **water).predict(PLACES)
    for place in range(3):
        near = np.argsort(distance[50 + place, :50])[:neighbours]
        drift = np.c_[np.ones(len(near)), sites.depth[near]]
        expected = textbook(
            distance[np.ix_(near, near)],
            distance[50 + place, near],
            sites.z[near],
            drift,
            [1, PLACES.depth[place]],
        )
        np.testing.assert_allclose(found[["mean", "kriging_variance"]].iloc[place], expected, rtol=1e-5)


@pytest.mark.parametrize(
    "options", [{}, {"block": 60}, {"distance": "embedded", "block": 60}, {"distance": "path"}]
)
def test_all_sites_as_neighbours_equal_global_kriging(simulate, split_lake, options):
    sites, options = simulate(2, 40), {**options, "water": split_lake} if "distance" in options else options
    local, whole = (krige("z ~ a + trend(1)", sites, neighbours=count, **options) for count in (99, None))
    for table in (lambda k: k.predict(PLACES), lambda k: k.leave_one_out()):
        np.testing.assert_allclose(
            *(table(k)[["mean", "kriging_variance"]] for k in (local, whole)), rtol=1e-7
        )


def test_a_level_that_no_neighbour_has_keeps_its_overall_effect(simulate):
    sites = simulate(3).assign(a=lambda t: np.where(t.x > 800, "far", "near").astype(object))
    place = pd.DataFrame({"x": 100.0, "y": 500.0, "a": ["far", "near"]})
    found = krige("z ~ a", sites.assign(z=sites.z + 50 * (sites.a == "far")), neighbours=10).predict(place)
    assert found["mean"][0] - found["mean"][1] == pytest.approx(50, abs=2)


def test_block_mean_averages_its_points_in_the_water(simulate):
    sites, centre = simulate(4, 50), pd.DataFrame({"x": [990.0], "y": [500.0]})
    options = {"water": box(-1, -1, 1001, 1001), "distance": "path"}
    block = krige("z", sites, block=80, block_rule="grid", **options).predict(centre)
    points = pd.DataFrame(
        [(x, y) for x in (960.0, 980, 1000) for y in (470.0, 490, 510, 530)], columns=["x", "y"]
    )
    single = krige("z", sites, **options).predict(points)
    assert block["mean"][0] == pytest.approx(single["mean"].mean())
    assert block["se"][0] < single["se"].min()


def test_variance_of_a_block_across_a_spit(simulate, split_lake):
    sites = simulate(4, 50)
    points = pd.DataFrame(
        [(x, y) for x in (470.0, 490, 510, 530) for y in (270.0, 290, 310, 330)], columns=["x", "y"]
    )
    paths = sg.distances(
        pd.concat([points, sites[["x", "y"]]]), crs="local", water=split_lake
    ).matrix.to_numpy()
    field = np.exp(-paths / 150)
    shared = field[:16, 16:].mean(axis=0)
    exact = field[:16, :16].mean() - shared @ np.linalg.solve(field[16:, 16:] + 0.2 * np.eye(50), shared)
    kriging = krige("z", sites, mean=5, block=80, block_rule="grid", water=split_lake)
    found = kriging.predict(pd.DataFrame({"x": [499.8], "y": [300.0]}))["kriging_variance"][0]
    assert found == pytest.approx(exact, rel=0.02)


def test_indicator_is_the_kriged_indicator_kept_between_0_and_1(simulate):
    sites, fix = simulate(5), {"partial_sill": 0.2, "range": 100, "nugget": 0.001}
    grid = pd.DataFrame(np.random.default_rng(0).uniform(0, 1000, (200, 2)), columns=["x", "y"])
    plain = krige("high", sites.assign(high=1.0 * (sites.z > 5)), fix=fix, covariance="gaussian").predict(
        grid
    )
    found = krige("z", sites, indicator=5, fix=fix, covariance="gaussian").predict(grid)
    assert plain["mean"].max() > 1
    np.testing.assert_allclose(found["mean"], plain["mean"].clip(0, 1), atol=1e-9)
    assert "mean-clipped" in {notice.code for notice in found.attrs["notices"]}


def test_median_polish_recovers_rows_and_columns_despite_an_outlier():
    east, north = (axis.ravel() for axis in np.meshgrid(np.arange(7.0), np.arange(6.0)))
    clean = np.sin(east) * 3 + north**2
    spoilt = clean + 100 * (np.arange(42) == 17)
    np.testing.assert_allclose(
        median_polish(np.c_[east, north], spoilt).trend(np.c_[east, north]), clean, atol=1e-9
    )
    sites = pd.DataFrame({"x": east, "y": north, "z": spoilt})
    kriging = krige("z", sites, median_polish=True, fix={**FIX, "range": 0.01})
    found = kriging.predict(pd.DataFrame({"x": [0.5], "y": [4.5]}))["mean"][0]
    assert found == pytest.approx(1.5 * np.sin(1) + 20.5 + 100 / 42)
    assert kriging.kind == "median polish"


def test_automatic_variogram_gives_honest_limits(simulate):
    hits, losses = [], []
    for seed in range(12):
        sites = simulate(seed, 250)
        found, best = (krige("z ~ depth + a", sites[:150], fix=fix).predict(sites[150:]) for fix in ({}, FIX))
        hits.append(found.eval("lower <= z <= upper").mean())
        losses.append(np.mean((found.z - found["mean"]) ** 2) / np.mean((best.z - best["mean"]) ** 2))
    assert 0.92 < np.mean(hits) < 0.98
    assert np.mean(losses) < 1.1


def test_refusals(simulate):
    sites = simulate(6, 30)
    with pytest.raises(sg.InputError, match="replace the trend"):
        krige("z ~ depth", sites, mean=3)
    with pytest.raises(sg.InputError, match="share a position"):
        krige("z", pd.concat([sites, sites[:1]]), nugget=False, fix={})
    with pytest.raises(sg.FitError, match="No curve"):
        krige("z", sites, bins=1, fix={})
    many = pd.DataFrame(np.random.default_rng(0).uniform(size=(12_001, 3)), columns=["x", "y", "z"])
    with pytest.raises(sg.LimitError, match="neighbours"):
        krige("z", many)


def test_command_writes_a_map_and_a_table(simulate, tmp_path):
    sites = simulate(7, 40)
    sites.to_csv(tmp_path / "sites.csv", index=False)
    PLACES.to_csv(tmp_path / "new.csv", index=False)
    common = ["classical-kriging", tmp_path / "sites.csv", "--crs", "local", "--formula", "z", "--json"]
    common += [word for name, value in FIX.items() for word in ("--fix", f"{name}={value}")]
    assert (
        json.loads(spglm(*common, "--out", tmp_path / "z.tif", "--cell-size", 100).stdout)["kind"]
        == "ordinary"
    )
    band, grid = read_band(tmp_path / "z.tif")
    xy, centre = (
        sites[["x", "y"]].to_numpy(),
        np.reshape(grid.to_xy(np.array([2.5]), np.array([3.5])), (1, 2)),
    )
    expected = textbook(cdist(xy, xy), cdist(centre, xy)[0], sites.z, np.ones((40, 1)), [1])[0]
    assert band[3, 2] == pytest.approx(expected, rel=1e-6)
    spglm(
        *common,
        "--at",
        tmp_path / "new.csv",
        "--out",
        tmp_path / "z.csv",
        "--block",
        50,
        "--plot",
        tmp_path / "v.svg",
    )
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "z.csv")["se"], krige("z", sites, block=50).predict(PLACES)["se"]
    )
    assert spglm(*common, "--at", tmp_path / "new.csv").exit_code == 2
