"""Puts a value in the place of each non-detect, for those who ask for that."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...errors import InputError
from ...notices import Notice
from ...options.reading import setting
from .table import rows_text

_DONE = {"half": "set to half the limit", "limit": "set to the limit", "zero": "set to zero"}


def substituted(
    limits: pd.Series, sides: pd.Series, rule: str, source: str, remark: str = ""
) -> tuple[pd.Series, Notice]:
    """Apply half, limit, zero or drop. Where ``sides`` is not 0, ``limits`` has the limit or NaN."""
    beyond, found = sides != 0, f"Column '{limits.name}' of {source} has"
    if (sides > 0).any() and rule in ("half", "zero"):
        raise InputError(
            f"{found} values above a limit, for which '{rule}' makes no sense: "
            f"{rows_text(limits.index[sides > 0])}. Set {setting('below_limit')} to limit or drop, or "
            "correct them."
        )
    if (unstated := beyond & limits.isna()).any() and rule in ("half", "limit"):
        raise InputError(
            f"{found} non-detects with no limit: {rows_text(limits.index[unstated])}. Write them as <0.1, "
            f"give the response's {setting('detection_limit')}, or set {setting('below_limit')} to zero "
            "or drop."
        )
    values = limits.mask(
        beyond, 0.0 if rule == "zero" else limits * {"half": 0.5, "limit": 1}.get(rule, np.nan)
    )
    text = (
        f"{beyond.sum()} of {len(beyond)} values of '{limits.name}' are beyond a detection limit and were "
        f"{_DONE.get(rule, 'left out')}.{remark}"
    )
    many = bool(beyond.mean() > 0.15)
    text += " With so many, the result depends on that choice: try another." if many else ""
    return values, Notice("non-detects", text, many, tuple(limits.index[beyond].tolist()))
