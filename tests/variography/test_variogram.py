import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist
from support import spglm

import spglm_core as sg
from spglm_core.stats import pairs


def codes(result):
    return {notice.code for notice in result.notices}


def by_hand(values, distance, edges):
    half_squares = pdist(np.asarray(values, dtype=float)[:, None]) ** 2 / 2
    return [half_squares[(distance > low) & (distance <= high)].mean() for low, high in zip(edges, edges[1:])]


EDGES = [0, 100, 200, 400]


def test_kinds_of_residual_follow_their_definitions(simulate):
    sites = simulate(1)
    mu, y, distance = sites.groupby("a")["count"].transform("mean"), sites["count"], pdist(sites[["x", "y"]])
    kinds = {"none": y, "raw": y - mu, "pearson": (y - mu) / mu**0.5, "relative": (y - mu) / mu}
    for kind, values in kinds.items():
        found = sg.variogram(
            "count ~ a", sites, crs="local", family="poisson", residuals=kind, bin_edges=EDGES
        )
        np.testing.assert_allclose(found.table["gamma"], by_hand(values, distance, EDGES), rtol=1e-7)


def test_relative_estimator_bin_edges_and_repeated_sites():
    sites = pd.DataFrame({"x": [0.0, 0, 1, 3], "y": 0.0, "z": [1.0, 3, 2, 6]})
    found = sg.variogram(
        "z", sites, crs="local", estimator="relative", bin_edges=[0, 1, 1.5, 3], covariance="none"
    )
    assert found.table["pairs"].tolist() == [3, 3]
    np.testing.assert_allclose(found.table["gamma"], [1 / 2**2, (25 + 9 + 16) / 6 / 4**2])
    assert codes(found) == {"thin-bins"}
    assert found.parameters == {}


def test_update_equals_a_fresh_call_and_row_order_is_immaterial(simulate):
    sites, options = simulate(2), {"bins": 8, "cutoff": 500, "covariance": "spherical", "estimator": "robust"}
    updated = sg.variogram("z ~ depth", sites, crs="local", bin_edges=EDGES).update(**options)
    fresh = sg.variogram("z ~ depth", sites[::-1], crs="local", **options)
    pd.testing.assert_frame_equal(updated.envelope(), fresh.envelope(), rtol=1e-5)
    np.testing.assert_allclose(fresh.curve(fresh.table["distance"]), fresh.table["fitted"])
    assert fresh.practical_range == fresh.parameters["range"]


def test_envelope_holds_noise_and_not_a_field(simulate):
    assert sg.variogram("z ~ depth + a", simulate(3), crs="local").envelope().eval("gamma < lower")[:3].all()
    tables = [
        sg.variogram("noise", simulate(s, 60), crs="local", covariance="none").envelope() for s in range(40)
    ]
    assert 0.92 < pd.concat(tables).eval("lower <= gamma <= upper").mean() < 0.98


def test_anisotropic_curve_finds_the_axis(simulate):
    found = sg.variogram(
        "z ~ depth + a", simulate(4, 900, 120, stretch=4), crs="local", anisotropy=True, cutoff=250
    )
    assert abs((found.parameters["angle"] + 90) % 180 - 90) < 15
    assert 0.12 < found.parameters["ratio"] < 0.45


def test_water_distance_is_used(simulate, split_lake):
    sites = simulate(5, 60)
    paths = sg.distances(sites, crs="local", water=split_lake).matrix.to_numpy()[np.triu_indices(60, 1)]
    found = sg.variogram("z", sites, crs="local", water=split_lake, bin_edges=EDGES)
    assert found.distance == "path"
    assert found.table["pairs"].sum() < np.sum(pdist(sites[["x", "y"]]) <= 400)
    np.testing.assert_allclose(found.table["gamma"], by_hand(sites.z, paths, EDGES))


def test_sampled_pairs_are_complete_nearby_and_unbiased_beyond(simulate, monkeypatch):
    sites, edges = simulate(6, 800), [0, 20, 50, 200, 400]
    exact = sg.variogram("z", sites, crs="local", bin_edges=edges)
    monkeypatch.setattr(pairs, "MOST_SITES_FOR_ALL_PAIRS", 100)
    monkeypatch.setattr(pairs, "MOST_PAIRS", 40_000)
    sampled = sg.variogram("z", sites, crs="local", bin_edges=edges)
    assert codes(sampled) - codes(exact) == {"pairs-sampled"}
    np.testing.assert_allclose(sampled.table["gamma"][:2], exact.table["gamma"][:2])
    np.testing.assert_allclose(sampled.table["gamma"], exact.table["gamma"], rtol=0.06)
    assert sampled.table["pairs"].sum() < exact.table["pairs"].sum() / 4


