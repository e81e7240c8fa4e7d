"""The predictive distribution at some targets: the one thing that maps, validation and zones read."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np
from scipy import special

from ...arrays import Bools, Floats, Ints
from .roots import bounded, invert, unbounded

P = TypeVar("P", bound="Predictive")


@dataclass(frozen=True, eq=False)
class Predictive:
    """Two distributions at each target: that of the expected response there, and that of a new observation.

    "The mean" is the expected response given the spatial field. It averages over the nugget, which belongs to
    the observation. Binomial responses are proportions of the trials.

    Attributes
    ----------
    trend
        The mean that the formula alone gives.
    nearest
        The distance to the nearest site, or NaN.
    fields
        The number of independent standard normal scores that `mean_at` and `draw` take for each target.
    """

    trend: Floats
    nearest: Floats
    fields: ClassVar[int] = 1

    def __len__(self) -> int:
        return len(self.trend)

    @property
    def mean(self) -> Floats:
        raise NotImplementedError

    @property
    def se(self) -> Floats:
        """The standard deviation of the mean."""
        raise NotImplementedError

    @property
    def variance(self) -> Floats:
        """The variance of a new observation."""
        raise NotImplementedError

    @property
    def drawn_mean(self) -> Floats:
        """The average of `mean_at` over its scores."""
        return self.mean

    @property
    def clipped(self) -> Bools:
        """Where the predictor left the response's support and was moved to its edge."""
        return np.zeros(len(self), dtype=bool)

    @property
    def support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    @property
    def step(self) -> Floats:
        """The gap between possible responses; 0 where they are continuous."""
        return np.zeros(len(self))

    @property
    def on_link_scale(self) -> tuple[Floats, Floats] | None:
        """The centre of the linear predictor and its standard deviation with the nugget, if there is one."""
        return None

    def mean_at(self, scores: Floats) -> Floats:
        """The mean where the fields' errors have these normal scores, of shape (fields, ..., targets)."""
        raise NotImplementedError

    def mean_cdf(self, threshold: Floats | float) -> Floats:
        """P(mean <= threshold)."""
        raise NotImplementedError

    def mean_quantile(self, level: float) -> Floats:
        return self.mean_at(np.full((1, len(self)), special.ndtri(level)))

    def draw(self, rng: np.random.Generator, scores: Floats) -> Floats:
        """New observations where the fields' errors have these normal scores."""
        raise NotImplementedError

    def log_density(self, y: Floats) -> Floats:
        """The log probability of a count or of an exact zero, and otherwise the log density."""
        raise NotImplementedError

    def smooth_cdf(self, y: Floats) -> Floats:
        """P(Y <= y) within the support. For counts it runs smoothly, from 0 one step below the least."""
        raise NotImplementedError

    def cdf(self, y: Floats | float) -> Floats:
        """P(Y <= y) for a new observation."""
        inside, least, most = self._on_support(y)
        return np.where(least, 0.0, np.where(most, 1.0, self.smooth_cdf(inside)))

    def _on_support(self, y: Floats | float) -> tuple[Floats, Bools, Bools]:
        """The greatest possible response not above y, and where y lies below or at the top of the support."""
        (lower, upper), step = self.support, self.step
        whole = np.floor(y / np.where(step > 0, step, 1.0) + 1e-9) * step
        found = np.where(step > 0, whole, y)
        return np.clip(found, lower, upper), found < lower, found >= upper

    def below(self, y: Floats | float) -> Floats:
        """P(Y < y)."""
        return np.where(np.less_equal(y, self.support[0]), 0.0, self.cdf(y - 1e-6 * self.step))

    def quantile(self, level: Floats | float) -> Floats:
        """The least response whose `cdf` reaches the level."""
        levels, found = np.broadcast_to(level, len(self)), np.full(len(self), self.support[0])
        if not np.isfinite(self.support[0]):
            # On the whole real line the search is in standard deviations, and stretches far out.
            mean, sd = self.mean, np.sqrt(self.variance)
            start = np.arcsinh(special.ndtri(levels))
            root = invert(lambda t, i: self.take(i).smooth_cdf(mean[i] + sd[i] * np.sinh(t)), levels, start)
            return mean + sd * np.sinh(root)
        above = np.flatnonzero(self.smooth_cdf(found) < levels)
        part = self.take(above)
        found[above] = part._from_root(part._root(levels[above]))
        return found

    def roughly(self: P) -> P:
        """The same distribution, allowed to find its quantiles only to about a hundredth of its spread."""
        return self

    @property
    def _tolerance(self) -> float:
        return 1e-8

    def _guess(self, level: Floats) -> Floats:
        return self.mean * np.exp(np.sqrt(np.log1p(self.variance / self.mean**2)) * special.ndtri(level))

    def _root(self, level: Floats) -> Floats:
        """Where `smooth_cdf` reaches the level, on an unbounded scale."""
        lower, upper = self.support[0] - self.step, self.support[1]
        guess = np.clip(
            unbounded(self._guess(level), lower, upper), *((-9, 9) if upper == 1 else (-300, 300))
        )
        return invert(
            lambda t, i: self.take(i).smooth_cdf(bounded(t, lower[i], upper)), level, guess, self._tolerance
        )

    def _from_root(self, root: Floats) -> Floats:
        (lower, upper), step = self.support, self.step
        y = bounded(root, lower - step, upper)
        whole = np.ceil(y / np.where(step > 0, step, 1.0) - 1e-7) * step
        return np.clip(np.where(step > 0, whole, y), lower, upper) + 0.0

    def for_map(self: P) -> P:
        """The same distribution, allowed to interpolate its quantiles and probabilities from tables."""
        return self

    def take(self: P, index: Ints | slice) -> P:
        """The distribution at some of the targets."""
        return dataclasses.replace(
            self, **{name: _taken(value, index) for name, value in _parts(self).items()}
        )


