"""Estimates for polygons: the block mean, the total, and the area beyond a threshold."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..backports import quantile
from ..errors import InputError
from ..gis.tables.table import rows_text
from ..gis.vectors import geo_frame
from ..mapping.bands import label, outcome_notices, threshold_notices
from ..mapping.covariates import CovariateSource
from ..mapping.failing_side import side_notices
from ..mapping.joint_targets import joint_at, preparing_joint, require_field
from ..mapping.map_checks import extrapolation, unsupported
from ..mapping.occasions import occasion_set, shown_times
from ..model.distance_choice import is_raw
from ..model.result_tables import beside_input
from ..model.state import FittedModel
from ..notices import Notice
from ..options.execution import ExecutionOptions
from ..options.jobs import groups_of
from ..options.mapping import CovariateOptions, ThresholdOptions
from ..options.planning import ZoneOptions
from ..options.spec import refuse_unknown
from ..prediction.simulation.zone_averages import BlockSampler, beyond, limits
from ..runtime.executors import run_tasks
from ..runtime.progress import Progress, ProgressLike
from ..stats.covariance.shared_distances import sharing_distances
from .thiessen import Rivals, Stations, disagreement
from .zone_points import HECTARE, Spacing, Zone, hectares_text, read_zoning

_ESTIMATES = ("mean", "se", "lower", "upper", "total", "total_se", "total_lower", "total_upper")
_CHECKS = ("upper_one_sided", "thiessen_mean", "idw_mean")
# The share of a zone that may be extrapolated while it still gets a verdict.
_MOST_UNSUPPORTED = 0.5


def _threshold_columns(threshold: float, direction: str) -> tuple[str, ...]:
    area = f"ha_{direction}_{label(threshold)}"
    return (
        f"p_mean_{direction}_{label(threshold)}",
        f"class_{label(threshold)}",
        area,
        f"{area}_lower",
        f"{area}_upper",
    )


@dataclass(frozen=True, eq=False)
class _Estimates:
    """Works out one zone's row. All zones take the same seed, so that none depends on the others."""

    model: FittedModel
    source: CovariateSource
    judging: ThresholdOptions
    options: ZoneOptions
    stations: Stations

    def __call__(self, zone: Zone) -> tuple[dict[str, Any], Counter[tuple[str, str]]]:
        row: dict[str, Any] = {"area_ha": zone.areas.sum() / HECTARE, "mapped_ha": 0.0, "sites": zone.sites}
        if not len(zone.xy):
            return row, Counter()
        located, judging = self.source.at(zone.xy), self.judging
        if not located.usable.any():
            return row, located.tally
        area = zone.areas[located.usable].sum()
        weights, hectares = zone.areas[located.usable] / area, area / HECTARE
        effort = weights @ (
            1 / self.model.per_effort(np.ones(len(weights)), located.targets[len(self.model.parts) - 1])
        )
        with sharing_distances():
            row["rivals"] = rivals = Rivals.of(self.stations, zone, located.usable, float(effort))
            joint = joint_at(self.model, located.targets)
        predictive = joint.predictive
        sampler = BlockSampler(self.options.draws, self.options.seed, judging.thresholds, judging.direction)
        draws, unsampled = sampler(joint, weights), extrapolation(self.model, located, predictive) > 0
        row.update(mapped_ha=hectares, extrapolated_ha=hectares * weights[unsampled].sum())
        mean = np.array([predictive.mean @ weights, draws.se, *limits(draws.averages)])
        if not mean[2] <= mean[0] <= mean[3]:
            located.tally["outside limits", ""] = int(not np.isclose(mean[2], mean[3]))
            mean[2:] = min(mean[0], mean[2]), max(mean[0], mean[3])
        supported = weights[unsupported(self.model, located, predictive)].sum() <= _MOST_UNSUPPORTED
        row.update(zip(_ESTIMATES, [*mean, *mean * area / (self.options.sample_area or 1.0)]))
        row.update(thiessen_mean=rivals.thiessen_mean, idw_mean=rivals.idw_mean)
        row["upper_one_sided"] = max(quantile(draws.averages, 0.95, method="hazen"), mean[0])
        for threshold, shares in zip(judging.thresholds, draws.shares):
            below = predictive.mean_cdf(threshold) @ weights
            expected = np.clip(1 - below if judging.direction == "above" else below, 0, 1).round(9)
            chance = beyond(draws.averages, threshold, judging.direction).mean()
            sure = judging.confidence
            verdict = "fail" if chance >= sure else "pass" if chance <= 1 - sure else "uncertain"
            if verdict != "uncertain" and not supported:
                verdict, located.tally["zone withheld", ""] = "uncertain", 1
            values = chance, verdict, hectares * expected, *hectares * np.minimum(limits(shares), 1)
            row.update(zip(_threshold_columns(threshold, judging.direction), values))
        return row, located.tally


