"""Predictions from a pseudo-likelihood fit."""

from __future__ import annotations

import numpy as np

from ..stats.covariance.separations import Targets
from .distributions.latent import Latent
from .distributions.moment_matched import Matched
from .distributions.predictive import Predictive
from .kriging import Kriged
from .predictors import LatentPredictor, support_of


class PqlPredictor(LatentPredictor):
    """Kriges like a latent fit, and widens the limits of counts that vary more than their family allows.

    No distribution has such a variance, so a negative binomial or a beta-binomial is matched to the moments.
    """

    def given(self, targets: Targets, kriged: Kriged) -> Predictive:
        found, family = super().given(targets, kriged), self.family
        scale = support_of(self.problem)
        if family.has_dispersion or family.dispersion <= 1 or scale is None or not isinstance(found, Latent):
            return found
        # E var(y | eta) follows from the variance of a new observation and the mean, for either family.
        mean, trials = found.mean, targets.trials
        bounded = family.support[1] == 1
        own = (
            np.maximum(mean * (1 - mean) - found.variance, 0) / np.maximum(trials - 1, 1) if bounded else mean
        )
        noise = np.maximum(found.variance - found.se**2, 0) + (family.dispersion - 1) * own
        return Matched(found.trend, found.nearest, scale, mean, found.se**2, noise, trials)
