"""The choice of new sites that most reduce the variance of a map."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..runtime.progress import SILENT, Progress


def best_sites(
    correlation: Floats, noise: Floats, stakes: Floats, count: int, progress: Progress = SILENT
) -> tuple[Ints, Floats]:
    """Pick points one by one, each the best given those before; and say what share of the variance is gone.

    A sample at c takes C_tc^2 / (C_cc + noise_c) off the variance at t, whatever it turns out to hold.

    Parameters
    ----------
    correlation
        That of the errors at the points.
    noise
        The variance of a sample about the mean, over the error variance of the mean; infinite at a point
        that may not be picked.
    stakes
        What the whole error variance at each point counts for.
    """
    left, noise, stakes = correlation.copy(), noise.copy(), stakes / stakes.sum()
    chosen, gains = [], []
    for _ in progress.over(range(count)):
        spread = np.maximum(left.diagonal(), 0) + noise + 1e-9
        gain = np.where(np.isfinite(noise), np.einsum("t,tc,tc->c", stakes, left, left) / spread, -1.0)
        best = int(gain.argmax())
        chosen.append(best)
        gains.append(gain[best])
        left -= np.outer(left[best], left[best] / spread[best])
        noise[best] = np.inf
    return np.array(chosen), np.cumsum(gains)
