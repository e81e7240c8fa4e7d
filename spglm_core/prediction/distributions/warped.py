"""The predictive distribution of a family that is Gaussian after a transform."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from ...arrays import Floats
from ...stats.families.links import bounded_exp
from ...stats.families.warps import Warp
from ...stats.transform import Transform
from .curves import along_polyline
from .predictive import Normal, Predictive, normal_cdf

_SCORES = np.linspace(-5.0, 5.5, 43)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_CHUNK = 4096


@lru_cache(maxsize=64)
def _averaged(warp: Warp, nugget: float) -> tuple[Floats, Floats]:
    """A grid of the field, and the expected response at each node once the nugget is averaged out."""
    grid, scores = warp.nodes(nugget**0.5), np.linspace(-6.0, 6.0, 97)
    weights = np.exp(-(scores**2) / 2)
    means = weights @ warp.inverse(grid + nugget**0.5 * scores[:, None]) / weights.sum()
    return grid, np.maximum.accumulate(np.clip(means, *warp.support))


@dataclass(frozen=True, eq=False)
class Warped(Predictive):
    """``effort`` times the inverse transform of: link + normal errors of the field and the nugget."""

    transform: Transform
    link: Floats
    field_variance: Floats
    nugget: float
    effort: Floats

    @staticmethod
    def of(normal: Normal, transform: Transform, nugget: float, offset: Floats) -> Warped:
        """From the distribution on the transformed scale."""
        parts = transform, normal.centre, normal.error_variance, nugget, bounded_exp(offset)
        trend = Warped(normal.trend, normal.nearest, *parts).mean_given(normal.trend)
        return Warped(trend, normal.nearest, *parts)

    @property
    def link_se(self) -> Floats:
        return np.sqrt(self.field_variance + self.nugget)

    @property
    def on_link_scale(self) -> tuple[Floats, Floats]:
        return self.link, self.link_se

    @property
    def support(self) -> tuple[float, float]:
        return self.transform.warp.support

    @property
    def step(self) -> Floats:
        return np.full(len(self), float(self.transform.counts))

    def mean_given(self, field: Floats) -> Floats:
        """The expected response where the field, with the trend, has this value."""
        if self.transform.is_logarithm:
            return self.effort * bounded_exp(field + self.nugget / 2)
        return self.effort * np.interp(field, *_averaged(self.transform.warp, self.nugget))

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        if self.transform.is_logarithm:
            mean = self.mean_given(self.link + self.field_variance / 2)
            return mean, mean * np.sqrt(np.expm1(np.minimum(self.field_variance, 100.0)))
        mean, se = np.zeros((2, len(self)))
        for start in range(0, len(self), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            values = self.take(chunk).mean_at(_SCORES[None, :, None])
            mean[chunk] = _WEIGHTS @ values
            se[chunk] = np.sqrt(_WEIGHTS @ (values - mean[chunk]) ** 2)
        return np.clip(mean, *self.support), se

    @property
    def mean(self) -> Floats:
        return self._moments[0]

    @property
    def se(self) -> Floats:
        return self._moments[1]

    @property
    def variance(self) -> Floats:
        if self.transform.is_logarithm:
            return self.mean**2 * np.expm1(np.minimum(self.link_se**2, 100.0))
        values = self.effort * self.transform.warp.inverse(self.link + self.link_se * _SCORES[:, None])
        return _WEIGHTS @ (values - self.mean) ** 2

    def mean_at(self, scores: Floats) -> Floats:
        field = self.link + np.sqrt(self.field_variance) * scores[0]
        if scores.dtype == np.float32 and not self.transform.is_logarithm:  # the many draws of a large zone
            return self.effort * along_polyline(field, *_averaged(self.transform.warp, self.nugget))
        return self.mean_given(field)

    def mean_cdf(self, threshold: Floats | float) -> Floats:
        rate = threshold / self.effort
        if self.transform.is_logarithm:
            field = self.transform.warp(rate) - self.nugget / 2
        else:
            grid, means = _averaged(self.transform.warp, self.nugget)
            field = np.interp(rate, means, grid)
        inside = normal_cdf(field - self.link, np.sqrt(self.field_variance))
        return np.where(rate <= self.support[0], 0.0, np.where(rate >= self.support[1], 1.0, inside))

    def _response(self, z: Floats) -> Floats:
        y = self.effort * self.transform.warp.inverse(z)
        return np.rint(y) if self.transform.counts else y

    def draw(self, rng: np.random.Generator, scores: Floats) -> Floats:
        return self._response(
            rng.normal(self.link + np.sqrt(self.field_variance) * scores[0], self.nugget**0.5)
        )

    def _score(self, y: Floats | float) -> Floats:
        return (self.transform.warp(y / self.effort) - self.link) / np.maximum(self.link_se, 1e-100)

    def smooth_cdf(self, y: Floats) -> Floats:
        edge = y + self.step / 2
        return np.where(edge < self.support[0], 0.0, special.ndtr(self._score(edge)))

    def below(self, y: Floats | float) -> Floats:
        at_top = np.equal(y, self.support[1])
        return np.where(at_top, special.ndtr(self._score(y)), super().below(y))

    def quantile(self, level: Floats | float) -> Floats:
        return self._response(self.link + self.link_se * special.ndtri(level))

    def log_density(self, y: Floats) -> Floats:
        if self.transform.counts:
            low, high = np.where(y > 0, self._score(y - 0.5), -np.inf), self._score(y + 0.5)
            # The difference is taken in the tail in which it keeps its digits.
            chance = np.where(
                low > 0, special.ndtr(-low) - special.ndtr(-high), special.ndtr(high) - special.ndtr(low)
            )
            return np.log(np.maximum(chance, 1e-300))
        warp, z = self.transform.warp, self._score(y)
        sides = warp.sides(y / self.effort)
        scale = np.sqrt(2 * np.pi) * np.maximum(self.link_se, 1e-100) * self.effort
        return np.where(
            sides, special.log_ndtr(-sides * z), warp.log_slope(y / self.effort) - z * z / 2 - np.log(scale)
        )
