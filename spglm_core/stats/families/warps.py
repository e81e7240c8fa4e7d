"""Rising transforms that make a response Gaussian."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...arrays import Floats, Ints
from .links import bounded_exp

# The least step in normal score between two knots. Closer ones would follow the noise of the sample.
_KNOT_STEP = 0.3


@dataclass(frozen=True)
class Warp:
    """Calling it takes a response to z. If an end of the support has a finite z, all z beyond give it."""

    support: tuple[float, float] = (0.0, np.inf)

    @property
    def learnt(self) -> int:
        """About how many numbers it has taken from the sample."""
        return 0

    def __call__(self, y: Floats) -> Floats:
        raise NotImplementedError

    def inverse(self, z: Floats) -> Floats:
        raise NotImplementedError

    def log_slope(self, y: Floats) -> Floats:
        """log(dz / dy)."""
        raise NotImplementedError

    def nodes(self, blur: float) -> Floats:
        """Values of z between which the inverse, blurred by so much normal error, is nearly straight."""
        raise NotImplementedError

    def sides(self, y: Floats) -> Ints:
        """-1 where a response stands for all z below its own, 1 for all above, and otherwise 0."""
        return (y >= self.support[1]).astype(int) - (y <= self.support[0])


class Logarithm(Warp):
    def __call__(self, y: Floats) -> Floats:
        return np.log(np.maximum(y, 1e-300))

    def inverse(self, z: Floats) -> Floats:
        return bounded_exp(z)

    def log_slope(self, y: Floats) -> Floats:
        return -self(y)


@dataclass(frozen=True)
class Root(Warp):
    """The square root. Every z below zero gives an exact zero. ``usual`` is the size of z."""

    usual: float = 1.0

    def __call__(self, y: Floats) -> Floats:
        return np.sqrt(np.maximum(y, 0.0))

    def inverse(self, z: Floats) -> Floats:
        return np.maximum(z, 0.0) ** 2

    def log_slope(self, y: Floats) -> Floats:
        return -np.log(4 * np.maximum(y, 1e-300)) / 2

    def nodes(self, blur: float) -> Floats:
        width = max(blur, 1e-6 * self.usual)
        return width * np.sinh(np.linspace(-2.5, np.arcsinh(300 * max(self.usual / width, 1.0)), 3000))


class Angle(Warp):
    """The arcsine of the root of the share of the way between the bounds. It reaches both."""

    def _share(self, y: Floats) -> Floats:
        lower, upper = self.support
        return np.clip((y - lower) / (upper - lower), 0.0, 1.0)

    def __call__(self, y: Floats) -> Floats:
        return np.arcsin(np.sqrt(self._share(y)))

    def inverse(self, z: Floats) -> Floats:
        lower, upper = self.support
        return lower + (upper - lower) * np.sin(np.clip(z, 0.0, np.pi / 2)) ** 2

    def log_slope(self, y: Floats) -> Floats:
        share = np.clip(self._share(y), 1e-12, 1 - 1e-12)
        return -np.log(2 * (self.support[1] - self.support[0]) * np.sqrt(share * (1 - share)))

    def nodes(self, blur: float) -> Floats:
        return np.linspace(-6 * blur, np.pi / 2 + 6 * blur, 1500)


@dataclass(frozen=True)
class Quantiles(Warp):
    """Straight lines through knots that pair normal ``scores`` with ``values``, out to the support's ends."""

    scores: tuple[float, ...] = ()
    values: tuple[float, ...] = ()
    knots: int = 2

    @property
    def learnt(self) -> int:
        return self.knots - 2

    @staticmethod
    def of(y: Floats, below: Floats, support: tuple[float, float]) -> Quantiles:
        """The normal scores of a sample, in which the values marked ``below`` are only upper limits."""
        values, place = np.unique(y, return_inverse=True)
        # Kaplan and Meier's estimate, from the top down: P(Y < v) and P(Y <= v) at each value.
        found, at_risk = np.bincount(place, ~below), np.cumsum(np.bincount(place))
        under = np.cumprod((1 - found / at_risk)[::-1])[::-1]
        up_to = np.append(under[1:], 1.0)
        level = np.select([values <= support[0], values >= support[1]], [up_to, under], (under + up_to) / 2)
        seen = (found > 0) if np.count_nonzero(found) > 1 else np.ones(len(values), dtype=bool)
        values, scores = values[seen], special.ndtri(np.clip(level[seen], 0.25 / len(y), 1 - 0.25 / len(y)))
        if scores[-1] - scores[0] < _KNOT_STEP:
            scores = scores[0] + _KNOT_STEP * np.linspace(0, 1, len(scores))
        kept = [len(scores) - 1]
        for knot in range(len(scores) - 2, 0, -1):
            if min(scores[kept[-1]] - scores[knot], scores[knot] - scores[0]) >= _KNOT_STEP:
                kept.append(knot)
        values, scores = values[[0, *kept[::-1]]], scores[[0, *kept[::-1]]]
        low, high = (_tail(scores[::way], values[::way], end) for way, end in zip((-1, 1), support))
        return Quantiles(
            support,
            tuple(np.concatenate([low[0][::-1], scores, high[0]]).tolist()),
            tuple(np.concatenate([low[1][::-1], values, high[1]]).tolist()),
            len(values),
        )

    def __call__(self, y: Floats) -> Floats:
        return np.interp(y, self.values, self.scores)

    def inverse(self, z: Floats) -> Floats:
        return np.interp(z, self.scores, self.values)

    def log_slope(self, y: Floats) -> Floats:
        slopes = np.diff(self.scores) / np.diff(self.values)
        return np.log(slopes[np.clip(np.searchsorted(self.values, y) - 1, 0, len(slopes) - 1)])

    def nodes(self, blur: float) -> Floats:
        return np.sinh(np.linspace(-5, 5, 2000))


def _tail(scores: Floats, values: Floats, end: float) -> tuple[Floats, Floats]:
    """Knots beyond the last, at the slope of the last unit of score. They close in on a finite end."""
    if values[-1] == end:
        return np.zeros(0), np.zeros(0)
    inner = min(int(np.argmin(np.abs(np.abs(scores - scores[-1]) - 1))), len(scores) - 2)
    slope = (values[-1] - values[inner]) / (scores[-1] - scores[inner])
    way = np.sign(scores[-1] - scores[0])
    if not np.isfinite(end):
        return scores[-1:] + 1000 * way, values[-1:] + 1000 * way * slope
    steps, room = np.array([0.25, 0.5, 1, 1.5, 2, 3, 5, 8, 12]), end - values[-1]
    pace = min(slope / abs(room), 2.0)
    return scores[-1] + way * steps / pace, end - room * np.exp(-steps)
