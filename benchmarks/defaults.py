"""Print the leave-one-out table behind the default family and method (docs/choosing-a-model.md).

Usage: python benchmarks/defaults.py [FOLDER OF THE REAL DATA]
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

import spglm_core as sg

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from surveys import SURVEYS  # noqa: E402

HURDLES = {"negative_binomial": "hurdle_negative_binomial", "tweedie": "hurdle_gamma"}
COLUMNS = ["reml", "ml", "Poisson reml", "Hurdle reml", "quasi", "quasi-latent"]


def candidates(family: str, has_zeros: bool) -> dict[str, tuple[str, str]]:
    found = {method: (family, method) for method in ("reml", "ml", "quasi")}
    if family == "negative_binomial":
        found["Poisson reml"] = ("poisson", "reml")
    if family in HURDLES:
        found["quasi-latent"] = ("poisson", "quasi-latent")
    if family in HURDLES and has_zeros:
        found["Hurdle reml"] = (HURDLES[family], "reml")
    return found


def cell(scores: dict[str, float], best: float) -> str:
    """CRPS over the survey's best, and the mean ratio where that is off by more than 1.5."""
    ratio = scores["mean_ratio"]
    return f"{scores['crps'] / best:.2f}" + ("" if 1 / 1.5 <= ratio <= 1.5 else f" **({ratio:.2g})**")


def main(folder: Path) -> None:
    header = ["Survey", *COLUMNS, "Default", "Its CRPS", "Mean ratio", "Coverage"]
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    behind: dict[str, list[float]] = {name: [] for name in (*COLUMNS, "default")}
    for name, survey in SURVEYS.items():
        formula, table, options = survey.read(folder)
        default = sg.fit(formula, table, **options)
        family = sg.fit(formula, table, method="ml", covariance="none", **options).family
        tried = candidates(family, bool((default.sites["observed"] == 0).any()))
        scores = {
            column: sg.fit(formula, table, family=pair[0], method=pair[1], **options).cv().scores
            for column, pair in tried.items()
        }
        own = scores["default"] = next(
            scores[c] for c, pair in tried.items() if pair == (default.family, default.method)
        )
        best = min(score["crps"] for score in scores.values())
        for column, score in scores.items():
            behind[column].append(score["crps"] / best)
        cells = [cell(scores[column], best) if column in scores else "" for column in COLUMNS]
        figures = [f"{own['crps']:.4g}", f"{own['mean_ratio']:.2f}", f"{own['coverage_95']:.0%}"]
        print(f"| {' | '.join([name, *cells, f'{default.family} {default.method}', *figures])} |", flush=True)
    means = [f"{np.exp(np.mean(np.log(ratios))):.2f}" for ratios in behind.values()]
    print(f"| Geometric mean | {' | '.join(means)} | | | |")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared" / "data")
