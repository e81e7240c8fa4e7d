"""The predictive distribution of a hurdle model: presence times an independent positive amount."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from .predictive import Predictive
from .roots import invert

_SCORES = np.linspace(-5, 5, 21)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class Hurdle(Predictive):
    """The first field is that of presence, the second that of the amount."""

    presence: Predictive
    positive: Predictive
    fields = 2

    @staticmethod
    def of(presence: Predictive, positive: Predictive) -> Hurdle:
        return Hurdle(presence.trend * positive.trend, presence.nearest, presence, positive)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    @property
    def step(self) -> Floats:
        return self.positive.step

    @property
    def mean(self) -> Floats:
        return self.presence.mean * self.positive.mean

    @property
    def se(self) -> Floats:
        chance, amount = self.presence, self.positive
        return np.sqrt((chance.mean**2 + chance.se**2) * amount.se**2 + (chance.se * amount.mean) ** 2)

    @property
    def variance(self) -> Floats:
        chance = self.presence.mean
        return chance * (self.positive.variance + (1 - chance) * self.positive.mean**2)

    def mean_at(self, scores: Floats) -> Floats:
        return self.presence.mean_at(scores[:1]) * self.positive.mean_at(scores[1:])

    def mean_cdf(self, threshold: Floats | float) -> Floats:
        # Summing over the better known factor leaves a smooth integrand.
        chance_known = self.presence.se * self.positive.mean <= self.positive.se * self.presence.mean
        found, thresholds = np.zeros(len(self)), np.broadcast_to(threshold, len(self))
        orders = ((chance_known, self.presence, self.positive), (~chance_known, self.positive, self.presence))
        for where, summed, other in orders:
            index = np.flatnonzero(where)
            for start in range(0, len(index), 8192):
                chunk = index[start : start + 8192]
                factors = summed.take(chunk).mean_at(_SCORES[None, :, None])
                found[chunk] = _WEIGHTS @ other.take(chunk).mean_cdf(thresholds[chunk] / factors)
        return np.clip(found, 0, 1)

    def mean_quantile(self, level: float) -> Floats:
        guess = np.log(self.presence.mean_quantile(0.5) * self.positive.mean_quantile(level))
        return np.exp(invert(lambda t, i: self.take(i).mean_cdf(np.exp(t)), np.full(len(self), level), guess))

    def draw(self, rng: np.random.Generator, scores: Floats) -> Floats:
        return self.presence.draw(rng, scores[:1]) * self.positive.draw(rng, scores[1:])

    def log_density(self, y: Floats) -> Floats:
        chance = np.clip(self.presence.mean, 1e-300, 1 - 1e-16)
        return np.where(
            y > 0, np.log(chance) + self.positive.log_density(np.where(y > 0, y, 1.0)), np.log1p(-chance)
        )

    def cdf(self, y: Floats | float) -> Floats:
        return np.where(np.less(y, 0), 0.0, 1 - self.presence.mean * (1 - self.positive.cdf(y)))

    def quantile(self, level: Floats | float) -> Floats:
        within = 1 - (1 - level) / np.maximum(self.presence.mean, 1e-300)
        found, present = np.zeros(len(self)), np.flatnonzero(within > 0)
        found[present] = self.positive.take(present).quantile(within[present])
        return found

    def for_map(self) -> Hurdle:
        return replace(self, positive=self.positive.for_map())
