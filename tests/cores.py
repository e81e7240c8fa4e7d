"""Simulated cores in a square of 400 m."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from shapely.geometry import box

import spglm_core as sg

SQUARE = box(0, 0, 400, 400)


def sections(count=16, edges=(0, 0.25, 0.5, 1.0, 1.5), seed=0):
    """A table of sections with no results yet."""
    xy = np.random.default_rng(seed).uniform(10, 390, (count, 2))
    rows = [(f"C{at}", *place, *ends) for at, place in enumerate(xy) for ends in zip(edges, edges[1:])]
    return pd.DataFrame(rows, columns=["core", "x", "y", "top", "bottom"])


def declining(table, sd=0.5, seed=1):
    """PCBs of 10 at the surface that fall by a factor of e every 0.4 m, under a lognormal field."""
    rng, xy, middle = np.random.default_rng(seed), table[["x", "y"]], (table["top"] + table["bottom"]) / 2
    covariance = np.exp(-cdist(xy, xy) / 150 - np.abs(np.subtract.outer(*[middle.to_numpy()] * 2)))
    field = np.linalg.cholesky(covariance + 0.05 * np.eye(len(table))) @ rng.normal(size=len(table))
    return table.assign(pcb=10 * np.exp(-middle / 0.4 + sd * field))


def fit_cores(table, formula="pcb ~ sediment_depth", **options):
    usual = {"family": "lognormal", "method": "reml", "top": "top", "bottom": "bottom"}
    return sg.fit(formula, table, crs="local", **{**usual, **options})
