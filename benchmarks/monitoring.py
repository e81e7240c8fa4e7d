"""The figures of docs/monitoring.md and docs/communities.md.

    python -m benchmarks.monitoring coverage SURVEYS METHOD [RESPONSE ...]   limits of the index and of change
    python -m benchmarks.monitoring years [FOLDS [METHOD]]                   one fit against yearly fits
    python -m benchmarks.monitoring joint ontario|sandiego [FOLDS [EVERY]]   joint against separate fits
    python -m benchmarks.monitoring ontario [FACTORS]                        time and memory for all 84 taxa

FOLDS is how many of the three folds are left out in turn. With EVERY 3, every third taxon is scored.
The real data are read from SPGLM_SHARED.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist
from shapely.geometry import box

import spglm_core as sg
from spglm_core.mapping.at_points import new_sites
from spglm_core.model.state import state_of
from spglm_core.prediction.distributions.scoring_rules import covered

from .measuring import SHARED

DATA = SHARED / "data"
YEARS, LEVELS, STATIONS = np.array([2000, 2003, 2004, 2012]), np.array([0.0, -0.2, -0.3, -1.0]), 40
CORNER, SIDE, CELLS = np.array([500_000, 4_700_000]), 20_000, 40
FOLDS = 3


class SimulatedLake:
    """A bowl with a lasting field, a field that fades with time, and a decline that is worst in the deep.

    Every survey has new stations, and the later ones favour deep water.
    """

    def __init__(self, folder):
        steps = (np.arange(CELLS) + 0.5) * SIDE / CELLS
        self.xy = CORNER + np.column_stack([np.tile(steps, CELLS), np.repeat(steps[::-1], CELLS)])
        self.depth = 90 - 6e-3 * np.hypot(*(self.xy - CORNER - SIDE / 2).T)
        self.space = np.linalg.cholesky(np.exp(-cdist(self.xy, self.xy) / 2500))
        self.time = np.linalg.cholesky(np.exp(-np.abs(YEARS - YEARS[:, None]) / 5))
        self.raster, size = Path(folder, "depth.tif"), SIDE / CELLS
        transform = rasterio.Affine(size, 0, CORNER[0], 0, -size, CORNER[1] + SIDE)
        with rasterio.open(
            self.raster, "w", "GTiff", CELLS, CELLS, 1, "EPSG:32617", transform, "float64"
        ) as file:
            file.write(self.depth.reshape(1, CELLS, CELLS))

    def survey(self, seed, response):
        """The samples, and the true mean of each year in each cell."""
        rng, deep = np.random.default_rng(seed), (self.depth - 45) / 20
        lasting = self.space @ rng.standard_normal(CELLS**2)
        changing = self.time @ rng.standard_normal((len(YEARS), CELLS**2)) @ self.space.T
        mean = np.exp(2 + 0.4 * deep + LEVELS[:, None] * (1 + 0.3 * deep) + 0.6 * lasting + 0.45 * changing)
        tables = []
        for order, year in enumerate(YEARS):
            chances = np.exp(0.15 * order * deep)
            cells = rng.choice(CELLS**2, STATIONS, replace=False, p=chances / chances.sum())
            mu = mean[order, cells]
            if response == "counts":
                y = rng.poisson(rng.gamma(3, mu / 3))
            else:  # a Tweedie density of power 1.5, which is zero in about one sample of seven
                y = rng.gamma(rng.poisson(mu**0.5 / 1.2), 1.2 * mu**0.5)
            x, north = self.xy[cells].T
            tables.append(
                pd.DataFrame({"x": x, "y": north, "year": year, "depth": self.depth[cells], "value": y})
            )
        return pd.concat(tables, ignore_index=True), mean


def coverage(surveys, method, *responses):
    with tempfile.TemporaryDirectory() as folder:
        lake, outline = SimulatedLake(folder), box(*CORNER, *CORNER + SIDE)
        given = {"rasters": {"depth": lake.raster}}
        formula, options = "value ~ depth", {}
        if method != "auto":
            formula, options = "value ~ depth + drift(depth)", {"dynamics": "autoregressive"}
        for response in responses or ("counts", "densities"):
            rows = []
            for seed in range(int(surveys)):
                data, mean = lake.survey(seed, response)
                model = sg.fit(formula, data, time="year", crs=32617, method=method, **options)
                index, true = model.index(outline, spacing=1000, **given), pd.Series(mean.mean(axis=1), YEARS)
                table, changes = index.table, index.changes
                start, end = (true[changes[name]].to_numpy() for name in ("start", "end"))
                # Cells of 1,500 m whose centres are those of every third true cell.
                clip = box(CORNER[0] + 1000, CORNER[1] + 1000, *CORNER + SIDE - 1000)
                mapped = model.change(
                    Path(folder, "change.tif"), cell_size=1500, clip=clip, overwrite=True, **given
                )
                with rasterio.open(mapped.path) as file:
                    lower, upper = np.array(list(file.sample(lake.xy, [2, 3]))).T
                    middles = np.array(file.xy(*rasterio.transform.rowcol(file.transform, *lake.xy.T))).T
                cells = (np.abs(middles - lake.xy).max(axis=1) < 1) & np.isfinite(lower)
                rows.append(
                    {
                        "index": _held(table["lower"], true.to_numpy(), table["upper"]),
                        "difference": _held(
                            changes["difference_lower"], end - start, changes["difference_upper"]
                        ),
                        "ratio": _held(changes["ratio_lower"], end / start, changes["ratio_upper"]),
                        "cells": _held(lower[cells], (mean[-1] - mean[0])[cells], upper[cells]),
                        "index / truth": np.mean(table["mean"] / true.to_numpy()),
                        **{
                            f"log error of {name}": np.sqrt(
                                np.mean(np.log(table[name] / true.to_numpy()) ** 2)
                            )
                            for name in ("mean", "sample_mean")
                        },
                    }
                )
            print(
                response,
                method,
                pd.DataFrame(rows).agg(["mean", "sem"]).round(3).to_string(),
                sep="\n",
                flush=True,
            )


def _held(lower, true, upper):
    return float(np.mean((lower <= true) & (true <= upper)))


def _folds(table, metres):
    """Samples within so many metres of one another, in any year, are one site and share a fold."""
    xy = 111_000 * np.column_stack([table["lon"] * np.cos(np.radians(table["lat"].mean())), table["lat"]])
    sites = hierarchy.fclusterdata(xy, metres, "distance") - 1
    return sites, np.random.default_rng(0).permutation(sites.max() + 1)[sites] % FOLDS


def _crps(predictive, y):
    """Twice the mean pinball loss over the quantiles 0.05, 0.10, ..., 0.95."""
    levels = np.arange(1, 20)[:, None] / 20
    errors = y - np.array([predictive.quantile(level) for level in levels[:, 0]])
    return 2 * np.mean(errors * (levels - (errors < 0)), axis=0)


def years(used=FOLDS, method="auto"):
    table = pd.read_csv(DATA / "ontario-benthos" / "surveys.csv")
    folds, named = (
        _folds(table, 1000)[1],
        {"family": None if method == "auto" else "tweedie", "method": method},
    )
    drift = "" if method == "auto" else " + drift(log(depth_m))"
    for name in ("diporeia_per_m2", "quagga_mussel_per_m2"):
        formula, y = f"{name} ~ s(log(depth_m))", table[name].to_numpy()
        scores = {kind: np.full((2, len(y)), np.nan) for kind in ("one fit", "yearly fits")}
        for fold in range(int(used)):
            known = table[folds != fold]
            whole = state_of(sg.fit(formula + drift, known, time="year", dynamics="autoregressive", **named))
            for year, rows in table[folds == fold].groupby("year"):
                own, models = known[known["year"] == year], {"one fit": whole}
                try:
                    models["yearly fits"] = state_of(sg.fit(formula, own, **named))
                except sg.SpglmError:  # a year with too few finds gets its samples' mean
                    mean = own[name].mean()
                    scores["yearly fits"][:, rows.index] = np.abs(rows[name] - mean), (rows[name] - mean) ** 2
                for kind, model in models.items():
                    found = model.predictive(new_sites(model, rows, {}).located.targets)
                    scores[kind][:, rows.index] = (
                        _crps(found, y[rows.index]),
                        (found.mean - y[rows.index]) ** 2,
                    )
        for kind, (crps, squares) in scores.items():
            print(
                f"{name:<22}{kind:<13}CRPS {np.nanmean(crps):7.1f}  RMSE {np.sqrt(np.nanmean(squares)):7.1f}",
                flush=True,
            )


def _taxa_table(place):
    if place == "ontario":
        table = pd.read_csv(DATA / "ontario-benthos" / "all_taxa.csv")
        names = {"Year": "year", "Depth_m": "depth", "Latitude": "lat", "Longitude": "lon"}
        return table.rename(columns=names), list(table.columns[5:]), 1000
    rows = pd.read_csv(DATA / "laboratory" / "sandiego_benthos_long.csv")
    rows = rows.rename(columns={"surveyyear": "year", "latitude": "lat", "longitude": "lon"})
    grab = ["stationid", "replicate", "lat", "lon", "depth", "year"]
    table = rows.pivot_table("abundance", grab, "taxon", "sum", 0)
    # Every fourth, in order of commonness, of the taxa in eight grabs or more.
    found = (table > 0).sum().sort_values(ascending=False, kind="stable")
    taxa = list(found[found >= 8].index[::4])
    return table[taxa].reset_index(), taxa, 100


def joint(place, used=FOLDS, every=1):
    table, taxa, metres = _taxa_table(place)
    (sites, folds), first = _folds(table, metres), None
    scored = list((table[taxa] > 0).sum().sort_values(ascending=False, kind="stable").index[:: int(every)])
    y, left = table[scored].to_numpy(float), folds < int(used)
    rare = np.count_nonzero(y, axis=0) < 20
    print(
        f"{place}: {left.sum()} samples left out; {len(scored)} of {len(taxa)} taxa scored, {rare.sum()} rare"
    )
    for factors, names in ((0, scored), (3, taxa)):
        started, (logs, briers, means, hits) = time.process_time(), np.full((4, *y.shape), np.nan)
        for fold in range(int(used)):
            rows = folds == fold
            fitted = sg.fit_community(
                "~ log(depth)", table[~rows], taxa=names, time="year", factors=factors
            )._fitted
            assemblage = fitted.at(new_sites(fitted.pilot, table[rows], {}).located.targets[0])
            for name, taxon, mean in zip(fitted.names, assemblage.taxa, assemblage.means):
                if name in scored:
                    at = rows, scored.index(name)
                    logs[at], briers[at] = taxon.log_density(y[at]), (1 - taxon.cdf(0.0) - (y[at] > 0)) ** 2
                    means[at], hits[at] = mean, covered(taxon.below(y[at]), taxon.cdf(y[at]))
        print(
            f"{factors} factors: log score {np.nanmean(logs):.4f} (rare {np.nanmean(logs[:, rare]):.4f}, "
            f"common {np.nanmean(logs[:, ~rare]):.4f}), Brier {np.nanmean(briers):.5f}, coverage "
            f"{np.nanmean(hits):.3f}, total over observed {np.nansum(means) / y[left].sum():.2f}, unfitted "
            f"{np.isnan(logs[left]).mean():.3f}, {time.process_time() - started:.0f} s",
            flush=True,
        )
        first = logs if first is None else first
    gains = np.bincount(pd.factorize(sites[left])[0], np.nansum(logs - first, axis=1)[left]) / y[left].size
    print(
        f"gain in log score {gains.sum():.4f}, standard error {gains.std() * len(gains) ** 0.5:.4f}",
        flush=True,
    )


def ontario(factors=None):
    started = time.process_time()
    community = sg.fit_community(
        "~ log(Depth_m)",
        DATA / "ontario-benthos" / "all_taxa.csv",
        taxa=list(pd.read_csv(DATA / "ontario-benthos" / "all_taxa.csv").columns[5:]),
        time="Year",
        water=DATA / "great-lakes-shoreline" / "detailed" / "ontario.gpkg",
        drop_inland=True,
        factors=factors,
    )
    fitted, depth = time.process_time(), DATA / "great-lakes-bathymetry" / "ontario_depth_5km.tif"
    with tempfile.TemporaryDirectory() as folder:
        options = {"rasters": {"Depth_m": depth}, "constants": {"Year": 2018}, "fill_distance": 5000}
        surface = community.surface(Path(folder, "map.tif"), cell_size=2000, **options)
    print(community.summary(), *community.notices, *surface.notices, sep="\n")
    print(
        f"fitted in {fitted - started:.0f} s, {surface.cells} cells mapped in "
        f"{time.process_time() - fitted:.0f} s, peak "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
    )


if __name__ == "__main__":
    cases = {case.__name__: case for case in (coverage, years, joint, ontario)}
    if len(sys.argv) < 2 or sys.argv[1] not in cases:
        sys.exit(__doc__)
    cases[sys.argv[1]](*sys.argv[2:])
