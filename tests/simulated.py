"""Small simulated surveys with known truth."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import expit

RESPONSES = {
    "gaussian": "value",
    "poisson": "count",
    "binomial": "successes",
    "negative_binomial": "clumped",
    "gamma": "amount",
    "beta": "share",
    "tweedie": "density",
    "hurdle_poisson": "patchy",
    "hurdle_negative_binomial": "patchy",
    "hurdle_gamma": "density",
}


def survey(n=60, seed=0, sill=0.5, scale=2000.0, side=10_000.0):
    """Sites in a square of UTM zone 17N, with one exponential field behind a response of every kind."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, side, (n, 2))
    field = np.linalg.cholesky(sill * np.exp(-cdist(xy, xy) / scale) + 1e-12 * np.eye(n)) @ rng.normal(size=n)
    depth = rng.uniform(2, 40, n)
    eta = 0.5 * np.log(depth) + field
    mu, p = np.exp(eta), expit(eta - 1.5)
    columns = {
        "x": xy[:, 0] + 500_000,
        "y": xy[:, 1] + 5_000_000,
        "depth": depth,
        "bottom": rng.choice(["clay", "mud", "sand"], n),
        "year": rng.integers(2001, 2005, n),
        "area": rng.choice([0.5, 1.0, 2.0], n),
        "trials": rng.integers(5, 15, n),
        "value": eta + rng.normal(0, 0.3, n),
        "count": rng.poisson(mu),
        "clumped": rng.poisson(rng.gamma(2, mu / 2)),
        "amount": rng.gamma(4, mu / 4),
        "share": rng.beta(8 * p, 8 * (1 - p)),
        "density": rng.gamma(rng.poisson(np.sqrt(mu) / 2), 2 * np.sqrt(mu)),
        "patchy": (1 + rng.poisson(mu)) * (rng.uniform(size=n) < p + 0.1),
    }
    return pd.DataFrame({**columns, "successes": rng.binomial(columns["trials"], p)})


def arguments(family):
    """The formula and the options that fit a family to `survey`."""
    trials = {"trials": "trials"} if family == "binomial" else {}
    return f"{RESPONSES[family]} ~ log(depth)", {"family": family, "crs": "EPSG:32617", **trials}
