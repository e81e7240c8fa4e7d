"""The three sets of real surveys on which the default is scored, each survey with a column ``fold``."""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("SPGLM_SHARED", ROOT.parent / "shared")) / "data"
sys.path.append(str(ROOT / "tests"))

from surveys import SURVEYS, TEN, RealSurvey  # noqa: E402

ONTARIO, LAKES = "ontario-benthos/surveys.csv", "great-lakes-reference-benthos/all_lakes.csv"
NCCA, DEPTH = "ncca-2015-water/great_lakes.csv", "log(depth_m)"
# These responses played no part in choosing the default's rules, though some share sites with ones that did.
FRESH = {
    "Ontario 1972 Sphaeriidae": RealSurvey(ONTARIO, f"sphaeriidae_per_m2 ~ {DEPTH}", rows="year == 1972"),
    "Ontario 1990 Diporeia": RealSurvey(ONTARIO, f"diporeia_per_m2 ~ {DEPTH}", rows="year == 1990"),
    "Ontario 1999 Sphaeriidae": RealSurvey(ONTARIO, f"sphaeriidae_per_m2 ~ {DEPTH}", rows="year == 1999"),
    "Ontario 2008 quagga": RealSurvey(ONTARIO, f"quagga_mussel_per_m2 ~ {DEPTH}", rows="year == 2008"),
    "Ontario 2018 quagga": RealSurvey(ONTARIO, f"quagga_mussel_per_m2 ~ {DEPTH}", rows="year == 2018"),
    "Great Lakes midges": RealSurvey(LAKES, f"chironomidae_per_m2 ~ {DEPTH}"),
    "Great Lakes sludge worms": RealSurvey(LAKES, f"tubificidae_per_m2 ~ {DEPTH}"),
    "Great Lakes organic carbon": RealSurvey(LAKES, f"sediment_toc ~ {DEPTH}"),
    "Great Lakes sand": RealSurvey(LAKES, f"sand_pct ~ {DEPTH}"),
    "Erie phosphorus": RealSurvey(NCCA, f"total_p_mg_l ~ {DEPTH}", rows="lake == 'Lake Erie'"),
    "Huron nitrogen": RealSurvey(NCCA, f"total_n_mg_l ~ {DEPTH}", rows="lake == 'Lake Huron'"),
    "Superior chloride": RealSurvey(NCCA, "chloride_mg_l ~ 1", rows="lake == 'Lake Superior'"),
}


def read(name):
    """Return the formula, the table and the options. Only the ten are fitted with their shorelines."""
    formula, table, options = {**TEN, **SURVEYS, **FRESH}[name].read(DATA)
    if name in TEN:
        return formula, table, options
    table = table.dropna(
        subset=[column for column in table if column in formula.replace("(", " ").replace(")", " ").split()]
    )
    axes = [options.get("x", "lon"), options.get("y", "lat")] if "lon" in table or "x" in options else None
    place = table.groupby(axes).ngroup().to_numpy() if axes else np.arange(len(table))
    fold = np.random.default_rng(2026).permutation(place.max() + 1)[place] % 5
    plain = {key: value for key, value in options.items() if key not in ("water", "land")}
    return formula, table.assign(fold=fold).reset_index(drop=True), plain


def rivals_of_the_ten():
    return pd.read_csv(DATA / "more-surveys/scores.csv").set_index(["survey", "contender"])
