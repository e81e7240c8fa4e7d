"""Whether footprints meet their goal, and volumes their limits, at simulated sites whose truth is known.

    python -m benchmarks.remedies footprints|volumes|outlook [SITES [FIRST_SEED [FAMILY METHOD]]]
    python -m benchmarks.remedies speed

Sites are sampled at random, and with step-outs round high values: half each way for footprints, and all both
ways for volumes. The model is the default one unless a family and a method are named. The exit status is 1 if
a target is missed.
"""

import sys
import tempfile
import time

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from shapely.geometry import Point, box
from shapely.ops import unary_union
from shapely.prepared import prep

import spglm_core as sg
from spglm_core.mapping.covariates import CovariateSource
from spglm_core.model.state import state_of
from spglm_core.options.mapping import CovariateOptions

from . import measuring
from . import remedy_sites as sites
from .remedy_sites import BED, DESIGNS, GOAL, REPLACEMENT, SURFACE, THRESHOLD


def _as_if_exact(mapped):
    """The cells that a map would clean to reach the goal, were it the truth."""
    order = np.argsort(-mapped, kind="stable")
    left = mapped.mean() - np.append(0, np.cumsum(mapped[order] - REPLACEMENT)) / len(mapped)
    count = int(np.argmax(left <= GOAL))
    return mapped >= mapped[order[count - 1]] if count else np.zeros(len(mapped), dtype=bool)


def _footprints(seed, design, model_options):
    truth, found = sites.surface_site(seed)
    survey, xy = sites.surface_survey(seed, design, found), SURFACE.xy
    model = sg.fit("pcb", survey, crs="local", **model_options)
    remedy = model.remedy(
        SURFACE.outline, goal=GOAL, replacement=REPLACEMENT, cell_size=SURFACE.size, draws=400
    )
    drawn, zone = prep(unary_union(list(remedy.footprint.geometry))), remedy.zones.iloc[0]
    weights = 1 / np.maximum(cdist(xy, survey[["x", "y"]]), 1e-6) ** 2
    state = state_of(model)  # predict would also work out limits, which takes longer than all else
    kriged = state.predictive(CovariateSource(state, CovariateOptions()).at(xy).targets).mean
    cleaned = {
        "remedy at 90%": np.array([drawn.contains(Point(*place)) for place in xy]),
        "Thiessen polygons": _as_if_exact(survey["pcb"].to_numpy()[cKDTree(survey[["x", "y"]]).query(xy)[1]]),
        "inverse distance": _as_if_exact(weights @ survey["pcb"].to_numpy() / weights.sum(axis=1)),
        "the kriged map": _as_if_exact(kriged),
        "the truth": _as_if_exact(truth),
    }
    for method, cells in cleaned.items():
        met = np.where(cells, REPLACEMENT, truth).mean() <= GOAL
        yield {
            "method": method,
            "met": met,
            "hectares": cells.sum() * SURFACE.size**2 / 1e4,
            "swac_held": zone["swac_now_lower"] <= truth.mean() <= zone["swac_now_upper"],
        }


