"""How well a predictive distribution foresaw the observations."""

from __future__ import annotations

import numpy as np
from scipy import special

from ...arrays import Floats
from .predictive import Normal, Predictive

_NODES = 96


def crps(predictive: Predictive, y: Floats) -> Floats:
    """The continuous ranked probability score: the integral of (F(t) - [y <= t])^2.

    The nodes are dense around the median and reach the 1-in-10,000 quantiles. For counts they are whole
    numbers, so that the sum is exact where they lie one apart.
    """
    if isinstance(predictive, Normal):
        sd = np.sqrt(np.maximum(predictive.variance, 1e-200))
        z = (y - predictive.mean) / sd
        return sd * (
            z * (2 * special.ndtr(z) - 1) + np.sqrt(2 / np.pi) * np.exp(-z * z / 2) - 1 / np.sqrt(np.pi)
        )
    step, middle = predictive.step, predictive.quantile(0.5)
    low, high = np.minimum(predictive.quantile(1e-4), y), np.maximum(predictive.quantile(1 - 1e-4), y)
    width = np.maximum(
        np.where(middle > low, middle - low, np.minimum(predictive.mean, high)) / 5, 2 * step + 1e-100
    )
    ends = np.arcsinh((np.array([low, high]) - middle) / width)
    nodes = np.clip(middle + width * np.sinh(np.linspace(ends[0], ends[1], _NODES)), low, high)
    nodes = np.where(step > 0, np.rint(nodes / np.where(step > 0, step, 1.0)) * step, nodes)
    nodes = np.sort(np.vstack([nodes, y]), axis=0)
    chances, gaps = np.zeros(nodes.shape), np.diff(nodes, axis=0)
    # Many nodes of a small count coincide, and each is evaluated once.
    fresh = np.vstack([np.ones(len(y), dtype=bool), gaps > 0])
    node, target = np.nonzero(fresh)
    for start in range(0, len(node), 20_000):
        at = node[start : start + 20_000], target[start : start + 20_000]
        chances[at] = predictive.take(at[1]).cdf(nodes[at])
    chances, reached = np.maximum.accumulate(chances, axis=0), nodes[:-1] >= y - 1e-6 * step
    left, right = chances[:-1] - reached, chances[1:] - reached
    # The misfit is taken to run in a straight line from one node to the next.
    share = np.where(gaps > 0, step / np.maximum(gaps, 1e-300), 1.0)
    rise = right - left
    return np.sum(
        gaps * (left**2 + left * rise * (1 - share) + rise**2 * (1 - share) * (2 - share) / 6), axis=0
    )


def covered(below: Floats, up_to: Floats, level: float = 0.95) -> Floats:
    """Whether each observation lies within the limits, given P(Y < y) and P(Y <= y)."""
    return (up_to >= (1 - level) / 2) & (below < (1 + level) / 2)
