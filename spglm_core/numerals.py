"""Numbers, and tables of them, as people read them."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np
import pandas as pd


def number(value: Any, digits: int = 3) -> str:
    """A number to a few significant digits, written out in full unless it is extreme. Text stays as it is."""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, (bool, np.bool_)) or not isinstance(value, numbers.Real):
        return str(value)
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 10 ** (digits - 1) <= abs(rounded) < 1e9 else f"{rounded:.{digits}g}"


def length(value: float, in_metres: bool) -> str:
    """A distance, with its unit if that is known."""
    return number(value) + (" m" if in_metres else "")


def short(text: object, width: int = 40) -> str:
    """A user's text on one line, cut to fit a picture."""
    line = " ".join("".join(letter if letter.isprintable() else " " for letter in str(text)).split())
    return line if len(line) <= width else line[: width - 1] + "…"


def with_limits(row: pd.Series, name: str, lower: str, upper: str) -> str:
    return "" if pd.isna(row[name]) else f"{number(row[name])} ({number(row[lower])} to {number(row[upper])})"


def percent(chance: float) -> str:
    """A probability from simulation, which never shows that something is certain."""
    return (
        "" if pd.isna(chance) else "> 99%" if chance > 0.99 else "< 1%" if chance < 0.01 else f"{chance:.0%}"
    )


def table_text(table: pd.DataFrame) -> str:
    """A table for a terminal: the first column to the left, the others to the right."""
    cells = [[short(name, 60), *(short(number(value), 60) for value in table[name])] for name in table]
    widths = [max(map(len, column)) for column in cells]
    lines = (
        "  ".join([first.ljust(widths[0]), *(cell.rjust(width) for cell, width in zip(rest, widths[1:]))])
        for first, *rest in zip(*cells)
    )
    return "\n".join(f"  {line}".rstrip() for line in lines)
