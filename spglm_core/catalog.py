"""The tables of families, links, correlation functions and methods.

The command line, the plugin's menus and the docs all read these. An entry names its definition by
module, so that listing the choices imports no numerical library.
"""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Entry:
    """One choice: where it is defined, as ``module:name``, and what it is for."""

    definition: str
    description: str

    def load(self) -> Any:
        module, name = self.definition.split(":")
        return getattr(importlib.import_module(f".{module}", __package__), name)


HURDLE = "hurdle_"

# A hurdle entry names the family of the positive part; the presence part is binomial.
FAMILIES = {
    "gaussian": Entry("stats.families.standard:Gaussian", "Measurements with symmetric errors"),
    "poisson": Entry("stats.families.standard:Poisson", "Counts"),
    "binomial": Entry("stats.families.standard:Binomial", "Presence, or successes out of trials"),
    "negative_binomial": Entry("stats.families.standard:NegativeBinomial", "Clumped counts"),
    "gamma": Entry("stats.families.standard:Gamma", "Positive, skewed measurements"),
    "beta": Entry("stats.families.standard:Beta", "Shares strictly between 0 and 1"),
    "tweedie": Entry("stats.families.tweedie:Tweedie", "Densities with exact zeros"),
    "hurdle_poisson": Entry("stats.families.truncated:TruncatedPoisson", "Presence times a positive count"),
    "hurdle_negative_binomial": Entry(
        "stats.families.truncated:TruncatedNegativeBinomial", "Presence times a positive, clumped count"
    ),
    "hurdle_gamma": Entry("stats.families.standard:Gamma", "Presence times a positive density"),
}

LINKS = {
    "identity": Entry("stats.families.links:Identity", "mu"),
    "log": Entry("stats.families.links:Log", "log(mu)"),
    "logit": Entry("stats.families.links:Logit", "log(mu / (1 - mu))"),
    "probit": Entry("stats.families.links:Probit", "The normal quantile of mu"),
    "cloglog": Entry("stats.families.links:Cloglog", "log(-log(1 - mu))"),
    "inverse": Entry("stats.families.links:Inverse", "1 / mu"),
    "negative_binomial": Entry("stats.families.links:NegativeBinomialLink", "log(mu / (mu + k))"),
}

CORRELATIONS = {
    "exponential": Entry("stats.covariance.correlations:EXPONENTIAL", "exp(-h)"),
    "spherical": Entry("stats.covariance.correlations:SPHERICAL", "1 - 1.5 h + 0.5 h^3 up to h = 1"),
    "gaussian": Entry("stats.covariance.correlations:GAUSSIAN", "exp(-h^2)"),
    "matern32": Entry("stats.covariance.correlations:MATERN32", "Matern with smoothness 3/2"),
    "matern52": Entry("stats.covariance.correlations:MATERN52", "Matern with smoothness 5/2"),
    "matern": Entry("stats.covariance.correlations:MATERN", "Matern with its smoothness estimated"),
    "whittle": Entry("stats.covariance.correlations:WHITTLE", "Matern with smoothness 1"),
    "powered_exponential": Entry("stats.covariance.correlations:POWERED_EXPONENTIAL", "exp(-h^exponent)"),
    "cauchy": Entry("stats.covariance.correlations:CAUCHY", "(1 + h^2)^-tail"),
    "wave": Entry("stats.covariance.correlations:WAVE", "sin(h) / h"),
    "linear": Entry("stats.covariance.correlations:LINEAR", "1 - h up to h = 1 (triangular)"),
}

# "ar1" and "sar" are not functions of distance, and cannot be part of a nested sum.
COVARIANCES = {
    "none": "No spatial term",
    **{name: entry.description for name, entry in CORRELATIONS.items()},
    "ar1": "First-order autoregression in time",
    "sar": "Simultaneous autoregression on a matrix of weights",
}

METHODS = {
    "reml": Entry("estimators.likelihood:reml", "Restricted maximum likelihood (Laplace unless Gaussian)"),
    "ml": Entry("estimators.likelihood:ml", "Maximum likelihood (Laplace unless Gaussian)"),
    "quasi": Entry("estimators.quasi:quasi", "Quasi-likelihood of Gotway and Stroup"),
    "quasi-latent": Entry("estimators.quasi:quasi_latent", "Quasi-likelihood of Zeger and Dolan"),
    "pql": Entry("estimators.pql:pql", "Pseudo-likelihood"),
    "mcem": Entry("estimators.sampling.mcem:mcem", "Monte Carlo maximum likelihood of Zhang"),
    "mcmc": Entry("estimators.sampling.mcmc:mcmc", "Bayesian model of Diggle, Tawn and Moyeed"),
}
QUASI_METHODS = ("quasi", "quasi-latent")

# What turns each kind of fit into predictions.
PREDICTORS = {
    "latent": Entry("prediction.predictors:LatentPredictor", "A Gaussian field on the link scale"),
    "quasi": Entry("prediction.predictors:QuasiPredictor", "Correlated residuals on the response scale"),
    "pseudo": Entry("prediction.pql_predictor:PqlPredictor", "A latent field, with extra dispersion"),
    "posterior": Entry("prediction.posterior:PosteriorPredictor", "Draws from a posterior"),
}