def test_100_000_sites_need_no_square_matrix():
    x, y = np.random.default_rng(7).uniform(0, 1000, (2, 100_000))
    tracemalloc.start()
    found = sg.variogram("z", pd.DataFrame({"x": x, "y": y, "z": x}), crs="local", bin_edges=[1, 1.1, 5, 5.1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400e6
    np.testing.assert_allclose(found.table.eval("gamma / distance**2")[::2], 0.25, rtol=0.1)


@pytest.mark.parametrize("method", ["reml", "quasi-latent"])
def test_expected_semivariance_is_the_lognormal_closed_form(simulate, method):
    sites, fix = simulate(8), {"partial_sill": 0.5, "nugget": 0.2, "range": 150, "Intercept": 1}
    model = sg.fit("count ~ 1", sites, crs="local", family="poisson", method=method, fix=fix)
    distance, mu = pdist(sites[["x", "y"]]), np.exp(model.coefficients["estimate"].iloc[0])
    own, shared = 0.7, 0.5 * np.exp(-distance / 150)
    if method == "reml":
        mu, own, shared = mu * np.exp(own / 2), np.expm1(own), np.expm1(shared)
    gamma = mu + mu**2 * (own - shared)
    expected = [gamma[(distance > low) & (distance <= high)].mean() for low, high in zip(EDGES, EDGES[1:])]
    np.testing.assert_allclose(
        model.variogram(residuals="raw", bin_edges=EDGES).table["expected"], expected, rtol=1e-6
    )


def test_a_level_that_all_sites_share_does_not_inflate_the_trend(simulate):
    sites = simulate(8)
    model = sg.fit(
        "count ~ depth", sites, crs="local", family="poisson", method="reml", fix={"range": 100_000}
    )
    assert model.parameters["partial_sill"] > 10
    assert model.diagnostics().table["trend"].mean() == pytest.approx(sites["count"].mean(), rel=0.5)


def test_expected_semivariance_of_a_hurdle_equals_a_simulation():
    sites = pd.DataFrame({"x": np.arange(12.0), "y": 0.0, "z": [0, 1, 2, 0, 3, 1, 0, 2, 5, 0, 1, 4]})
    presence = {"presence:Intercept": 0.3, "presence:partial_sill": 2, "presence:range": 3}
    positive = {
        "positive:Intercept": 1,
        "positive:partial_sill": 0.3,
        "positive:range": 5,
        "positive:dispersion": 8,
    }
    model = sg.fit(
        "z", sites, crs="local", family="hurdle_gamma", method="reml", fix={**presence, **positive}
    )
    generator, fields = np.random.default_rng(9), []
    for mean, sill, scale in ((0.3, 2, 3), (1, 0.3, 5)):
        covariance = sill * np.exp(-(1 - np.eye(2)) / scale)
        fields.append(generator.multivariate_normal([mean, mean], covariance, 500_000))
    z = generator.binomial(1, 1 / (1 + np.exp(-fields[0]))) * generator.gamma(8, np.exp(fields[1]) / 8)
    found = model.variogram(residuals="raw", bin_edges=[0, 1.5]).table["expected"][0]
    assert found == pytest.approx(np.mean(np.diff(z) ** 2) / 2, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bin_edges": [5, 2]}, "each above"),
        ({"cutoff": 1e-6}, "No pair"),
        ({"estimator": "relative", "residuals": "raw"}, "data themselves"),
        ({"fix": {"rang": 2}}, "Did you mean 'range'"),
        ({"fix": {"range": -2}}, "cannot be fixed"),
        ({"covariance": "ar1"}, "not a function of distance"),
        ({"lags": 3}, "no option"),
    ],
)
def test_bad_options_are_explained(simulate, options, message):
    with pytest.raises(sg.InputError, match=message):
        sg.variogram("z", simulate(1, 30), crs="local", **options)


def test_doubts_about_the_curve(simulate):
    sites = simulate(10)
    assert "variogram-no-sill" in codes(sg.variogram("slope", sites.assign(slope=sites.x), crs="local"))
    assert "variogram-not-fitted" in codes(sg.variogram("z", sites, crs="local", bins=2))
    assert "variogram-flat" in codes(sg.variogram("z", sites, crs="local", fix={"partial_sill": 1e-3}))


def test_command_on_data_and_on_a_model(simulate, tmp_path):
    sites, data, plot = simulate(11).rename(columns={"z": "$z^$"}), tmp_path / "sites.csv", tmp_path / "v.png"
    sites.to_csv(data, index=False)
    arguments = ["variogram", data, "--crs", "local", "--formula", "`$z^$`", "--bins", 5, "--plot", plot]
    printed = json.loads(spglm(*arguments, "--json", "--out", tmp_path / "v.csv").stdout)
    expected = sg.variogram("`$z^$`", sites, crs="local", bins=5)
    assert printed["covariance"]["range"] == pytest.approx(expected.parameters["range"], rel=1e-4)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "v.csv")["gamma"], expected.table["gamma"])
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert spglm(*arguments).exit_code == 2
    assert spglm(*arguments[:-2], "--out", data, "--overwrite").exit_code == 2
    sg.fit("count ~ 1", sites, crs="local", family="poisson", method="reml", covariance="spherical").save(
        tmp_path / "m.spglm"
    )
    text = spglm("variogram", tmp_path / "m.spglm", "--direction", 0, "--direction", 90).stdout
    assert "expected" in text
    assert "model = spherical" in text
