"""The depth of contamination, and the volume that must be dredged to reach it."""

from __future__ import annotations

import math
import os
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .. import limits
from ..arrays import Bools, Floats
from ..distance.outline import Outline
from ..errors import InputError
from ..gis.files.atomic import check_output
from ..gis.vectors import geo_frame
from ..mapping.bands import extrapolation, outcome_notices
from ..mapping.covariates import CovariateSource, Located
from ..mapping.depths import usual_thickness
from ..mapping.joint_targets import joint_at, prepare_joint, require_field
from ..mapping.surfaces import model_tags
from ..model.responses import response_name
from ..model.result_tables import beside_input
from ..model.state import FittedModel
from ..options.jobs import groups_of
from ..options.mapping import CovariateOptions
from ..options.reading import setting
from ..options.remediation import CellOptions, CutOptions, FailingOptions, NextSampleOptions, WorkOptions
from ..options.spec import refuse_unknown
from ..planning.zone_points import HECTARE
from ..runtime.progress import Progress, ProgressLike
from ..stats.covariance.separations import Targets
from ..survey.cores import ends_of
from . import next_samples, remarks
from .cells import Layout, lay_out
from .core_bottoms import core_table, kilograms_per_unit
from .results import Volume

_USUAL_POINTS, _USUAL_LAYERS = 40_000, (8, 30)


def layer_edges(model: FittedModel, cut: CutOptions) -> Floats:
    """The depths between which the sediment is judged, from 0 down."""
    deepest = cut.max_depth or float(ends_of(model.survey.sites.table)[1].max())
    if cut.layer_thickness is None:
        return np.linspace(
            0, deepest, int(np.clip(round(deepest / usual_thickness(model)), *_USUAL_LAYERS)) + 1
        )
    count = math.ceil(deepest / cut.layer_thickness - 1e-9)
    limits.LAYERS.check(count)
    return np.minimum(np.arange(count + 1) * cut.layer_thickness, deepest)


