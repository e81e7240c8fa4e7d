"""The Tweedie distribution with power between 1 and 2: a Poisson number of gamma amounts.

Its variance is dispersion * mu^power. The number of amounts has mean mu^(2 - power) / (dispersion (2 -
power)), and each has shape (2 - power) / (power - 1). Density and distribution function are sums over that
number.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from ...arrays import Floats
from ..parameters import Parameter
from .base import Derivatives, Family
from .links import bounded_exp
from .standard import draw_poisson

_TERMS = 56


def _window(centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The first term and the stride of a sum over a peak.

    A peak too wide for the terms is smooth, and every k-th term times k then gives the same sum.
    """
    first = np.maximum(np.floor(centre - 8 * spread - 3), 1)
    return first, np.ceil((centre + 8 * spread + 12 - first) / _TERMS)


def tweedie_cdf(y: Floats, mu: Floats, dispersion: Floats | float, power: float) -> Floats:
    """P(Y <= y) for y >= 0."""
    rate = mu ** (2 - power) / (dispersion * (2 - power))
    x = y / (dispersion * (power - 1) * mu ** (power - 1))
    shape = (2 - power) / (power - 1)
    rate, x = np.broadcast_arrays(rate, x)
    total = np.exp(-rate).ravel()
    size, rate, x = rate.shape, rate.ravel(), x.ravel()
    # With so many amounts the sum is gamma to within round-off.
    dense = rate > 1e9
    total[dense] = special.gammainc(rate[dense] * shape / (1 + shape), x[dense] / (1 + shape))
    live = np.flatnonzero((x > 0) & ~dense)
    rate, x = rate[live], x[live]
    count, stride = _window(rate, np.sqrt(rate))
    log_rate = np.log(rate)
    for _ in range(_TERMS):
        weight = stride * np.exp(count * log_rate - rate - special.gammaln(count + 1))
        below = special.gammainc(count * shape, x)
        total[live] += weight * below
        more = (below > 1e-11) & ((count < rate) | (weight * below > 1e-11))
        live, rate, log_rate, x, stride = live[more], rate[more], log_rate[more], x[more], stride[more]
        count = count[more] + stride
        if not live.size:
            break
    return np.minimum(total, 1.0).reshape(size)


def tweedie_kernel(y: Floats, log_mu: Floats, dispersion: Floats | float, power: float) -> Floats:
    """The part of the log density that depends on the mean."""
    gain, loss = y * bounded_exp((1 - power) * log_mu), bounded_exp((2 - power) * log_mu)
    return (gain / (1 - power) - loss / (2 - power)) / dispersion


def tweedie_constant(y: Floats, dispersion: Floats | float, power: float) -> Floats:
    """The rest of the log density; zero at y = 0."""
    shape = (2 - power) / (power - 1)
    amount = np.where(y > 0, y, 1.0)
    log_term = shape * np.log(amount / (dispersion * (power - 1))) - np.log(dispersion * (2 - power))
    peak = amount ** (2 - power) / (dispersion * (2 - power))
    first, stride = _window(peak, np.sqrt(peak / (1 + shape)))
    count = first[..., None] + stride[..., None] * np.arange(_TERMS)
    terms = count * log_term[..., None] - special.gammaln(count + 1) - special.gammaln(count * shape)
    return np.where(y > 0, special.logsumexp(terms, axis=-1) + np.log(stride / amount), 0.0)


class Tweedie(Family):
    """Quasi fits use only the variance function, and so take any power."""

    name = "tweedie"
    defaults: ClassVar[Mapping[str, float]] = {"dispersion": 1.0, "power": 1.5}
    domains: ClassVar[Mapping[str, tuple[float, float]]] = {"power": (1.001, 1.999)}
    has_atom = True

    @property
    def variance_powers(self) -> tuple[float, float]:
        return self["power"], 0.0

    def parameters(self, y: Floats, eta: Floats) -> tuple[Parameter, ...]:
        start = self._pearson_scale(y, eta) / 2
        return (
            Parameter("dispersion", start, start * 1e-6, start * 1e6),
            Parameter("power", 1.5, 1.02, 1.98, step=0.1),
        )

    def variance_function(self, eta: Floats) -> Floats:
        return self.link.inverse(eta) ** self["power"]

    def variance(self, eta: Floats, trials: Floats) -> Floats:
        return self.dispersion * self.variance_function(eta)

    def inside(self, y: Floats, trials: Floats) -> Floats:
        # The mean at which zero and not zero are about equally likely.
        log_even = np.log(0.7 * self.dispersion * (2 - self["power"])) / (2 - self["power"])
        return y + bounded_exp(log_even)

    def kernel(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        return tweedie_kernel(y, eta, self.dispersion, self["power"])

    def constant(self, y: Floats, trials: Floats) -> Floats:
        return tweedie_constant(y, self.dispersion, self["power"])

    def derivatives(self, y: Floats, eta: Floats, trials: Floats) -> Derivatives:
        down, up = 1 - self["power"], 2 - self["power"]
        gain, loss = y * bounded_exp(down * eta) / self.dispersion, bounded_exp(up * eta) / self.dispersion
        return gain - loss, up * loss - down * gain, up**2 * loss - down**2 * gain

    def cdf(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        return tweedie_cdf(y, self.link.inverse(eta), self.dispersion, self["power"])

    def draw(self, rng: np.random.Generator, eta: Floats, trials: Floats) -> Floats:
        mu, power = self.link.inverse(eta), self["power"]
        count = draw_poisson(rng, mu ** (2 - power) / (self.dispersion * (2 - power)))
        return rng.gamma(count * (2 - power) / (power - 1), self.dispersion * (power - 1) * mu ** (power - 1))
