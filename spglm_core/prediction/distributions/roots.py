"""Quantiles of many distributions at once, by inverting their distribution functions."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy import special

from ...arrays import Floats, Ints
from ...runtime.checkpoints import checkpoint

_REACH = 70.0


def bounded(free: Floats, lower: Floats | float, upper: float) -> Floats:
    """Map the real line on to (lower, upper)."""
    return lower + ((upper - lower) * special.expit(free) if np.isfinite(upper) else np.exp(free))


def unbounded(y: Floats, lower: Floats | float, upper: float) -> Floats:
    """The inverse of `bounded`."""
    if np.isfinite(upper):
        return special.logit(np.clip((y - lower) / (upper - lower), 1e-30, 1 - 1e-15))
    return np.log(np.maximum(y - lower, 1e-130))


def invert(
    cdf: Callable[[Floats, Ints], Floats], level: Floats, guess: Floats, tolerance: float = 1e-8
) -> Floats:
    """Find where each rising function reaches its level. ``cdf(t, index)`` evaluates some of them.

    The root is bracketed by growing steps from the guess, then found by the Illinois method on the probit
    scale, on which the functions are nearly straight.
    """
    aim = special.ndtri(level)

    def miss(t: Floats, index: Ints) -> Floats:
        checkpoint()
        return special.ndtri(np.clip(cdf(t, index), 1e-14, 1 - 1e-14)) - aim[index]

    a = guess.astype(float)
    live = np.arange(len(a))
    miss_a = miss(a, live)
    b, miss_b, stride = a.copy(), miss_a.copy(), 0.4
    while live.size and stride < _REACH:
        a[live], miss_a[live] = b[live], miss_b[live]
        b[live] -= stride * np.sign(miss_b[live])
        miss_b[live] = miss(b[live], live)
        live, stride = live[miss_a[live] * miss_b[live] > 0], stride * 2.5
    live = np.flatnonzero(miss_a * miss_b < 0)
    for _ in range(80):
        if not live.size:
            break
        t = b[live] - miss_b[live] * (b[live] - a[live]) / (miss_b[live] - miss_a[live])
        miss_t = miss(t, live)
        crossed = miss_t * miss_b[live] < 0
        a[live] = np.where(crossed, b[live], a[live])
        miss_a[live] = np.where(crossed, miss_b[live], miss_a[live] / 2)
        b[live], miss_b[live] = t, miss_t
        live = live[(np.abs(miss_t) > tolerance) & (np.abs(t - a[live]) > 1e-11)]
    return b


def invert_between(
    cdf: Callable[[Floats, Ints], Floats], level: Floats, low: Floats, high: Floats, tolerance: float
) -> Floats:
    """The least value from ``low`` to ``high`` at which each function reaches its level.

    The search is Anderson and Bjorck's false position, on a log scale where the ends differ by much.
    """
    live = np.flatnonzero(high > low)
    found, span = low.astype(float), (high - low)[live]
    stretch, aim = np.log1p(span / (np.abs(low[live]) + 0.01 * span)), special.ndtri(level[live])

    def go_to(t: Floats, rows: Ints) -> None:
        share = np.expm1(t * stretch[rows]) / np.expm1(stretch[rows])
        found[live[rows]] = low[live[rows]] + span[rows] * share

    def miss(t: Floats, rows: Ints) -> Floats:
        checkpoint()
        go_to(t, rows)
        return special.ndtri(np.clip(cdf(found[live[rows]], live[rows]), 1e-14, 1 - 1e-14)) - aim[rows]

    a, b, miss_b = np.zeros(len(live)), np.ones(len(live)), np.zeros(len(live))
    miss_a = miss(a, np.arange(len(live)))
    rows = np.flatnonzero(miss_a < 0)
    miss_b[rows] = miss(b[rows], rows)
    rows = rows[miss_b[rows] > 0]
    for _ in range(60):
        if not rows.size:
            break
        t = b[rows] - miss_b[rows] * (b[rows] - a[rows]) / (miss_b[rows] - miss_a[rows])
        miss_t = miss(t, rows)
        crossed = miss_t * miss_b[rows] < 0
        shrink = 1 - miss_t / miss_b[rows]
        # From so near, and closing in so fast, one more secant step is sure to do and need not be tried.
        last = (np.abs(miss_t) < 20 * tolerance) & (np.abs(1 - shrink) < 0.2) & (np.abs(miss_b[rows]) < 0.3)
        step = (t - b[rows])[last] * (1 - shrink[last]) / shrink[last]
        go_to(np.clip(t[last] + step, 0, 1), rows[last])
        a[rows], miss_a[rows] = (
            np.where(crossed, b[rows], a[rows]),
            np.where(crossed, miss_b[rows], miss_a[rows] * np.where(shrink > 0.05, shrink, 0.5)),
        )
        b[rows], miss_b[rows] = t, miss_t
        rows = rows[~last & (np.abs(miss_t) > tolerance) & (np.abs(t - a[rows]) > tolerance / 100)]
    return found