def _each(study, count, first, model_options, kinds, both=True):
    start = time.process_time()
    table = pd.DataFrame(
        {"design": design, "site": kinds[seed % 2], **row}
        for seed in range(first, first + count)
        for design in (DESIGNS if both else [DESIGNS[seed // 2 % 2]])
        for row in study(seed, design, model_options)
    )
    print(f"{count} simulated sites, {time.process_time() - start:.0f} s of CPU")
    return pd.concat([table, table.assign(site="all")])


def footprints(count, first, model_options):
    table = _each(_footprints, count, first, model_options, ("background", "outfalls"), both=False)
    means = table.groupby(["design", "site", "method"], sort=False).mean()
    print(means[["met", "hectares"]].unstack("site").round(3).to_string())
    print(
        "The 95% limits of today's SWAC hold:",
        means["swac_held"].groupby(["design", "site"]).mean().round(3),
        sep="\n",
    )
    for design in DESIGNS:
        met = means.loc[(design, "all", "remedy at 90%"), "met"]
        measuring.check(
            0.85 <= met <= 0.97, f"{design}: the 90% footprint meets the goal at {met:.1%} of the sites"
        )


def _cored(table, model_options, **options):
    """With a family named, the depths come from its layers. By default they come from the cores.

    Those do not depend on the fit of the concentrations, so its parameters are then held to save time.
    """
    if model_options["family"]:
        formula, options["depth_from"] = "pcb", "layers"
    else:
        held = dict.fromkeys(
            ["partial_sill", "nugget", "depth_range", "sd_ratio_middle", "sd_ratio_bottom"], 1
        )
        model_options = {"family": "lognormal", "method": "reml", "fix": {**held, "range": 100}}
        formula = "pcb ~ sediment_depth"
    model = sg.fit(formula, table, crs="local", top="top", bottom="bottom", **model_options)
    return model.volume(BED.outline, threshold=THRESHOLD, cell_size=BED.size, draws=200, **options)


def _volumes(seed, design, model_options):
    truth, found = sites.cored_site(seed)
    result, true = _cored(sites.core_survey(seed, design, found), model_options), sites.true_depths(truth)
    cores, total, volume = result.cores, result.total, true.sum() * BED.size**2
    nearest = cKDTree(np.column_stack([cores.geometry.x, cores.geometry.y])).query(BED.xy)[1]
    yield {
        "ratio": total["volume_m3"] / volume,
        "held": total["volume_lower"] <= volume <= total["volume_upper"],
        "width": (total["volume_upper"] - total["volume_lower"]) / volume,
        "thiessen": cores["depth"].to_numpy()[nearest].sum() / true.sum(),
    }


def volumes(count, first, model_options):
    table = _each(_volumes, count, first, model_options, ("decline", "deposit"))
    table = table.assign(error=(table["ratio"] - 1).abs(), thiessen_error=(table["thiessen"] - 1).abs())
    groups = table.groupby(["design", "site"])
    found = (
        groups[["ratio", "error", "width", "thiessen", "thiessen_error"]].median().join(groups["held"].mean())
    )
    print(
        "Medians, as shares of the true volume; and how often the 95% limits held it",
        found.round(3),
        sep="\n",
    )
    for design in DESIGNS:
        row = found.loc[(design, "all")]
        measuring.check(row["error"] <= 0.1, f"{design}: the volume is {row['error']:.1%} off in the median")
        measuring.check(row["held"] >= 0.9, f"{design}: its limits hold at {row['held']:.1%} of the sites")


def outlook(count, first, model_options):
    """Take the 20 suggested cores, fit again, and compare with the forecast and with random ones."""
    rows = []
    for seed in range(first, first + count):
        rng, found = np.random.default_rng([5, seed]), sites.cored_site(seed)[1]
        survey = sites.core_survey(seed, "random", found)
        before = _cored(survey, model_options, new_samples=20)
        chosen = cKDTree(BED.xy).query(
            np.column_stack([before.new_sites.geometry.x, before.new_sites.geometry.y])
        )[1]
        free = np.setdiff1d(np.arange(len(found)), cKDTree(BED.xy).query(survey[["x", "y"]])[1])
        row = {"forecast": 1 - before.outlook["reduction"].iloc[-1]}
        for name, cells in (
            ("suggested", np.intersect1d(chosen, free)),
            ("random", rng.choice(free, 20, False)),
        ):
            more = sites.core_table(cells, found, [sites.SECTIONS - 1] * len(cells))
            total = _cored(pd.concat([survey, more], ignore_index=True), model_options).total
            row[name] = (total["volume_upper"] - total["volume_lower"]) / before.outlook["limits_width_m3"][0]
        rows.append(row)
    means = pd.DataFrame(rows).mean()
    print(
        "The width of the volume's limits after 20 more cores, as a share of that before",
        means.round(3),
        sep="\n",
    )
    measuring.check(abs(means["forecast"] - means["suggested"]) < 0.1, "the forecast is within a tenth")


def _large_survey():
    rng, reach = np.random.default_rng(0), sites.Reach(100, 40, 25.0)
    cells = rng.choice(4000, 1500, replace=False)
    xy, truth = reach.xy[cells] + rng.uniform(-12, 12, (1500, 2)), np.exp(reach.field(rng, 150)[cells, 0])
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "pcb": truth * sites.noise(rng, 0.4, 1500)})


def _fit_large(path, model_options):
    sg.fit("pcb", _large_survey(), crs="local", **model_options).save(path)


def _curve(path):
    with measuring.timed():
        sg.load(path).remedy(box(0, 0, 2500, 1000), goal=GOAL, replacement=REPLACEMENT, cell_size=5)


def speed(_count, _first, model_options):
    with tempfile.TemporaryDirectory() as folder:
        measuring.run(_fit_large, f"{folder}/model.spglm", model_options)
        run = measuring.run(_curve, f"{folder}/model.spglm")
    words = f"1,500 samples and 100,000 cells take {run.seconds:.1f} s of CPU and {run.megabytes:.0f} MB"
    measuring.check(run.seconds < 30 and run.megabytes < 1024, words)


def main(study="", count="200", first="1000", family=None, method=None):
    studies = {function.__name__: function for function in (footprints, volumes, outlook, speed)}
    if study not in studies:
        return __doc__
    studies[study](int(count), int(first), {"family": family, "method": method})
    return int(bool(measuring.FAILURES))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
