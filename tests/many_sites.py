"""Simulated surveys of any size: an exponential field is a sum of random waves."""

import numpy as np
import pandas as pd
from scipy.special import expit

SIDE = 100_000.0


def field(xy, scale, rng, waves=1000):
    """A field of variance 1 with the correlation exp(-distance / scale), whose spectrum is Cauchy."""
    frequencies = rng.normal(size=(2, waves)) / np.abs(rng.normal(size=waves)) / scale
    phases, centred = rng.uniform(0, 2 * np.pi, waves), xy - xy.mean(axis=0)
    pieces = np.array_split(centred, 1 + len(xy) // 500)
    sums = [np.cos((piece @ frequencies + phases).astype(np.float32)).sum(axis=1) for piece in pieces]
    return np.concatenate(sums).astype(float) * np.sqrt(2 / waves)


def positions(n, layout, rng):
    """Sites in a square: ``uniform``, on eight ``transects``, or nine tenths of them in six ``clusters``."""
    xy = rng.uniform(0, SIDE, (n, 2))
    if layout == "transects":
        xy[:, 1] = (rng.integers(0, 8, n) + 0.5) * SIDE / 8 + 2000 * np.sin(xy[:, 0] / 9000)
    if layout == "clusters":
        clustered = rng.uniform(0.1 * SIDE, 0.9 * SIDE, (6, 2))[rng.integers(0, 6, n)] + rng.normal(
            0, 1500, (n, 2)
        )
        xy = np.where(rng.uniform(size=(n, 1)) < 0.9, clustered, xy)
    return xy


def survey(n, scale=10_000.0, layout="uniform", seed=0, xy=None):
    """One field behind all responses. ``noise`` is a covariate with no pattern, ``swell`` a smooth one."""
    rng = np.random.default_rng(seed)
    xy = positions(n, layout, rng) if xy is None else xy
    noise, own = rng.normal(size=n), field(xy, scale, rng)
    eta = 1 + 0.5 * noise + own
    present = rng.uniform(size=n) < expit(eta - 1)
    columns = {
        "noise": noise,
        "swell": np.sin(xy[:, 0] / 7000),
        "year": rng.integers(2001, 2005, n),
        "station": (xy[:, 0] // 4000) * 100 + xy[:, 1] // 4000,
        "crew": rng.integers(0, 400, n),
        "field": own,
        "value": eta + rng.normal(0, 0.4, n),
        "count": rng.poisson(np.exp(eta)),
        "present": present.astype(int),
        "density": present * rng.gamma(4, np.exp(eta) / 4),
        "share": np.clip(rng.beta(6 * expit(eta - 1), 6 * expit(1 - eta)), 1e-6, 1 - 1e-6),
    }
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], **columns})


def predictive(model, sites):
    """A model's predictive distribution at some sites of a simulated survey."""
    fitted, xy = model._fitted, sites[["x", "y"]].to_numpy()
    return fitted.predictive([part.targets(sites, xy, np.ones(len(sites))) for part in fitted.parts])
