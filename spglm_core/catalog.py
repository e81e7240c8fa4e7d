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
    "gaussian": Entry("stats.families:Gaussian", "Measurements with symmetric errors"),
    "poisson": Entry("stats.families:Poisson", "Counts"),
    "binomial": Entry("stats.families:Binomial", "Presence, or successes out of trials"),
    "negative_binomial": Entry("stats.families:NegativeBinomial", "Clumped counts"),
    "gamma": Entry("stats.families:Gamma", "Positive, skewed measurements"),
    "beta": Entry("stats.families:Beta", "Shares strictly between 0 and 1"),
    "tweedie": Entry("stats.tweedie:Tweedie", "Densities with exact zeros"),
    "hurdle_poisson": Entry("stats.truncated:TruncatedPoisson", "Presence times a positive count"),
    "hurdle_negative_binomial": Entry(
        "stats.truncated:TruncatedNegativeBinomial", "Presence times a positive, clumped count"
    ),
    "hurdle_gamma": Entry("stats.families:Gamma", "Presence times a positive density"),
}

LINKS = {
    "identity": Entry("stats.links:Identity", "mu"),
    "log": Entry("stats.links:Log", "log(mu)"),
    "logit": Entry("stats.links:Logit", "log(mu / (1 - mu))"),
    "probit": Entry("stats.links:Probit", "The normal quantile of mu"),
    "cloglog": Entry("stats.links:Cloglog", "log(-log(1 - mu))"),
    "inverse": Entry("stats.links:Inverse", "1 / mu"),
    "negative_binomial": Entry("stats.links:NegativeBinomialLink", "log(mu / (mu + k))"),
}

CORRELATIONS = {
    "exponential": Entry("stats.correlations:EXPONENTIAL", "exp(-h)"),
    "spherical": Entry("stats.correlations:SPHERICAL", "1 - 1.5 h + 0.5 h^3 up to h = 1"),
    "gaussian": Entry("stats.correlations:GAUSSIAN", "exp(-h^2)"),
    "matern32": Entry("stats.correlations:MATERN32", "Matern with smoothness 3/2"),
    "matern52": Entry("stats.correlations:MATERN52", "Matern with smoothness 5/2"),
    "matern": Entry("stats.correlations:MATERN", "Matern with its smoothness estimated"),
    "whittle": Entry("stats.correlations:WHITTLE", "Matern with smoothness 1"),
    "powered_exponential": Entry("stats.correlations:POWERED_EXPONENTIAL", "exp(-h^exponent)"),
    "cauchy": Entry("stats.correlations:CAUCHY", "(1 + h^2)^-tail"),
    "wave": Entry("stats.correlations:WAVE", "sin(h) / h"),
    "linear": Entry("stats.correlations:LINEAR", "1 - h up to h = 1 (triangular)"),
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
    "mcem": Entry("estimators.mcem:mcem", "Monte Carlo maximum likelihood of Zhang"),
    "mcmc": Entry("estimators.mcmc:mcmc", "Bayesian model of Diggle, Tawn and Moyeed"),
}
QUASI_METHODS = ("quasi", "quasi-latent")

# What turns each kind of fit into predictions.
PREDICTORS = {
    "latent": Entry("prediction.predictors:LatentPredictor", "A Gaussian field on the link scale"),
    "quasi": Entry("prediction.predictors:QuasiPredictor", "Correlated residuals on the response scale"),
    "pseudo": Entry("prediction.pseudo:PseudoPredictor", "A latent field, with extra dispersion"),
    "posterior": Entry("prediction.posterior:PosteriorPredictor", "Draws from a posterior"),
}
