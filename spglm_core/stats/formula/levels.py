"""The levels of a factor, whether they arrive as text or as numeric codes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Ints

MISSING = -1
UNSEEN = -2


def level_label(value: Any) -> str:
    """Spell a level. The code 2.0 is the level ``2``."""
    if isinstance(value, (float, np.floating)):
        return (
            str(int(value)) if float(value).is_integer() and abs(float(value)) < 1e15 else repr(float(value))
        )
    return str(value)


def _as_number(label: str) -> float | None:
    try:
        number = float(label)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def sorted_levels(values: Any) -> tuple[str, ...]:
    """Return the distinct levels: by size if all are numbers, else in the order of their characters."""
    labels = sorted({level_label(value) for value in pd.factorize(values)[1]})
    return tuple(labels if None in map(_as_number, labels) else sorted(labels, key=float))


def level_codes(values: Any, levels: Sequence[str]) -> Ints:
    """Return each value's place among the levels, or MISSING or UNSEEN.

    A value that is spelt differently, as 7 is from ``07``, matches the one level with the same number.
    """
    by_label = {level: code for code, level in enumerate(levels)}
    by_number: dict[float | None, int] = {}
    for level, code in by_label.items():
        by_number[_as_number(level)] = UNSEEN if _as_number(level) in by_number else code
    by_number[None] = UNSEEN
    codes, distinct = pd.factorize(values)
    labels = map(level_label, distinct)
    places = [by_label.get(label, by_number.get(_as_number(label), UNSEEN)) for label in labels]
    return np.array([*places, MISSING])[codes]
