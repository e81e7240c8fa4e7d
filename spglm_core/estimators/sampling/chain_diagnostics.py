"""How well Markov chains have mixed: rank-normalised split R-hat and effective sample sizes.

Every function takes the draws of one quantity with the shape (chains, draws).
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ...arrays import Floats
from ...deferred import stats


def _halves(draws: Floats) -> Floats:
    """Each chain as two, so that a drift shows as a disagreement."""
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    ranks = stats.rankdata(draws).reshape(draws.shape)
    return special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _variances(draws: Floats) -> tuple[float, float]:
    """The variance within the chains, and the estimate of the whole that adds the variance between them."""
    within = float(draws.var(axis=1, ddof=1).mean())
    return within, float(draws.var(axis=1).mean() + draws.mean(axis=1).var(ddof=1))


def r_hat(draws: Floats) -> float:
    """The larger R-hat of the ranks of the draws and of their distances from the median."""
    halves = _halves(draws)
    pairs = [_variances(_normal_scores(one)) for one in (halves, np.abs(halves - np.median(halves)))]
    return max(float(np.sqrt(whole / within)) if within > 1e-12 else np.inf for within, whole in pairs)


def effective_size(draws: Floats) -> float:
    """The number of independent draws that would give the mean as precisely.

    Autocorrelations are summed in pairs for as long as those are positive, and the pairs are made to fall.
    """
    halves = _halves(draws).astype(float)
    length, (within, whole) = halves.shape[1], _variances(halves)
    if not whole > 0:
        return 1.0
    spectrum = np.abs(np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)) ** 2
    correlation = 1 - (within - np.fft.irfft(spectrum.mean(axis=0))[:length] / length) / whole
    correlation[0] = 1.0
    pairs = correlation[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    end = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + max(correlation[2 * end], 0.0)
    return float(halves.size / max(time, 1 / np.log10(halves.size)))


def bulk_size(draws: Floats) -> float:
    """The effective sample size for the centre of the distribution."""
    return effective_size(_normal_scores(draws))


def tail_size(draws: Floats) -> float:
    """The lesser effective sample size of the 5% and the 95% quantile."""
    return min(effective_size(draws <= end) for end in np.quantile(draws, [0.05, 0.95]))
