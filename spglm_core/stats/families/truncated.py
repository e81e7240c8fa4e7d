"""Counts that are known to be positive: the second part of a hurdle model."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ...arrays import Floats
from ...deferred import stats
from ..parameters import Parameter
from .base import Derivatives, Family
from .standard import NegativeBinomial, Poisson

# Below this the count is 1 to within round-off, and the formulas would only lose digits.
_LOWEST_ETA = -25.0


class _Truncated(Family):
    """A count family without its zeros. exp(eta) is the mean that the count would have with them."""

    support = (1.0, np.inf)
    discrete = True
    untruncated: ClassVar[type[Family]]

    @property
    def _base(self) -> Family:
        return self.untruncated(self.link, self.values)

    def _positive(self, eta: Floats) -> Floats:
        """P(Y > 0) before truncation. The log density at zero is its kernel."""
        return -np.expm1(self._base.kernel(np.zeros(1), eta, np.ones(1)))

    def parameters(self, y: Floats, eta: Floats) -> tuple[Parameter, ...]:
        return self._base.parameters(y, eta)

    def variance_function(self, eta: Floats) -> Floats:
        return self._base.variance_function(eta)

    def valid(self, eta: Floats) -> Floats:
        return self._base.valid(eta)

    def mean(self, eta: Floats) -> Floats:
        eta = np.maximum(eta, _LOWEST_ETA)
        return self.link.inverse(eta) / self._positive(eta)

    def variance(self, eta: Floats, trials: Floats) -> Floats:
        eta = np.maximum(eta, _LOWEST_ETA)
        square = (self.variance_function(eta) + self.link.inverse(eta) ** 2) / self._positive(eta)
        return np.maximum(square - self.mean(eta) ** 2, self.link.inverse(eta) / 2)

    def kernel(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        eta = np.maximum(eta, -200.0)
        return self._base.kernel(y, eta, trials) - np.log(self._positive(eta))

    def constant(self, y: Floats, trials: Floats) -> Floats:
        return self._base.constant(y, trials)

    def derivatives(self, y: Floats, eta: Floats, trials: Floats) -> Derivatives:
        eta = np.maximum(eta, _LOWEST_ETA)
        slope, curvature, change = self._base.derivatives(y, eta, trials)
        z1, z2, z3 = self._base.derivatives(np.zeros(1), eta, trials)
        odds = 1 / self._positive(eta) - 1
        return (
            slope + odds * z1,
            curvature + odds * z2 - odds * (1 + odds) * z1**2,
            change + odds * z3 + odds * (1 + odds) * z1 * (3 * z2 - (1 + 2 * odds) * z1**2),
        )

    def cdf(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        eta = np.maximum(eta, -18.0)
        return np.clip(1 - (1 - self._base.cdf(y, eta, trials)) / self._positive(eta), 0, 1)

    def draw(self, rng: np.random.Generator, eta: Floats, trials: Floats) -> Floats:
        eta = np.clip(eta, -18.0, 25.0)
        level = np.minimum(1 - self._positive(eta) * rng.uniform(size=np.shape(eta)), 1 - 1e-15)
        return np.maximum(self._untruncated_quantile(level, self.link.inverse(eta)), 1.0)

    def _untruncated_quantile(self, level: Floats, mu: Floats) -> Floats:
        raise NotImplementedError


class TruncatedPoisson(_Truncated):
    name = "truncated_poisson"
    untruncated = Poisson

    def _untruncated_quantile(self, level: Floats, mu: Floats) -> Floats:
        return stats.poisson.ppf(level, mu)


class TruncatedNegativeBinomial(_Truncated):
    name = "truncated_negative_binomial"
    untruncated = NegativeBinomial
    defaults = NegativeBinomial.defaults
    dispersion_is_size = True

    def mean(self, eta: Floats) -> Floats:
        """The general formula with a third of its work, as a zone needs millions of these."""
        mu = self.link.inverse(np.maximum(eta, _LOWEST_ETA))
        return mu / -np.expm1(-self.dispersion * np.log1p(mu / self.dispersion))

    def _untruncated_quantile(self, level: Floats, mu: Floats) -> Floats:
        return stats.nbinom.ppf(level, self.dispersion, self.dispersion / (self.dispersion + mu))
