"""Zone means and failing areas from simulated surveys with non-detects.

    python benchmarks/non_detects.py [SURVEYS [CONTENDER ...]]

A square of 100 ha holds a lognormal field (log-variance 1, exponential range 150 m), sampled at 120 random
sites with log-variance 0.2 of noise. Each quarter is a zone, and the threshold is exceeded on a quarter of
the ground. Each sample's limit is a half, one or two times a level that censors the stated share. In the
harder case limits also rise tenfold from west to east. The exit status is 1 if the default is more than 10%
off in the median, or its 95% limits hold less than 90% of the time.
"""

import sys
import time

import geopandas
import numpy as np
import pandas as pd
from scipy import optimize, special
from shapely.geometry import box

import spglm_core as sg

SIDE, SITES, CELLS, RANGE, NUGGET = 1000.0, 120, 40, 150.0, 0.2
THRESHOLD = float(f"{np.exp(special.ndtri(0.75) + NUGGET / 2):.3g}")
CASES = {"none": (1e-9, 1.0), "30%": (0.3, 1.0), "60%": (0.6, 1.0), "60%, harder": (0.6, 10.0)}
CONTENDERS = {
    "default": {},
    "lognormal": {"family": "lognormal", "method": "reml"},
    "gamma": {"family": "gamma", "method": "reml"},
    "half": {"family": "lognormal", "method": "reml", "below_limit": "half"},
}
_AXIS = (np.arange(CELLS) + 0.5) * SIDE / CELLS
GRID = np.column_stack([np.repeat(_AXIS, CELLS), np.tile(_AXIS, CELLS)])
QUARTER = 2 * (GRID[:, 0] > SIDE / 2) + (GRID[:, 1] > SIDE / 2)
ZONES = geopandas.GeoDataFrame(
    geometry=[box(x, y, x + SIDE / 2, y + SIDE / 2) for x in (0, SIDE / 2) for y in (0, SIDE / 2)]
)


def world(number):
    """The sites, their true values, and each zone's mean and hectares above the threshold."""
    rng = np.random.default_rng([15, number])
    xy = np.vstack([rng.uniform(0, SIDE, (SITES, 2)), GRID])
    covariance = np.exp(-np.hypot(*(xy[:, None] - xy).T) / RANGE)
    field = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(xy))) @ rng.normal(size=len(xy))
    means = pd.Series(np.exp(field[SITES:] + NUGGET / 2))
    values = np.exp(field[:SITES] + NUGGET**0.5 * rng.normal(size=SITES))
    truth = means.groupby(QUARTER).mean(), 25 * (means > THRESHOLD).groupby(QUARTER).mean()
    return xy[:SITES], values, rng.choice([0.5, 1.0, 2.0], SITES), truth


def reported(xy, values, factors, share, rise):
    """The table that a laboratory would send. The limits do not depend on the values."""
    factors = factors * rise ** (xy[:, 0] / SIDE)
    level = optimize.brentq(
        lambda level: special.ndtr((level + np.log(factors)) / (1 + NUGGET) ** 0.5).mean() - share, -20, 20
    )
    limits = np.exp(level) * factors
    flags = np.where(values < limits, "U", "")
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "result": np.fmax(values, limits), "qualifier": flags})


def scores(table, truth, options):
    model = sg.fit("result ~ 1", table, crs="local", **options)
    zones = model.zones(ZONES, thresholds=THRESHOLD, spacing=SIDE / CELLS, draws=400)
    area, (mean, hectares) = f"ha_above_{THRESHOLD:g}", (one.to_numpy() for one in truth)
    return {
        "mean": zones["mean"].to_numpy() / mean,
        "mean_held": ((zones["lower"] <= mean) & (mean <= zones["upper"])).to_numpy(),
        "area": [zones[area].sum() / hectares.sum()],
        "area_held": (
            (zones[f"{area}_lower"] - 1e-6 <= hectares) & (hectares <= zones[f"{area}_upper"] + 1e-6)
        ).to_numpy(),
    }


def main(surveys="100", *names):
    worlds, missed = [world(number) for number in range(int(surveys))], False
    print("case         contender  zone mean  held  failing area  held  CPU s")
    for name in names or CONTENDERS:
        for case, censoring in CASES.items():
            start = time.process_time()
            found = [scores(reported(*one[:3], *censoring), one[3], CONTENDERS[name]) for one in worlds]
            mean, mean_held, area, area_held = (np.concatenate([one[k] for one in found]) for k in found[0])
            ratios, held = (np.median(mean), np.median(area)), (mean_held.mean(), area_held.mean())
            print(
                f"{case:<13}{name:<11}{ratios[0]:>9.2f}{held[0]:>6.0%}{ratios[1]:>14.2f}{held[1]:>6.0%}"
                f"{(time.process_time() - start) / len(worlds):>7.1f}",
                flush=True,
            )
            missed |= name == "default" and (min(held) < 0.9 or np.abs(np.subtract(ratios, 1)).max() > 0.1)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
