"""Variograms and kriging of 150 simulated sites, against gstat 2.1-0."""

import json
from collections.abc import Iterator

import numpy as np

import spglm_core as sg

from .cases import FIXTURES, Result

_PEERS = FIXTURES / "peers"
_DATA, _SITES = _PEERS / "gaussian.csv", _PEERS / "gaussian_sites.csv"
_DRIFT = "response ~ x1 + g"


def _expected():
    return json.loads((_PEERS / "geostatistics.json").read_text(encoding="utf-8"))


def _variogram(name):
    formula = _DRIFT if name == "classical_ols_residuals" else "response"
    estimator = "robust" if name == "cressie" else "classical"
    return sg.variogram(
        formula, _DATA, crs="local", estimator=estimator, bin_edges=_expected()["variogram"]["bin_edges"]
    )


def variograms() -> Iterator[Result]:
    expected = _expected()["variogram"]
    found = {
        name: (_variogram(name).table, expected[name])
        for name in ("classical", "cressie", "classical_ols_residuals")
    }
    for azimuth, target in expected["directional"].items():
        found[f"azimuth {azimuth}"] = _variogram("classical").update(directions=float(azimuth)).table, target
    for name, (table, target) in found.items():
        wanted = np.transpose([target["pairs"], target["mean_distance"], target["gamma"]])
        yield Result(f"variogram: {name}", table[["pairs", "distance", "gamma"]].to_numpy(), wanted, 1e-8)


def curves() -> Iterator[Result]:
    for name in ("classical", "classical_ols_residuals"):
        for recipe, reweight in (("criterion_minimum", False), ("reweighting_fixed_point", True)):
            found, target = (
                _variogram(name).update(reweight=reweight),
                _expected()["wls_fit"][name]["reference"][recipe],
            )
            ratios = [found.parameters[key] / value for key, value in target["parameters"].items()]
            ratios.append(found.criterion / target["criterion"])
            yield Result(f"curve, relative error: {name}, {recipe}", np.array(ratios), np.ones(4), 1e-5)


def kriging() -> Iterator[Result]:
    expected = _expected()["kriging"]
    fix, side = expected["parameters"], expected["block_side"]
    variants = {
        "simple": {"mean": expected["simple_known_mean"]},
        "ordinary": {},
        "universal": {},
        "ordinary_nearest_20": {"neighbours": 20},
        "ordinary_anisotropic_azimuth_30_ratio_0.5": {"fix": {**fix, "angle": 30, "ratio": 0.5}},
        "block_ordinary": {"block": side, "block_rule": "grid"},
        "block_ordinary_gauss_quadrature": {"block": side},
    }
    for name, options in variants.items():
        ready = sg.classical_kriging(
            _DRIFT if name == "universal" else "response", _DATA, **{"crs": "local", "fix": fix, **options}
        )
        tables = {"kriging": (ready.predict(_SITES), expected[name])}
        if name in ("ordinary", "universal"):
            tables["leave-one-out"] = ready.leave_one_out(), _expected()["loocv"][name]
        for job, (table, target) in tables.items():
            ours, wanted = (
                table[["mean", "kriging_variance"]].to_numpy(),
                np.transpose([target["mean"], target["variance"]]),
            )
            if "rmse" in target:
                ours, wanted = np.append(ours, table.attrs["rmse"]), np.append(wanted, target["rmse"])
            yield Result(f"{job}: {name}", ours, wanted, 1e-6 if "quadrature" in name else 1e-8)


CHECKS = (variograms, curves, kriging)
