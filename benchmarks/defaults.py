"""The default model on real surveys, by five folds with everything fitted again in each, beside its rivals.

    python benchmarks/defaults.py [ten] [earlier] [fresh] [huron]

CRPS is twice the mean pinball loss over the quantiles 0.05, 0.10, ..., 0.95. The rivals' scores on the ten
come with those surveys. On the others the first release is run from this repository's history, and on the
fresh ones also inverse distance and, with Rscript, mgcv. The exit status is 1 if a target is missed.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from real_surveys import DATA, FRESH, ROOT, SURVEYS, TEN, read, rivals_of_the_ten
from scipy.spatial.distance import cdist

import spglm_core as sg

FIRST_RELEASE = "4638400"
LEVELS = np.arange(1, 20) / 20
GAM = """
library(mgcv); d <- read.csv('sites.csv'); out <- matrix(0, nrow(d), 22); set.seed(1)
for (k in unique(d$fold)) {
  a <- d[d$fold != k, ]; b <- d[d$fold == k, ]; zeros <- min(d$v) == 0
  depth <- if ('z' %in% names(d)) ' + s(z, k = 5)' else ''
  f <- sprintf('v ~ s(x, y, k = %d)%s', min(50, nrow(a) %/% 2), depth)
  m <- gam(as.formula(f), family = if (zeros) tw() else Gamma('log'), data = a, method = 'REML')
  p <- predict(m, b, se.fit = TRUE); mu <- exp(rnorm(nrow(b) * 1000, p$fit, p$se.fit))
  power <- if (zeros) m$family$getTheta(TRUE) else 2
  n <- if (zeros) rpois(length(mu), pmin(mu^(2 - power) / m$sig2 / (2 - power), 1e8)) else 0
  shape <- if (zeros) n * (2 - power) / (power - 1) else 1 / m$sig2
  y <- matrix(rgamma(length(mu), shape, scale = m$sig2 * (power - 1) * mu^(power - 1)), nrow(b))
  out[d$fold == k, ] <- cbind(exp(p$fit), t(apply(y, 1, quantile, c(0.025, 0.975, 1:19 / 20))))
}
write.table(out, 'out.txt', row.names = FALSE, col.names = FALSE)
"""


def scored(y, found):
    """``found`` has the columns mean, lower, upper and then the quantiles."""
    miss = y[:, None] - found[:, 3:]
    return {
        "crps": 2 * np.maximum(LEVELS * miss, (LEVELS - 1) * miss).mean(),
        "rmse": np.sqrt(np.mean((y - found[:, 0]) ** 2)),
        "mean_ratio": found[:, 0].mean() / y.mean(),
        "coverage": np.mean((found[:, 1] - 1e-9 <= y) & (y <= found[:, 2] + 1e-9)),
    }


def response(formula, table, options):
    y = table[formula.split(" ~")[0]].to_numpy(dtype=float)
    return y / table[options["trials"]].to_numpy() if "trials" in options else y


def by_folds(name):
    formula, table, options = read(name)
    found, columns = np.zeros((len(table), 22)), ["mean", "lower", "upper", *(f"q_{q:g}" for q in LEVELS)]
    for fold in range(5):
        left_out = (table["fold"] == fold).to_numpy()
        model = sg.fit(formula, table[~left_out], **options)
        found[left_out] = model.predict(table[left_out], quantiles=LEVELS)[columns]
    return scored(response(formula, table, options), found)


def by_first_release(names):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE, "spglm_core"], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        command = [sys.executable, __file__, "--scores", *names]
        return json.loads(subprocess.check_output(command, env={**os.environ, "PYTHONPATH": folder}))


def by_other_tools(name):
    formula, table, options = read(name)
    y = response(formula, table, options)
    sites = pd.DataFrame({"x": table["lon"] * np.cos(np.radians(table["lat"].mean())), "y": table["lat"]})
    weights = (table["fold"].to_numpy()[:, None] != table["fold"].to_numpy()) / (
        cdist(sites, sites) ** 2 + 1e-18
    )
    found = {"idw_rmse": np.sqrt(np.mean((y - weights @ y / weights.sum(axis=1)) ** 2))}
    sites = sites.assign(
        v=y, fold=table["fold"], **({"z": np.log(table["depth_m"])} if "depth" in formula else {})
    )
    with tempfile.TemporaryDirectory() as folder:
        sites.to_csv(Path(folder, "sites.csv"), index=False)
        Path(folder, "gam.R").write_text(GAM)
        try:
            subprocess.run(["Rscript", "gam.R"], cwd=folder, check=True, capture_output=True)
        except FileNotFoundError:
            return {**found, "gam_crps": np.nan}
        return {**found, "gam_crps": scored(y, np.loadtxt(Path(folder, "out.txt")))["crps"]}


def shown(title, ours, ratios):
    table = pd.concat([ours[["crps", "mean_ratio", "coverage"]], pd.DataFrame(ratios)], axis=1)
    overall = pd.Series({name: np.exp(np.log(table[name]).mean()) for name in ratios})
    table.loc["Overall"] = {**overall, "coverage": ours["coverage"].mean()}
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format, na_rep='')}", flush=True)
    return table.drop("Overall"), table.loc["Overall"]


def our_scores(names):
    return pd.DataFrame({name: by_folds(name) for name in names}).T


def ten():
    ours, rivals = our_scores(TEN), rivals_of_the_ten()
    crps, rmse = rivals["crps"].unstack(), rivals["rmse"].unstack()
    ratios = {f"crps/{name}": ours["crps"] / crps[name] for name in ("gam", "qrf", "spglm_4638400")}
    each, overall = shown("The ten surveys", ours, {**ratios, "rmse/idw": ours["rmse"] / rmse["idw"]})
    best = overall[["crps/gam", "crps/qrf"]].max() <= 0.94 and overall["rmse/idw"] <= 0.97
    return best and 0.93 <= overall["coverage"] <= 0.97 and each["crps/qrf"].max() <= 1.1


def earlier():
    ours, first = our_scores(SURVEYS), pd.DataFrame(by_first_release(SURVEYS)).T
    each, overall = shown(
        "The 21 earlier surveys", ours, {f"{n}/first": ours[n] / first[n] for n in ("crps", "rmse")}
    )
    return overall["crps/first"] < 1 and each["crps/first"].max() <= 1.05


def fresh():
    ours, first = our_scores(FRESH), pd.DataFrame(by_first_release(FRESH)).T
    others = pd.DataFrame({name: by_other_tools(name) for name in FRESH}).T
    ratios = {"crps/gam": ours["crps"] / others["gam_crps"], "crps/first": ours["crps"] / first["crps"]}
    overall = shown("Fresh surveys", ours, {**ratios, "rmse/idw": ours["rmse"] / others["idw_rmse"]})[1]
    return overall["crps/first"] < 1


def huron():
    formula, table, options = SURVEYS["Huron Diporeia counts"].read(DATA)
    model = sg.fit(formula, table, **options)
    for refit in (False, True):
        print(f"\nHuron counts. {model.cv(refit=refit).summary()}", flush=True)
    return True


if __name__ == "__main__":
    if sys.argv[1:2] == ["--scores"]:
        print(json.dumps({name: by_folds(name) for name in sys.argv[2:]}))
    else:
        cases = {case.__name__: case for case in (ten, earlier, fresh, huron)}
        sys.exit(not all([cases[name]() for name in sys.argv[1:] or cases]))  # noqa: C419
