"""The predictive distribution of several models, each of which is right with some probability."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable

import numpy as np
from scipy import special

from ...arrays import Floats, Ints
from .predictive import Predictive
from .roots import invert_between


@dataclass(frozen=True, eq=False)
class Mixture(Predictive):
    """Probabilities and moments are the weighted sums of the components'. The first gives the link scale."""

    weights: tuple[float, ...]
    components: tuple[Predictive, ...]
    tolerance: float = 1e-8

    @staticmethod
    def of(weights: tuple[float, ...], components: tuple[Predictive, ...]) -> Mixture:
        trend = np.sum([weight * one.trend for weight, one in zip(weights, components) if weight], axis=0)
        return Mixture(trend, components[-1].nearest, weights, components)

    @property
    def _used(self) -> list[tuple[float, Predictive]]:
        return [(weight, one) for weight, one in zip(self.weights, self.components) if weight]

    def _sum(self, of: Callable[[Predictive], Floats]) -> Floats:
        return np.sum([weight * of(one) for weight, one in self._used], axis=0)

    @property
    def support(self) -> tuple[float, float]:
        lowers, uppers = zip(*(one.support for _, one in self._used))
        return min(lowers), max(uppers)

    @property
    def step(self) -> Floats:
        return np.min([one.step for _, one in self._used], axis=0)

    @property
    def on_link_scale(self) -> tuple[Floats, Floats] | None:
        return self.components[0].on_link_scale

    @cached_property
    def mean(self) -> Floats:  # type: ignore[override]
        return np.clip(self._sum(lambda one: one.mean), *self.support)

    @property
    def se(self) -> Floats:
        return np.sqrt(self._sum(lambda one: one.se**2 + (one.mean - self.mean) ** 2))

    @property
    def variance(self) -> Floats:
        return self._sum(lambda one: one.variance + (one.mean - self.mean) ** 2)

    def mean_cdf(self, threshold: Floats | float) -> Floats:
        return np.minimum(self._sum(lambda one: one.mean_cdf(threshold)), 1.0)

    def mean_at(self, scores: Floats) -> Floats:
        scores = scores[0] * np.ones(len(self))
        flat = self.take(np.broadcast_to(np.arange(len(self)), scores.shape).ravel())
        levels = special.ndtr(np.clip(scores.ravel(), -7, 7))
        ends = [one.mean_at(np.tile(scores.ravel(), (one.fields, 1))) for _, one in flat._used]
        return flat._solve(Mixture.mean_cdf, levels, ends).reshape(scores.shape)

    def mean_quantile(self, level: float) -> Floats:
        ends = [one.mean_quantile(level) for _, one in self._used]
        return self._solve(Mixture.mean_cdf, np.full(len(self), level), ends)

    def _solve(self, cdf: Callable[[Mixture, Floats], Floats], levels: Floats, ends: list[Floats]) -> Floats:
        """A mixture's quantile lies between those of its components."""

        def some(values: Floats, index: Ints) -> Floats:
            return cdf(self if len(index) == len(self) else self.take(index), values)

        return invert_between(some, levels, np.min(ends, axis=0), np.max(ends, axis=0), self.tolerance)

    def draw(self, rng: np.random.Generator, scores: Floats) -> Floats:
        each = np.array([one.draw(rng, np.repeat(scores, one.fields, axis=0)) for _, one in self._used])
        chosen = rng.choice(len(each), each.shape[1:], p=[weight for weight, _ in self._used])
        return np.take_along_axis(each, chosen[None], axis=0)[0]

    def log_density(self, y: Floats) -> Floats:
        return special.logsumexp([np.log(weight) + one.log_density(y) for weight, one in self._used], axis=0)

    def smooth_cdf(self, y: Floats) -> Floats:
        return self._sum(lambda one: one.smooth_cdf(y) if self.step.any() else one.cdf(y))

    def cdf(self, y: Floats | float) -> Floats:
        return np.minimum(self._sum(lambda one: one.cdf(y)), 1.0)

    def below(self, y: Floats | float) -> Floats:
        return np.minimum(self._sum(lambda one: one.below(y)), 1.0)

    def quantile(self, level: Floats | float) -> Floats:
        ends, step = [one.quantile(level) for _, one in self._used], self.step
        levels = np.broadcast_to(level, len(self))
        found = self._solve(Mixture.smooth_cdf, levels, ends)
        if step.any():
            return np.minimum(np.ceil(found / step - 1e-7) * step + 0.0, np.max(ends, axis=0))
        return (
            np.where(self.below(self.support[1]) < levels, self.support[1], found)
            if np.isfinite(self.support[1])
            else found
        )

    def for_map(self) -> Mixture:
        return replace(self, components=tuple(one.for_map() for one in self.components), tolerance=3e-4)