def _parts(predictive: Predictive) -> dict[str, Any]:
    return {field.name: getattr(predictive, field.name) for field in dataclasses.fields(predictive)}


def _taken(value: Any, index: Ints | slice) -> Any:
    if isinstance(value, tuple):
        return tuple(_taken(one, index) for one in value)
    if isinstance(value, Predictive):
        return value.take(index)
    return value[index] if isinstance(value, np.ndarray) else value


def joined(pieces: Sequence[P]) -> P:
    """Put end to end distributions that differ only in their arrays."""
    merged = {name: _joined([getattr(piece, name) for piece in pieces]) for name in _parts(pieces[0])}
    return dataclasses.replace(pieces[0], **merged)


def _joined(values: Sequence[Any]) -> Any:
    if isinstance(values[0], tuple):
        return tuple(map(_joined, zip(*values)))
    if isinstance(values[0], (Predictive, np.ndarray)):
        return joined(values) if isinstance(values[0], Predictive) else np.concatenate(values)
    if any(other != values[0] for other in values):
        raise ValueError("The distributions differ in more than their arrays.")
    return values[0]


def normal_cdf(deviation: Floats, sd: Floats) -> Floats:
    """Phi(deviation / sd), which is a step where sd is zero."""
    with np.errstate(over="ignore"):
        return np.where(sd > 0, special.ndtr(deviation / np.maximum(sd, 1e-300)), deviation >= 0)


@dataclass(frozen=True, eq=False)
class Normal(Predictive):
    """A normal mean, observed with further normal ``noise`` (a variance)."""

    centre: Floats
    error_variance: Floats
    noise: Floats

    @property
    def mean(self) -> Floats:
        return self.centre

    @property
    def se(self) -> Floats:
        return np.sqrt(self.error_variance)

    @property
    def variance(self) -> Floats:
        return self.error_variance + self.noise

    @property
    def on_link_scale(self) -> tuple[Floats, Floats]:
        return self.centre, np.sqrt(self.variance)

    def mean_at(self, scores: Floats) -> Floats:
        return self.centre + self.se * scores[0]

    def mean_cdf(self, threshold: Floats | float) -> Floats:
        return normal_cdf(threshold - self.centre, self.se)

    def draw(self, rng: np.random.Generator, scores: Floats) -> Floats:
        return rng.normal(self.mean_at(scores), np.sqrt(self.noise))

    def log_density(self, y: Floats) -> Floats:
        variance = np.maximum(self.variance, 1e-200)
        return -((y - self.centre) ** 2 / variance + np.log(2 * np.pi * variance)) / 2

    def smooth_cdf(self, y: Floats) -> Floats:
        return normal_cdf(y - self.centre, np.sqrt(self.variance))

    def quantile(self, level: Floats | float) -> Floats:
        return self.centre + np.sqrt(self.variance) * special.ndtri(level)
