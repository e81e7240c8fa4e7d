"""The textbook families."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from ...arrays import Floats
from ..parameters import Parameter
from .base import Derivatives, Family, Fault, whole
from .links import Logit


def draw_poisson(rng: np.random.Generator, rate: Floats) -> Floats:
    """Poisson draws. Beyond numpy's largest rate the noise is below the precision of the rate itself."""
    return np.where(rate < 1e18, rng.poisson(np.minimum(rate, 1e18)), rate).astype(float)


class Gaussian(Family):
    """The nugget is the residual variance, so the likelihood needs nothing from the family."""

    name = "gaussian"
    links = ("identity",)
    support = (-np.inf, np.inf)
    is_conjugate = True

    @property
    def variance_powers(self) -> tuple[float, float]:
        return 0.0, 0.0

    def variance_function(self, eta: Floats) -> Floats:
        return np.ones_like(eta)


class Poisson(Family):
    name = "poisson"
    discrete = True

    @property
    def variance_powers(self) -> tuple[float, float]:
        return 1.0, 0.0

    def variance_function(self, eta: Floats) -> Floats:
        return self.link.inverse(eta)

    def kernel(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        return y * eta - self.link.inverse(eta)

    def constant(self, y: Floats, trials: Floats) -> Floats:
        return -special.gammaln(y + 1)

    def derivatives(self, y: Floats, eta: Floats, trials: Floats) -> Derivatives:
        mu = self.link.inverse(eta)
        return y - mu, mu, mu

    def cdf(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        return special.gammaincc(y + 1, self.link.inverse(eta))

    def draw(self, rng: np.random.Generator, eta: Floats, trials: Floats) -> Floats:
        return draw_poisson(rng, self.link.inverse(eta))


class NegativeBinomial(Family):
    """Variance mu + mu^2 / dispersion."""

    name = "negative_binomial"
    discrete = True
    defaults: ClassVar[Mapping[str, float]] = {"dispersion": 1.0}
    dispersion_is_precision = True
    dispersion_is_size = True
    limiting_case = Poisson

    @property
    def variance_powers(self) -> tuple[float, float]:
        return 1.0, 1 / self.dispersion

    def parameters(self, y: Floats, eta: Floats) -> tuple[Parameter, ...]:
        mu = self.link.inverse(eta)
        excess = max(float(np.sum((y - mu) ** 2 - mu) / np.sum(mu**2)), 0.02)
        return (Parameter("dispersion", max(2 / excess, 0.1), 0.005, 1e4),)

    def variance_function(self, eta: Floats) -> Floats:
        mu = self.link.inverse(eta)
        return mu * (1 + mu / self.dispersion)

    def kernel(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        odds = eta - np.log(self.dispersion)
        return y * odds - (y + self.dispersion) * np.logaddexp(0, odds)

    def constant(self, y: Floats, trials: Floats) -> Floats:
        return -special.betaln(y + 1, self.dispersion) - np.log(y + self.dispersion)

    def derivatives(self, y: Floats, eta: Floats, trials: Floats) -> Derivatives:
        odds = eta - np.log(self.dispersion)
        p, q = special.expit(odds), special.expit(-odds)
        curvature = (y + self.dispersion) * p * q
        return y * q - self.dispersion * p, curvature, curvature * (q - p)

    def cdf(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        return special.betainc(self.dispersion, y + 1, special.expit(np.log(self.dispersion) - eta))

    def draw(self, rng: np.random.Generator, eta: Floats, trials: Floats) -> Floats:
        return draw_poisson(rng, rng.gamma(self.dispersion, self.link.inverse(eta) / self.dispersion))


class Binomial(Family):
    name = "binomial"
    links = ("logit", "probit", "cloglog")
    support = (0.0, 1.0)
    discrete = True
    takes_trials = True

    def faults(self, y: Floats, trials: Floats, name: str) -> Iterator[Fault]:
        yield (
            ~whole(y * trials),
            "is not a whole number of successes",
            "Give the trials, or use the family beta or the method quasi.",
        )

    def variance_function(self, eta: Floats) -> Floats:
        return self.link.inverse(eta) * self.link.complement(eta)

    def variance(self, eta: Floats, trials: Floats) -> Floats:
        return self.variance_function(eta) / trials

    def inside(self, y: Floats, trials: Floats) -> Floats:
        return (np.clip(y, 0, 1) * trials + 0.5) / (trials + 1)

    def kernel(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        return trials * (y * np.log(self.link.inverse(eta)) + (1 - y) * np.log(self.link.complement(eta)))

    def constant(self, y: Floats, trials: Floats) -> Floats:
        return -special.betaln(y * trials + 1, (1 - y) * trials + 1) - np.log(trials + 1)

    def derivatives(self, y: Floats, eta: Floats, trials: Floats) -> Derivatives:
        p, q = self.link.inverse(eta), self.link.complement(eta)
        if isinstance(self.link, Logit):
            return trials * (y * q - (1 - y) * p), trials * p * q, trials * p * q * (q - p)
        slope, (second, third) = self.link.slope(eta), self.link.bends(eta)
        # The first three derivatives of log p and of log q follow from the first, r.
        logs = [
            (r, r * (second - r), r * (third - 3 * r * second + 2 * r**2)) for r in (slope / p, -slope / q)
        ]
        d1, d2, d3 = (trials * (y * of_p + (1 - y) * of_q) for of_p, of_q in zip(*logs))
        return d1, -d2, -d3

    def cdf(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        failures = np.maximum((1 - y) * trials, 1e-12)
        below = special.betainc(failures, np.maximum(y * trials + 1, 1e-12), self.link.complement(eta))
        return np.where(y >= 1, 1.0, below)

    def draw(self, rng: np.random.Generator, eta: Floats, trials: Floats) -> Floats:
        return rng.binomial(np.rint(trials).astype(np.int64), self.link.inverse(eta)) / trials


class Gamma(Family):
    """Shape ``dispersion``: variance mu^2 / dispersion."""

    name = "gamma"
    defaults: ClassVar[Mapping[str, float]] = {"dispersion": 1.0}
    dispersion_is_precision = True

    @property
    def variance_powers(self) -> tuple[float, float]:
        return 2.0, 0.0

    def faults(self, y: Floats, trials: Floats, name: str) -> Iterator[Fault]:
        yield y == 0, "is zero", "The gamma likelihood has no zeros. Use the family tweedie or hurdle_gamma."

    def parameters(self, y: Floats, eta: Floats) -> tuple[Parameter, ...]:
        return (Parameter("dispersion", 2 / self._pearson_scale(y, eta), 0.01, 1e6),)

    def variance_function(self, eta: Floats) -> Floats:
        return self.link.inverse(eta) ** 2

    def variance(self, eta: Floats, trials: Floats) -> Floats:
        return self.variance_function(eta) / self.dispersion

    def kernel(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        return -self.dispersion * (eta + y / self.link.inverse(eta))

    def constant(self, y: Floats, trials: Floats) -> Floats:
        shape = self.dispersion
        return shape * np.log(shape) + (shape - 1) * np.log(y) - special.gammaln(shape)

    def derivatives(self, y: Floats, eta: Floats, trials: Floats) -> Derivatives:
        curvature = self.dispersion * y / self.link.inverse(eta)
        return curvature - self.dispersion, curvature, -curvature

    def cdf(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        return special.gammainc(self.dispersion, self.dispersion * y / self.link.inverse(eta))

    def draw(self, rng: np.random.Generator, eta: Floats, trials: Floats) -> Floats:
        return np.maximum(rng.gamma(self.dispersion, self.link.inverse(eta) / self.dispersion), 1e-300)


class Beta(Family):
    """Shapes mu * dispersion and (1 - mu) * dispersion."""

    name = "beta"
    links = ("logit",)
    support = (0.0, 1.0)
    defaults: ClassVar[Mapping[str, float]] = {"dispersion": 1.0}
    dispersion_is_precision = True

    def faults(self, y: Floats, trials: Floats, name: str) -> Iterator[Fault]:
        yield (
            (y == 0) | (y == 1),
            "is exactly 0 or 1",
            "The beta likelihood has neither. Use the method quasi.",
        )

    def _shapes(self, eta: Floats) -> tuple[Floats, Floats]:
        eta = np.clip(eta, -100, 100)
        return self.dispersion * self.link.inverse(eta), self.dispersion * self.link.complement(eta)

    def parameters(self, y: Floats, eta: Floats) -> tuple[Parameter, ...]:
        return (Parameter("dispersion", 2 / self._pearson_scale(y, eta), 0.01, 1e6),)

    def variance_function(self, eta: Floats) -> Floats:
        return self.link.inverse(eta) * self.link.complement(eta)

    def variance(self, eta: Floats, trials: Floats) -> Floats:
        return self.variance_function(eta) / (1 + self.dispersion)

    def inside(self, y: Floats, trials: Floats) -> Floats:
        return np.clip(y, 1e-12, 1 - 1e-12)

    def kernel(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        a, b = self._shapes(eta)
        return a * np.log(y) + b * np.log1p(-y) - special.betaln(a, b)

    def constant(self, y: Floats, trials: Floats) -> Floats:
        return -np.log(y) - np.log1p(-y)

    def derivatives(self, y: Floats, eta: Floats, trials: Floats) -> Derivatives:
        a, b = self._shapes(eta)
        skew = (b - a) / self.dispersion
        a1 = a * b / self.dispersion  # the derivatives of the first shape in eta
        a2, a3 = a1 * skew, a1 * (1.5 * skew**2 - 0.5)
        l1 = (
            special.logit(y) - special.digamma(a) + special.digamma(b)
        )  # those of the log density in that shape
        l2 = -special.polygamma(1, a) - special.polygamma(1, b)
        l3 = special.polygamma(2, b) - special.polygamma(2, a)
        return l1 * a1, -(l2 * a1**2 + l1 * a2), -(l3 * a1**3 + 3 * l2 * a1 * a2 + l1 * a3)

    def cdf(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        return special.betainc(*self._shapes(eta), np.clip(y, 0, 1))

    def draw(self, rng: np.random.Generator, eta: Floats, trials: Floats) -> Floats:
        return np.clip(rng.beta(*self._shapes(eta)), 1e-12, 1 - 1e-12)