def contaminated_depth(values: Floats, edges: Floats, threshold: float) -> Floats:
    """The deepest failing depth, from the values of layers along the second axis from the last.

    Below the deepest layer that fails, the threshold is crossed between its middle and that of the next:
    along an exponential decline, or a straight line where a value is not above zero.
    """
    failing, last = values > threshold, len(edges) - 2
    deepest = last - np.argmax(failing[..., ::-1, :], axis=-2)
    upper, lower = (
        np.take_along_axis(values, np.minimum(deepest + step, last)[..., None, :], -2)[..., 0, :]
        for step in (0, 1)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        way = np.where(
            lower > 0,
            np.log(upper / threshold) / np.log(upper / lower),
            (upper - threshold) / (upper - lower),
        )
    middles = (edges[:-1] + edges[1:]) / 2
    crossing = middles[deepest] + np.clip(way, 0, 1) * np.append(np.diff(middles), 0)[deepest]
    return np.where(failing.any(axis=-2), np.where(deepest == last, edges[-1], crossing), 0.0)


@dataclass(frozen=True, eq=False)
class _Draws:
    """Every realisation's depth of contamination at each cell, and its sums of concentration times volume."""

    depths: Floats
    contents: Floats
    overdredge: float

    def cut(self, depths: Floats) -> Floats:
        return depths + self.overdredge * (depths > 0)

    def sums(self, areas: sparse.csr_matrix) -> tuple[Floats, Floats]:
        """The contaminated volume and area, each of the shape (rows of areas, draws)."""
        batches = np.array_split(self.depths, 1 + self.depths.size // 2_000_000)
        volumes = np.hstack([areas @ batch.T.astype(float) for batch in batches])
        return volumes, np.hstack([areas @ (batch.T > 0).astype(float) for batch in batches])


def _with_limits(names: str, draws: Floats) -> dict[str, Floats]:
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=1, method="hazen")
    # Where nearly every draw is zero, the mean could lie above the upper quantile.
    mean = draws.mean(axis=1)
    return dict(zip(names.split(), (mean, np.minimum(lower, mean), np.maximum(upper, mean))))


def _layers_at(
    model: FittedModel, supplied: CovariateOptions, xy: Floats, edges: Floats
) -> tuple[Bools, Located, CovariateSource]:
    """The cells that have a prediction in every layer, and their targets one layer after another."""
    sources = [CovariateSource(model, replace(supplied, depth=ends)) for ends in zip(edges, edges[1:])]
    found = [source.at(xy) for source in sources]
    usable = np.all([layer.usable for layer in found], axis=0)
    kept = [np.flatnonzero(usable[layer.usable]) for layer in found]
    targets = [
        Targets.joined([own.take(rows) for own, rows in zip(each, kept)])
        for each in zip(*(layer.targets for layer in found))
    ]
    beyond = np.concatenate([layer.beyond[rows] for layer, rows in zip(found, kept)])
    tally = sum((layer.tally for layer in found), Counter[tuple[str, str]]())
    return usable, Located(np.ones(len(beyond), dtype=bool), tuple(targets), beyond, tally), sources[0]


def volume(
    model: FittedModel,
    polygons: Any,
    *,
    cut: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: ProgressLike = None,
    **options: Any,
) -> Volume:
    """Estimate how deep the sediment fails a threshold, and the volume to dredge in each zone.

    The model must be one of cores. On each of many realisations in three dimensions, every place is cut to
    its deepest failing depth. Clean sediment that lies above contamination is part of the volume.

    Parameters
    ----------
    polygons
        The zones: a path, a GeoDataFrame, or a shapely geometry in the model's CRS.
    cut
        A GeoTIFF to write, with the depth of contamination and its limits.
    """
    refuse_unknown(options, *groups_of("volume"))
    require_field(model)
    threshold, how = FailingOptions.pick(options).threshold, CutOptions.pick(options)
    work, grid, supplied = (
        WorkOptions.pick(options),
        CellOptions.pick(options),
        CovariateOptions.pick(options),
    )
    if model.options.top is None:
        raise InputError(
            f"A volume needs a model of cores. Fit with {setting('top')} and {setting('bottom')}."
        )
    if threshold is None:
        raise InputError(f"A volume needs the {setting('threshold')} above which sediment fails.")
    if supplied.depth:
        raise InputError(
            f"A volume is of all depths. Leave out {setting('depth')}, or give {setting('max_depth')}."
        )
    inputs = (*model.paths, *supplied.rasters.values(), polygons, work.exclude)
    if cut is not None:
        check_output(cut, overwrite, inputs)
    share, edges, notices = Progress.of(progress), layer_edges(model, how), remarks.on_scale(model, threshold)
    per_unit, of_unit = kilograms_per_unit(model) if how.bulk_density else (0.0, [])
    layers = len(edges) - 1
    layout = lay_out(
        model, polygons, grid.cell_size, _USUAL_POINTS // layers, share.part(0, 0.05, "Reading the zones")
    )
    limits.VOLUME_POINTS.check(len(layout.cells) * layers)
    limits.REMEDY_VALUES.check(len(layout.cells) * grid.draws)
    open_waters, barred = layout.dredgeable(model, work.exclude)
    usable, located, source = _layers_at(model, supplied, layout.cells.xy, edges)
    layout = layout.keeping(usable, source.notices(located.tally, "cells of all layers"))
    notices += [*layout.notices, *barred, *of_unit, *prepare_joint(model, share.part(0.05, 0.1))]

    # The last row is of all zones together.
    everywhere = sparse.vstack([layout.areas, sparse.csr_matrix(layout.whole)], format="csr")
    areas = (
        everywhere if work.exclude is None else layout.areas_of([*open_waters, layout.together(open_waters)])
    )
    joint = joint_at(model, located.targets, share.part(0.1, 0.5, "Planning the simulation"))
    flags = extrapolation(model, located, joint.predictive).reshape(layers, -1)[0]
    notices += source.notices(located.tally, "cells of all layers")
    notices += outcome_notices(model, located.tally, "cells of all layers")
    draws = _draw(joint, layout, areas, edges, threshold, how, grid, share.part(0.5, 0.9, "Simulating"))

    bands = _bands(draws, edges, flags)
    cores = core_table(model, threshold)
    results = _table(draws, bands, areas, how, work, per_unit)
    if work.exclude is not None:
        results["excluded_m3"] = np.maximum((everywhere - areas) @ draws.depths.mean(axis=0, dtype=float), 0)
    results.insert(0, "extrapolated_ha", everywhere @ (flags > 0) / HECTARE)
    for name, counted in (
        ("open_cores", cores["open"].to_numpy()),
        ("cores", np.ones(len(cores), dtype=bool)),
    ):
        xy = cores[["x", "y"]].to_numpy()[counted]
        waters = [*layout.waters, layout.together(layout.waters)]
        results.insert(
            0,
            name,
            [Outline.of(water).contains(xy).sum() if water.area and len(xy) else 0 for water in waters],
        )
    total, results = results.iloc[-1].rename("total"), results.iloc[:-1].set_axis(layout.table.index)
    results.loc[layout.mapped == 0, results.columns[2:]] = np.nan
    notices += remarks.on_volume(cores, total, float(edges[-1]), how.max_depth is not None)

    sites = outlook = None
    if count := NextSampleOptions.pick(options).new_samples:
        width = float(total["volume_upper"] - total["volume_lower"])
        sites, outlook = _next_cores(
            model,
            located,
            layout,
            areas,
            draws,
            bands,
            edges,
            width,
            count,
            share.part(0.9, 1, "Choosing sites"),
        )
        notices += next_samples.fewer_than_asked(len(sites), count)
    table, renamed = beside_input(polygons, layout.table, layout.extents.join(results))
    every, plane = (*dict.fromkeys(notices), *renamed), layout.cells.plane
    path = (
        None if cut is None else layout.cells.write(cut, bands, model_tags(model, every), overwrite, inputs)
    )
    share.update(1)
    return Volume(
        zones=geo_frame(table, layout.shapes, plane),
        total={str(name): float(value) for name, value in total.items()},
        cores=geo_frame(cores.drop(columns=["x", "y"]), cores[["x", "y"]].to_numpy(), plane),
        cut=path,
        bands=tuple(bands),
        new_sites=sites,
        outlook=outlook,
        threshold=threshold,
        overdredge=how.overdredge,
        max_depth=float(edges[-1]),
        cell_size=layout.cells.size,
        notices=every,
        _response=response_name(model.formula, model.options),
        _names=tuple(layout.names),
    )


def _draw(
    joint: Any,
    layout: Layout,
    areas: sparse.csr_matrix,
    edges: Floats,
    threshold: float,
    how: CutOptions,
    grid: CellOptions,
    progress: Progress,
) -> _Draws:
    count, thickness, done = len(layout.cells), np.diff(edges), 0
    draws = _Draws(
        np.empty((grid.draws, count), np.float32), np.zeros((areas.shape[0], grid.draws)), how.overdredge
    )
    # The draws are stratified by the places where it is in doubt whether the sediment fails.
    below = joint.predictive.mean_cdf(threshold)
    weights = np.outer(thickness, layout.whole).ravel() * (below * (1 - below) + 1e-9)
    weights /= np.maximum(joint.predictive.se, 1e-100)
    for means in joint.means(grid.draws, grid.seed, weights / weights.sum()):
        progress.update(done / grid.draws)
        values, own = means.reshape(len(means), -1, count), slice(done, done := done + len(means))
        draws.depths[own] = depths = contaminated_depth(values, edges, threshold)
        if how.bulk_density:
            taken = np.clip(draws.cut(depths)[:, None, :] - edges[:-1, None], 0, thickness[:, None])
            draws.contents[:, own] = areas @ np.einsum("dlc,dlc->cd", values, taken)
    return draws


def _bands(draws: _Draws, edges: Floats, flags: Floats) -> dict[str, Floats]:
    middle, lower, upper = np.quantile(draws.depths, [0.5, 0.025, 0.975], axis=0)
    return {
        "depth": middle,
        "depth_lower": lower,
        "depth_upper": upper,
        "cut": draws.cut(middle),
        "p_contaminated": np.mean(draws.depths > 0, axis=0),
        "p_deeper": np.mean(draws.depths >= np.float32(edges[-1]), axis=0),
        "extrapolation": flags,
    }


def _table(
    draws: _Draws,
    bands: dict[str, Floats],
    areas: sparse.csr_matrix,
    how: CutOptions,
    work: WorkOptions,
    kilograms: float,
) -> pd.DataFrame:
    neat, dredged = draws.sums(areas)
    volumes = neat + how.overdredge * dredged
    columns = _with_limits("volume_m3 volume_lower volume_upper", volumes)
    columns.update(overdredge_m3=how.overdredge * dredged.mean(axis=1), mapped_cut_m3=areas @ bands["cut"])
    columns.update(_with_limits("dredged_ha dredged_lower dredged_upper", dredged / HECTARE))
    columns["deeper_ha"] = areas @ bands["p_deeper"] / HECTARE
    if how.bulk_density:
        columns.update(
            _with_limits("mass_kg mass_lower mass_upper", draws.contents * how.bulk_density * kilograms)
        )
    if how.cost_per_m3 is not None or work.cost_per_ha is not None:
        cost = (how.cost_per_m3 or 0.0) * volumes + (work.cost_per_ha or 0.0) * dredged / HECTARE
        columns.update(_with_limits("cost cost_lower cost_upper", cost))
    return pd.DataFrame(columns)


def _next_cores(
    model: FittedModel,
    located: Located,
    layout: Layout,
    areas: sparse.csr_matrix,
    draws: _Draws,
    bands: dict[str, Floats],
    edges: Floats,
    width: float,
    count: int,
    progress: Progress,
) -> tuple[Any, pd.DataFrame]:
    """A core is taken to tell the cut as well as one sample tells the layer in which the cut usually ends."""
    whole, cells = areas[-1].toarray().ravel(), len(layout.cells)
    stakes, picked, left = (
        whole * draws.cut(draws.depths).std(axis=0),
        np.zeros(0, dtype=np.intp),
        np.zeros(0),
    )
    stakes[stakes < 1e-5 * whole] = 0
    if stakes.any():
        usual = np.average(
            draws.depths.sum(axis=0) / np.maximum(np.sum(draws.depths > 0, axis=0), 1), weights=stakes
        )
        layer = min(int(np.searchsorted(edges, usual, side="right")), len(edges) - 1) - 1
        targets = [own.take(slice(layer * cells, (layer + 1) * cells)) for own in located.targets]
        doubt = next_samples.Doubt.of(model, targets, stakes, progress.part(0, 0.5))
        shares = sparse.csr_matrix(areas.multiply(1 / np.maximum(whole, 1e-300)))
        picked, left = next_samples.settling_totals(doubt, shares, count, progress.part(0.5, 1))
    columns = {"depth": bands["depth"][picked], "depth_upper": bands["depth_upper"][picked]}
    sites = next_samples.sites_table(layout.cells, picked, {**columns, "limits_width_m3": width * left})
    return sites, next_samples.outlook_table("limits_width_m3", width, left)
