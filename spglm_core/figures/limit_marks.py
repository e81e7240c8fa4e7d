"""How plots mark the observations that are only limits: as hollow triangles that point to the truth."""

from __future__ import annotations

from typing import Any

import numpy as np

MARKS = {"below": ("v", "Not detected"), "above": ("^", "Above its limit")}


def scatter_marking_limits(
    ax: Any, x: Any, y: Any, sides: Any, colour: str, size: float, label: str | None = None
) -> None:
    """``sides`` holds "below", "above" or "" for each point, or is None."""
    x, y = np.asarray(x), np.asarray(y)
    sides = np.full(len(x), "") if sides is None else np.asarray(sides)
    ax.scatter(x[sides == ""], y[sides == ""], s=size, color=colour, alpha=0.8, label=label)
    for side, (marker, _) in MARKS.items():
        if (own := sides == side).any():
            ax.scatter(x[own], y[own], s=1.5 * size, marker=marker, fc="none", ec=colour, lw=0.7)


def name_limits(ax: Any, sides: Any) -> bool:
    """Give the marks that are in use an entry in the legend. Return whether there is any."""
    used = [mark for side, mark in MARKS.items() if sides is not None and (np.asarray(sides) == side).any()]
    for marker, words in used:
        ax.scatter([], [], s=21, marker=marker, fc="none", ec="grey", lw=0.7, label=words)
    return bool(used)
