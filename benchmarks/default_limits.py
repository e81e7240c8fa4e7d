"""Whether the default's limits of the mean hold, in simulated surveys whose family it is not told.

    python benchmarks/default_limits.py [SURVEYS [outfalls] [counts] [concentrations] [amounts]]

Limits: a square of 1 km holds a field of variance 1 with an exponential range of 150 m. Counts are Poisson,
concentrations lognormal, and amounts a gamma hurdle whose two parts the field drives. The truth is checked at
144 points, and in four zones that are the square's quarters.

Outfalls: a reach of 2,000 by 400 m has a lognormal background (log-sd 1, range 150 m) and three plumes whose
logarithm is a bell of sd 25 m that peaks at 300 times. There are 75 random samples and 75 within 50 m of an
outfall, with noise of log-sd 0.85. Without plumes there are 120 random samples.

The exit status is 1 if a target is missed.
"""

import sys

import geopandas
import numpy as np
import pandas as pd
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from scipy.special import expit
from shapely.geometry import box

import spglm_core as sg

# Not among the seeds on which the priors were tried.
SEED = 1000
STEP = 12.5


def field(rng, width, height, scale=150.0):
    """The centres of cells, and a standard exponential field there, by circulant embedding."""
    shape = round(height / STEP), round(width / STEP)
    north, east = (STEP * np.minimum(np.arange(n), n - np.arange(n)) for n in (256, 512))
    power = np.maximum(np.fft.fft2(np.exp(-np.hypot(east, north[:, None]) / scale)).real, 0)
    values = np.fft.ifft2(np.sqrt(power) * np.fft.fft2(rng.normal(size=power.shape))).real
    rows, columns = np.indices(shape).reshape(2, -1)
    return (np.column_stack([columns, rows]) + 0.5) * STEP, values[rows, columns]


def counts(rng, u):
    return np.exp(1 + u), rng.poisson(np.exp(1 + u))


def concentrations(rng, u):
    return np.exp(2 + u), np.exp(2 + u + rng.normal(-0.125, 0.5, len(u)))


def amounts(rng, u):
    chance, amount = expit(1.5 * u), np.exp(2 + u)
    return chance * amount, (rng.uniform(size=len(u)) < chance) * rng.gamma(2, amount / 2)


def table(xy, **columns):
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], **columns})


def limits(kind, surveys):
    corners = [(west, south) for west in (0, 500) for south in (0, 500)]
    quarters = geopandas.GeoDataFrame(geometry=[box(x, y, x + 500, y + 500) for x, y in corners])
    met = True
    for count in (40, 80, 200):
        held = []
        for number in range(surveys):
            rng = np.random.default_rng([SEED, count, number])
            xy, u = field(rng, 1000, 1000)
            (true, y), order = kind(rng, u), rng.permutation(len(u))
            sites, points = order[:count], order[-144:]
            model = sg.fit("value", table(xy[sites], value=y[sites]), crs="local")
            at, zones = model.predict(table(xy[points])), model.zones(quarters, spacing=50, draws=400)
            means = [true[np.all(xy // 500 * 500 == corner, axis=1)].mean() for corner in corners]
            held.append(
                [
                    np.mean((at["mean_lower"] <= true[points]) & (true[points] <= at["mean_upper"])),
                    np.mean((zones["lower"] <= means) & (means <= zones["upper"])),
                ]
            )
        shares, errors = np.mean(held, axis=0), np.std(held, axis=0) / surveys**0.5
        words = (
            f"{what} {share:.1%} (se {se:.1%})"
            for what, share, se in zip(("points", "zones"), shares, errors)
        )
        print(f"{kind.__name__}, {count} sites:", *words, flush=True)
        met &= bool(np.all((shares >= 0.92) & (shares <= 0.98)))
    return met


def reach(rng, plumes):
    xy, u = field(rng, 2000, 400)
    distance = cdist(xy, rng.uniform([100, 50], [1900, 350], (3, 2))).min(axis=1)
    true = np.exp(u) * 300 ** (plumes * np.exp(-((distance / 25) ** 2) / 2))
    sites = rng.choice(len(xy), 75 if plumes else 120, replace=False)
    if plumes:
        sites = np.append(sites, rng.choice(np.flatnonzero(distance < 50), 75, replace=False))
    y = true[sites] * np.exp(rng.normal(-(0.85**2) / 2, 0.85, len(sites)))
    at = xy[sites] + rng.uniform(-4, 4, (len(sites), 2))
    return table(at, value=y), true.mean(), y[cKDTree(at).query(xy)[1]].mean()


def outfalls(surveys):
    found = {}
    for plumes in (True, False):
        rows = []
        for number in range(surveys):
            sites, true, thiessen = reach(np.random.default_rng([SEED, number]), plumes)
            row = {"Thiessen": thiessen / true}
            for name, options in (
                ("lognormal by reml", {"family": "lognormal", "method": "reml"}),
                ("default", {}),
            ):
                zone = (
                    sg.fit("value", sites, crs="local", **options)
                    .zones(box(0, 0, 2000, 400), spacing=25, draws=400)
                    .iloc[0]
                )
                row.update({name: zone["mean"] / true, "held": zone["lower"] <= true <= zone["upper"]})
            rows.append(row)
        ratios = pd.DataFrame(rows)
        held, errors = ratios.pop("held").mean(), np.sqrt((np.log(ratios) ** 2).mean())
        found[plumes] = ratios["default"].median(), held, errors
        print(f"\n{'With' if plumes else 'Without'} plumes, the default's limits hold {held:.0%}")
        print(pd.DataFrame({"median": ratios.median(), "rms log error": errors}).round(3), flush=True)
    (median, held, _), errors = found[True], found[False][2]
    return abs(median - 1) <= 0.1 and held >= 0.9 and errors["default"] <= 1.1 * errors["lognormal by reml"]


def main(surveys="100", *names):
    kinds = {kind.__name__: kind for kind in (counts, concentrations, amounts)}
    met = [
        outfalls(int(surveys)) if name == "outfalls" else limits(kinds[name], int(surveys))
        for name in names or (*kinds, "outfalls")
    ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
