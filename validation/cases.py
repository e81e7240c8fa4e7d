"""A validation case, its targets, and where its data are."""

import json
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Callable

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
FIXTURES = ROOT / "tests" / "data"
SHARED = Path(os.environ.get("SPGLM_SHARED", ROOT.parent / "shared"))


@cache
def targets() -> dict:
    return json.loads((FIXTURES / "papers" / "expected.json").read_text(encoding="utf-8"))


def paper_data(name: str) -> pd.DataFrame:
    return pd.read_csv(FIXTURES / "papers" / f"{name}.csv")


@dataclass(frozen=True)
class Result:
    """Our value of one quantity, beside its targets."""

    quantity: str
    ours: np.ndarray
    computed: object
    tol_computed: object
    published: object = None
    tol_published: object = None

    @property
    def error(self) -> float:
        return float(np.abs(self.ours - self.computed).max())

    @property
    def passed(self) -> bool:
        pairs = [(self.computed, self.tol_computed), (self.published, self.tol_published)]
        return self.ours.shape == np.shape(self.computed) and all(
            np.all(np.abs(self.ours - target) <= tolerance)
            for target, tolerance in pairs
            if tolerance is not None
        )


@dataclass(frozen=True)
class Case:
    """A published analysis. ``needs`` is a file that the repository may not hold."""

    name: str
    title: str
    why: str
    compute: Callable[[], dict]
    needs: str = ""

    @property
    def available(self) -> bool:
        return not self.needs or (SHARED / self.needs).exists()

    def results(self) -> list[Result]:
        ours = self.compute()
        return [
            Result(quantity, np.asarray(ours[quantity], dtype=float), **target)
            for quantity, target in targets()[self.name].items()
        ]
