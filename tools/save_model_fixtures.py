"""Save small models of simulated data, with their predictions, for the current format version.

A model that some version already has is left alone: those files stand for what users have saved.
"""

from __future__ import annotations

import json
import runpy
import tempfile
from pathlib import Path
from typing import Any

from shapely.geometry import box

import spglm_core as sg
from spglm_core.model.model_file import FORMAT_VERSION

TESTS = Path(__file__).resolve().parents[1] / "tests"
LAKE = box(499_000, 4_999_000, 511_000, 5_011_000).difference(box(504_990, 4_999_000, 505_010, 5_008_000))
EMBEDDED = {"water": LAKE, "distance": "embedded", "routing_cell_size": 1000}

MODELS: dict[str, tuple[str, dict[str, Any]]] = {
    "reml": ("value", {"family": "gaussian", "method": "reml", "covariance": "matern32", **EMBEDDED}),
    "ml": ("successes", {"trials": "trials", "method": "ml", "anisotropy": True}),
    "hurdle": ("density", {"family": "hurdle_gamma", "method": "reml", "water": LAKE}),
    "quasi": ("clumped", {"family": "negative_binomial", "method": "quasi", "covariance": "spherical"}),
    "quasi-latent": ("count", {"method": "quasi-latent", "water": LAKE}),
    "pql": ("count", {"family": "poisson", "method": "pql"}),
    "mcem": ("count", {"family": "poisson", "method": "mcem", "nugget": False}),
    "mcmc": ("count", {"family": "poisson", "method": "mcmc", "chains": 2, "draws": 100}),
    "auto-counts": ("clumped", {}),
    "auto-amounts": ("density", {"water": LAKE}),
    "auto-concentrations": ("amount", {}),
    "auto-shares": ("share", {}),
    "auto-years": ("count", {"family": "poisson", "time": "year"}),
    "student": ("value", {"family": "student", "method": "reml"}),
    "channel": ("value", {"family": "gaussian", "method": "reml", "water": LAKE, "along_channel": True}),
    "grid": (
        "amount",
        {
            "family": "lognormal",
            "method": "reml",
            "water": LAKE,
            "distance": "grid",
            "routing_cell_size": 250,
        },
    ),
}


def main() -> None:
    survey = runpy.run_path(str(TESTS / "simulated.py"))["survey"]
    folder = TESTS / "data" / "models" / f"format-{FORMAT_VERSION}"
    folder.mkdir(parents=True, exist_ok=True)
    new = survey(6, seed=1)[["x", "y", "depth", "bottom", "trials", "year"]]
    for name, (response, options) in MODELS.items():
        path = folder / f"{name}.spglm"
        if any(folder.parent.glob(f"*/{path.name}")):
            continue
        model = sg.fit(f"{response} ~ log(depth) + bottom", survey(50), crs="EPSG:32617", **options)
        constants = {"depth": 9, "bottom": "mud", **({"year": int(new["year"][0])} if model.time else {})}
        with tempfile.TemporaryDirectory() as scratch:
            surface = model.surface(Path(scratch, "map.tif"), cell_size=1000, constants=constants)
        record = {
            "about": "Simulated data.",
            "model": [model.formula, model.family, model.distance, model.n],
            "parameters": model.parameters,
            "notices": [notice.message for notice in model.notices],
            "coefficients": model.coefficients[["estimate", "std_error"]].to_numpy().tolist(),
            "sites": new.to_dict("list"),
            "predictions": model.predict(new)[["mean", "se", "lower", "upper"]].to_dict("list"),
            "constants": constants,
            "cells": surface.cells,
        }
        model.save(path)
        path.with_suffix(".json").write_text(json.dumps(record) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