def zones(model: FittedModel, polygons: Any, *, progress: ProgressLike = None, **options: Any) -> Any:
    """Estimate the mean, the total and the area beyond each threshold in the water of each polygon.

    The intervals come from joint realisations of the mean. They hold the spatial correlation of the errors
    and the uncertainty of the coefficients.

    Parameters
    ----------
    polygons
        A path, a GeoDataFrame, or a shapely geometry in the model's CRS.
    **options
        Those of ``describe_options("zones")``. The usual ones are ``rasters``, ``constants``, ``thresholds``,
        ``direction`` and ``sample_area``.

    Returns
    -------
    GeoDataFrame
        The polygons' own columns, then ``area_ha`` (of water), ``mapped_ha`` (the part with a prediction,
        which all estimates refer to), ``extrapolated_ha`` and ``sites``; ``mean`` with its ``se`` and 95%
        limits ``lower`` and ``upper``; and ``total``, ``total_se``, ``total_lower`` and ``total_upper``.
        Beside the mean stand its one-sided 95% limit ``upper_one_sided``, ``thiessen_mean`` and ``idw_mean``.
        A threshold T adds ``p_mean_above_T`` and ``class_T`` (``pass``, ``uncertain`` or ``fail``) for the
        zone's mean, and ``ha_above_T`` with ``_lower`` and ``_upper``: the area in which the local mean is
        above T. With the direction ``below`` the names say so. ``attrs["notices"]`` holds the notices. A
        model with time adds the column ``time``, and ``sites`` then counts those sampled at that time.
    """
    refuse_unknown(options, *groups_of("zones"))
    require_field(model)
    own, judging, supplied = (
        ZoneOptions.pick(options),
        ThresholdOptions.pick(options),
        CovariateOptions.pick(options),
    )
    share, rows, tally = Progress.of(progress), [], Counter[tuple[str, str]]()
    where = ExecutionOptions.pick(options)
    with preparing_joint(model) as prepared, sharing_distances():
        source, spacing = CovariateSource(model, supplied), Spacing.suiting(model, supplied, own.spacing)
        occasion, reading = occasion_set(model, supplied), share.part(0, 0.15, "Reading the zones")
        zoning = read_zoning(model, polygons, spacing, reading, occasion.sampled if occasion else None)
        stations = Stations.of(model, supplied, share.part(0.15, 0.15))
        if len(zoning.zones) == 1 and is_raw(stations.metric) and not where.changed():
            stations.at(zoning.zones[0].xy)  # its paths need not wait for the embedding
        assumed = prepared(share.part(0.15, 0.3))
        task = _Estimates(model, source, judging, own, stations)
        for row, counts in run_tasks(task, zoning.zones, share.part(0.3, 1, "Estimating the zones"), where):
            rows.append(row)
            tally.update(counts)
    names = ["area_ha", "mapped_ha", "extrapolated_ha", "sites", *_ESTIMATES, *_CHECKS]
    names += [name for value in judging.thresholds for name in _threshold_columns(value, judging.direction)]
    results, noun = pd.DataFrame(rows, zoning.table.index, names), "points in the zones"
    counted = [*source.notices(tally, noun), *outcome_notices(model, tally, noun)]
    if not results["mapped_ha"].any():
        raise InputError(" ".join(["No zone can be estimated.", *(n.message for n in counted if n.warning)]))
    notices = [*zoning.notices, *shortfalls(results), *counted, *assumed]
    notices += disagreement(results, [row.get("rivals", Rivals()) for row in rows])
    notices += threshold_notices(model, judging.thresholds) + side_notices(model, judging)
    notices += total_notices(own, counted)
    if occasion is not None:
        results.insert(results.columns.get_loc("sites"), "time", shown_times(model, [occasion])[0])
    table, renamed = beside_input(polygons, zoning.table, results)
    found = geo_frame(table, zoning.shapes, model.survey.sites.plane)
    found.attrs["notices"] = (*notices, *renamed)
    return found


def total_notices(own: ZoneOptions, counted: list[Notice]) -> list[Notice]:
    """Say what a total is made of."""
    notices = []
    if own.sample_area is None:
        message = (
            "A total is the mean times the area in square metres. If the mean is not per square metre, give "
            "the area that it stands for as sample_area (--sample-area)."
        )
        notices.append(Notice("total-per-square-metre", message))
    elif any(notice.code == "offset-one-unit" for notice in counted):
        message = (
            "The means are per unit of the offset, not per sample, so the totals take one such unit to be "
            f"{own.sample_area:g} square metres. If the offset is an area in square metres, leave out "
            "sample_area (--sample-area)."
        )
        notices.append(Notice("total-per-offset-unit", message, warning=own.sample_area != 1))
    return notices


def shortfalls(results: pd.DataFrame) -> list[Notice]:
    lost = results["area_ha"] - results["mapped_ha"]
    rows = tuple(results.index[lost > 1e-9 * results["area_ha"]].tolist())
    message = (
        f"Some zones have water without a prediction, {hectares_text(lost.sum())} in all: {rows_text(rows)}. "
        "Their means, totals and areas leave it out; see mapped_ha."
    )
    return (
        [Notice("zones-gaps", message, bool((lost > 0.01 * results["area_ha"]).any()), rows)] if rows else []
    )


def zone_names(estimates: pd.DataFrame) -> list[str]:
    """What to call each zone of a result: its name or id, else its first text, else its row."""
    own = [
        name
        for name in estimates.columns[: estimates.columns.get_loc("area_ha")]
        if estimates[name].notna().all()
    ]
    named = [
        name for word in ("name", "zone", "id", "candidate") for name in own if str(name).casefold() == word
    ]
    texts = [
        name
        for name in own
        if all(isinstance(value, str) for value in estimates[name]) and estimates[name].is_unique
    ]
    return [str(value) for value in (estimates[(named + texts)[0]] if named + texts else estimates.index)]
