"""Numbers as people read them."""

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
