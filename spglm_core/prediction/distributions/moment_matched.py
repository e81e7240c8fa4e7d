"""A predictive distribution for quasi-likelihood fits, which give only a mean and a variance.

The two moments are matched by a standard distribution on the response's support: negative binomial for
counts, Tweedie with power 1.5 for amounts with zeros, gamma for positive amounts, beta-binomial for successes
out of trials and beta for shares. The mean itself is lognormal, or probit-normal between 0 and 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from scipy import special

from ...arrays import Bools, Floats
from ...deferred import stats
from ...stats.families.standard import draw_poisson
from ...stats.families.tweedie import tweedie_constant, tweedie_kernel
from .lattice import interpolated
from .predictive import Predictive, normal_cdf

Scale = Literal["count", "amount", "positive", "successes", "share"]

# With more trials than this, successes are as good as a continuous share.
MOST_TRIALS = 2000


@dataclass(frozen=True, eq=False)
class Matched(Predictive):
    """``kriged`` is the linear predictor, which may lie outside the support; ``noise`` is a variance."""

    scale: Scale
    kriged: Floats
    error_variance: Floats
    noise: Floats
    trials: Floats
    tabulated: bool = False

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, (1.0 if self.scale in ("successes", "share") else np.inf)

    @property
    def step(self) -> Floats:
        return (self.scale in ("count", "successes")) / self.trials

    @property
    def mean(self) -> Floats:
        return np.clip(self.kriged, *self.support)

    @property
    def drawn_mean(self) -> Floats:
        return self._centre

    @property
    def clipped(self) -> Bools:
        return np.abs(self.mean - self.kriged) > 1e-9 * self.trend

    @property
    def se(self) -> Floats:
        return np.sqrt(self.error_variance)

    @property
    def variance(self) -> Floats:
        return self.error_variance + self.noise

    @cached_property
    def _centre(self) -> Floats:
        """The mean that is matched. It keeps off the support's edge, where it would claim certainty."""
        upper = self.support[1]
        margins = [
            np.maximum(np.minimum(self.se, room) / 4, 1e-12 * self.trend)
            for room in (self.trend, upper - self.trend)
        ]
        return np.clip(self.kriged, np.maximum(margins[0], 1e-100), upper - np.maximum(margins[1], 1e-12))

    @cached_property
    def _spread(self) -> Floats:
        """The standard deviation of the mean's logarithm, or of its probit."""
        if self.support[1] > 1:
            return np.sqrt(np.log1p(self.error_variance / self._centre**2))
        # With correlation r = s^2 / (1 + s^2), the variance is p (1 - p) - 2 T(probit p, sqrt((1 - r) / (1 +
        # r))).
        centre = self._centre
        wanted, height = (centre * (1 - centre) - self.error_variance) / 2, special.ndtri(centre)
        low, high = np.full(len(self), 0.05), np.ones(len(self))
        for _ in range(24):
            middle = (low + high) / 2
            under = special.owens_t(height, middle) < wanted
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return np.sqrt((1 / high**2 - 1) / 2)

    def mean_at(self, scores: Floats) -> Floats:
        if self.support[1] > 1:
            return self._centre * np.exp(self._spread * (scores[0] - self._spread / 2))
        return special.ndtr(
            special.ndtri(self._centre) * np.hypot(1, self._spread) + self._spread * scores[0]
        )

    def mean_cdf(self, threshold: Floats | float) -> Floats:
        if self.support[1] > 1:
            gap = np.log(np.maximum(threshold, 1e-200) / self._centre) + self._spread**2 / 2
        else:
            gap = special.ndtri(np.clip(threshold, 0, 1)) - special.ndtri(self._centre) * np.hypot(
                1, self._spread
            )
        return normal_cdf(gap, self._spread)

    def _shape(self, mean: Floats, variance: Floats) -> Floats:
        """The second parameter that gives this variance, or the nearest variance that the support allows."""
        if self.scale == "count":
            return np.minimum(mean**2 / np.maximum(variance - mean, 1e-300), 1e7 * mean)
        variance = np.maximum(variance, 1e-10 * mean**2)
        if self.scale in ("amount", "positive"):
            return mean**2 / variance
        share = variance / np.maximum(mean * (1 - mean), 1e-300)
        if self.scale == "successes":
            share = (share * self.trials - 1) / np.maximum(self.trials - 1, 1)
        return 1 / np.clip(share, 1e-8, 0.95) - 1

    def smooth_cdf(self, y: Floats) -> Floats:
        mean, shape = self._centre, self._shape(self._centre, self.variance)
        if self.scale == "count":
            return special.betainc(shape, y + 1, shape / (shape + mean))
        if self.scale == "amount":
            # A Poisson number of exponential amounts is a chi-square with no degrees of freedom.
            rate = 2 * np.minimum(shape, 1e5)
            return np.where(y > 0, 1 - special.chndtr(2 * rate, 2, 2 * rate * y / mean), np.exp(-rate))
        if self.scale == "positive":
            return special.gammainc(shape, shape * y / mean)
        if self.scale == "share":
            return special.betainc(shape * mean, shape * (1 - mean), y)
        return self._walk(np.rint(y * self.trials), np.inf)[0]

    def _walk(self, most: Floats, level: Floats | float) -> tuple[Floats, Floats]:
        """Sum beta-binomial probabilities up to ``most`` successes or the level; return sum and count."""
        trials, shape = self.trials, self._shape(self._centre, self.variance)
        a, b = shape * self._centre, shape * (1 - self._centre)
        log_mass = special.betaln(a, b + trials) - special.betaln(a, b)
        total, count = np.exp(log_mass), np.zeros(len(self))
        for k in range(int(most.max(initial=0))):
            going = (k < most) & (total < level)
            if not going.any():
                break
            left = np.maximum(trials - k, 1)
            log_mass += np.log(left * (k + a) / ((k + 1) * (left - 1 + b)))
            total, count = total + going * np.exp(np.minimum(log_mass, 0)), count + going
        return np.minimum(total, 1.0), count

    def quantile(self, level: Floats | float) -> Floats:
        mean, shape = self._centre, self._shape(self._centre, self.variance)
        if self.scale == "successes":
            return self._walk(self.trials, level)[1] / self.trials
        if self.scale == "positive":
            return special.gammaincinv(shape, level) * mean / shape
        if self.scale == "share":
            return special.betaincinv(shape * mean, shape * (1 - mean), level)
        if not (self.tabulated and np.ndim(level) == 0 and len(self)):
            return super().quantile(level)
        if self.scale == "count":
            axes = np.log(np.maximum(mean, 1e-12)), np.log(np.maximum(shape, 1e-12))
            root = interpolated(
                lambda *logs: _standard("count", *np.exp(logs))._root(np.full(len(logs[0]), level)),
                ("count quantile", level),
                *axes,
            )
            return self._from_root(root)
        shapes, ratios = _amount_quantiles(float(level))
        found, beyond = mean * np.interp(np.log(shape), shapes, ratios), np.log(shape) > shapes[-1]
        found[beyond] = Predictive.quantile(self.take(np.flatnonzero(beyond)), level)
        return found

    def for_map(self) -> Matched:
        return replace(self, tabulated=True)

    def _guess(self, level: Floats) -> Floats:
        # Wilson and Hilferty's approximation to the gamma.
        skew = np.minimum(self.variance / self._centre**2 / 9, 0.3)
        return self._centre * np.maximum(1 - skew + np.sqrt(skew) * special.ndtri(level), 0.3) ** 3

    def log_density(self, y: Floats) -> Floats:
        mean, shape = self._centre, self._shape(self._centre, self.variance)
        if self.scale == "count":
            return stats.nbinom.logpmf(np.rint(y), shape, shape / (shape + mean))
        if self.scale == "amount":
            dispersion = np.sqrt(mean) / np.minimum(shape, 1e5)
            return tweedie_kernel(y, np.log(mean), dispersion, 1.5) + tweedie_constant(y, dispersion, 1.5)
        if self.scale == "positive":
            return stats.gamma.logpdf(y, shape, scale=mean / shape)
        if self.scale == "share":
            return stats.beta.logpdf(np.clip(y, 1e-9, 1 - 1e-9), shape * mean, shape * (1 - mean))
        return stats.betabinom.logpmf(np.rint(y * self.trials), self.trials, shape * mean, shape * (1 - mean))

    def draw(self, rng: np.random.Generator, scores: Floats) -> Floats:
        mean = np.clip(self.mean_at(scores), 1e-100, self.support[1] - 1e-12)
        # The noise grows with the mean, as the variance function has it.
        shape = self._shape(mean, self.noise * (mean / self._centre if self.support[1] > 1 else 1.0))
        if self.scale == "amount":
            return rng.gamma(draw_poisson(rng, 2 * shape), mean / (2 * shape))
        if self.support[1] > 1:
            amount = rng.gamma(shape, mean / shape)
            return draw_poisson(rng, amount) if self.scale == "count" else amount
        share = rng.beta(shape * mean, shape * (1 - mean))
        return (
            share
            if self.scale == "share"
            else rng.binomial(self.trials.astype(np.int64), share) / self.trials
        )


def _standard(scale: Scale, mean: Floats, shape: Floats) -> Matched:
    """The distribution of a count or an amount with these two parameters."""
    variance = mean**2 / shape + mean * (scale == "count")
    return Matched(mean, mean, scale, mean, np.zeros(len(mean)), variance, np.ones(len(mean)))


@lru_cache(maxsize=32)
def _amount_quantiles(level: float) -> tuple[Floats, Floats]:
    """An amount's quantile over its mean, against the log of its shape, from where it rises above zero."""
    least = np.log(-np.log(level) / 2)
    shapes = least + (7 - least) * np.linspace(0, 1, 2000) ** 2
    return shapes, np.append(0.0, _standard("amount", np.ones(1999), np.exp(shapes[1:])).quantile(level))
