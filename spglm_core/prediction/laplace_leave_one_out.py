"""Leave-one-out for a latent field with many sites, without a factorisation for each.

Let g and W be the slope and the curvature of the log density at the full mode, and S the posterior covariance
of eta. Without site i the mode moves by d, where

    d = S (r + e_i (W_i d_i - g_i)),    r_j = g_j(mode + d) - g_j + W_j d_j for j other than i, and r_i = 0.

Iterating this finds the exact mode, for many sites in each matrix product. The variance is corrected to first
order for the change in W.
"""

from __future__ import annotations

from typing import cast

import numpy as np

from ..arrays import Floats
from ..runtime.progress import Progress
from ..stats.families.censored import as_observed
from .distributions.predictive import Predictive
from .kriging import Kriged, KrigingSystem
from .predictors import LatentPredictor

_BATCH = 128


def latent_left_out(predictor: LatentPredictor, progress: Progress) -> Predictive:
    """Predict each site from the others. A site for which the iteration fails gets NaN."""
    problem, fit = predictor.problem, predictor.fit
    family = as_observed(predictor.family, problem.censored)
    kriging = cast(KrigingSystem, predictor.kriging)
    projection, noise = kriging.projection, fit.noise
    trend = problem.offset + problem.design @ fit.estimates
    covariance = problem.covariance.among(problem.places, fit.parameters)
    mode = trend + covariance @ kriging.weights
    posterior = np.diag(noise) - noise[:, None] * projection * noise
    y, trials = problem.nudged, problem.trials
    slope, curvature = family.derivatives(y, mode, trials)[0], 1 / noise
    kept = projection.diagonal() * noise  # 1 - S_ii W_i
    variance = kriging.leave_one_out().variance + fit.parameters.get("nugget", 0.0)
    eta: Floats = np.full(len(y), np.nan)
    for start in progress.over(range(0, len(y), _BATCH)):
        sites = np.arange(start, min(start + _BATCH, len(y)))
        own, moved = (np.arange(len(sites)), sites), np.zeros((len(sites), len(y)))
        through, change = np.zeros_like(moved), np.zeros(len(sites))
        with np.errstate(all="ignore"):
            for _ in range(25):
                progress.update(start / len(y))
                shift = (through[own] - posterior.diagonal()[sites] * slope[sites]) / kept[sites]
                step = through + posterior[sites] * (curvature[sites] * shift - slope[sites])[:, None] - moved
                moved += step
                new_slope, new_curvature = family.derivatives(y, mode + moved, trials)[:2]
                if not np.any((change := np.abs(step).max(axis=1)) > 1e-6):
                    break
                rest = new_slope - slope + curvature * moved
                rest[own] = 0.0
                through = rest @ posterior
            gained = (new_curvature - curvature) * (posterior[sites] / kept[sites, None]) ** 2
            gained[own] = 0.0
            variance[sites] /= 1 + gained.sum(axis=1) / variance[sites]
        eta[sites] = np.where((change <= 1e-6) & (variance[sites] > 0), mode[sites] + moved[own], np.nan)
    field_variance = np.maximum(variance - fit.parameters.get("nugget", 0.0), 0.0)
    return predictor.given(predictor.sites, Kriged(eta - trend, field_variance, np.full(len(y), np.nan)))
