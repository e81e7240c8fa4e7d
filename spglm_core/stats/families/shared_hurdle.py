"""A hurdle whose two parts share one trend and one field."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from ...arrays import Floats
from ..parameters import Parameter
from .base import Derivatives, Family
from .standard import Gamma


class SharedHurdle(Family):
    """Where present, the amount is gamma with the mean exp(eta).

    The odds of presence are (exp(eta) / even_amount)^steepness.
    """

    name = "hurdle_shared"
    defaults: ClassVar[Mapping[str, float]] = {"dispersion": 1.0, "even_amount": 1.0, "steepness": 1.0}
    has_atom = dispersion_is_precision = True

    @property
    def _amount(self) -> Gamma:
        return Gamma(self.link, self.values)

    def _log_odds(self, eta: Floats) -> Floats:
        return self["steepness"] * (eta - np.log(self["even_amount"]))

    def parameters(self, y: Floats, eta: Floats) -> tuple[Parameter, ...]:
        odds = np.clip(np.sum(y > 0) / max(np.sum(y == 0), 0.5), 0.02, 50)
        even = float(np.median(y[y > 0]) / odds**0.5) / 2
        return (
            Parameter("dispersion", 1.5, 0.01, 1e3),
            Parameter("even_amount", even, even * 1e-6, even * 1e6),
            Parameter("steepness", 1.5, 0.05, 6.0),
        )

    def variance_function(self, eta: Floats) -> Floats:
        return self.link.inverse(eta) ** 1.5

    def mean(self, eta: Floats) -> Floats:
        return np.maximum(special.expit(self._log_odds(eta)) * self.link.inverse(eta), 1e-300)

    def variance(self, eta: Floats, trials: Floats) -> Floats:
        odds = self._log_odds(eta)
        return (
            special.expit(odds) * self.link.inverse(eta) ** 2 * (1 / self.dispersion + special.expit(-odds))
        )

    def inside(self, y: Floats, trials: Floats) -> Floats:
        return np.maximum(y, self["even_amount"] * (y < self["even_amount"] / 20))

    def spread(self, eta: Floats, trials: Floats) -> Floats:
        return np.full(np.shape(eta), min(self.dispersion**-0.5, 1.5 / self["steepness"]))

    def kernel(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        present = y > 0
        chance = -np.logaddexp(0, np.where(present, -1, 1) * self._log_odds(eta))
        return chance + np.where(present, self._amount.kernel(y, eta, trials), 0.0)

    def constant(self, y: Floats, trials: Floats) -> Floats:
        return np.where(y > 0, self._amount.constant(np.where(y > 0, y, 1.0), trials), 0.0)

    def derivatives(self, y: Floats, eta: Floats, trials: Floats) -> Derivatives:
        present, steep, odds = y > 0, self["steepness"], self._log_odds(eta)
        p, q = special.expit(odds), special.expit(-odds)
        slope, curvature, change = (present * part for part in self._amount.derivatives(y, eta, trials))
        return (
            slope + steep * (present - p),
            curvature + steep**2 * p * q,
            change + steep**3 * p * q * (q - p),
        )

    def cdf(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        return 1 - special.expit(self._log_odds(eta)) * (1 - self._amount.cdf(y, eta, trials))

    def draw(self, rng: np.random.Generator, eta: Floats, trials: Floats) -> Floats:
        present = rng.uniform(size=np.shape(eta)) < special.expit(self._log_odds(eta))
        return present * self._amount.draw(rng, eta, trials)
