"""Candidate remediation areas: the water that fails a threshold with some confidence, as polygons."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from shapely import ops

from .. import limits
from ..arrays import Floats
from ..deferred import ndimage
from ..errors import InputError
from ..gis.pieces import polygonal
from ..gis.rasters.grid import Window
from ..gis.rasters.sampling import polygons_of
from ..gis.vectors import geo_frame
from ..mapping.bands import label, outcome_notices, threshold_notices
from ..mapping.covariates import CovariateSource
from ..mapping.failing_side import side_notices
from ..mapping.map_checks import extrapolation, unsupported
from ..mapping.map_extent import Area, area_of
from ..model.state import FittedModel
from ..notices import Notice
from ..options.execution import ExecutionOptions
from ..options.jobs import groups_of
from ..options.mapping import CovariateOptions, GridOptions, ThresholdOptions
from ..options.planning import AreaOptions
from ..options.reading import setting
from ..options.spec import refuse_unknown
from ..runtime.executors import run_tasks
from ..runtime.progress import Progress, ProgressLike
from .zone_points import HECTARE, hectare_notices, hectares_text

_COLUMNS = ["threshold", "area_ha", "extrapolated_ha", "mean", "probability"]


@dataclass(frozen=True, eq=False)
class _Chances:
    """For a window: the mean, whether it is extrapolated, and its chance of failing each threshold."""

    model: FittedModel
    area: Area
    source: CovariateSource
    judging: ThresholdOptions

    def __call__(self, window: Window) -> tuple[Floats, Counter[tuple[str, str]]]:
        inside, xy = self.area.cells(window)
        bands = np.full((2 + len(self.judging.thresholds), window.height, window.width), np.nan)
        if not len(xy):
            return bands, Counter()
        located = self.source.at(xy)
        if located.usable.any():
            predictive = self.model.predictive(located.targets)
            below = [predictive.mean_cdf(threshold) for threshold in self.judging.thresholds]
            chances = [1 - chance if self.judging.direction == "above" else chance for chance in below]
            withheld = unsupported(self.model, located, predictive)
            sure = np.max(chances, axis=0) >= self.judging.confidence
            located.tally["withheld", ""] = int(np.sum(withheld & sure))
            chances = [np.where(withheld, 0.0, chance) for chance in chances]
            values = [predictive.mean, extrapolation(self.model, located, predictive) > 0, *chances]
            bands.reshape(len(bands), -1)[:, np.flatnonzero(inside)[located.usable]] = values
        return bands, located.tally


def _patches(
    area: Area, failing: np.ndarray, bands: list[Floats], progress: Progress
) -> tuple[list[Any], Floats]:
    """Each group of failing cells as a polygon within the outlines, and the average of each band over it."""
    labels, shapes, numbers = ndimage.label(failing)[0], [], []
    for shape in progress.over(polygons_of(failing, area.grid)):
        inner = shape.representative_point()
        column, row = area.grid.to_cells(np.array([[inner.x, inner.y]]))
        numbers.append(labels[int(row[0]), int(column[0])])
        if area.grid.wkt != area.plane.wkt:
            shape = ops.transform(
                lambda x, y: area.plane.project(np.column_stack([x, y]), area.grid.wkt).T, shape
            ).buffer(0)
        for outline in area.outlines:
            shape = polygonal(shape.intersection(outline.geometry))
        shapes.append(shape)
    members = labels[failing]
    averages = [
        np.bincount(members, band[failing])[numbers] / np.bincount(members)[numbers] for band in bands
    ]
    return shapes, np.array(averages)


def areas(model: FittedModel, *, progress: ProgressLike = None, **options: Any) -> Any:
    """Outline the candidate remediation areas: the cells that a map classes as failing a threshold.

    The confidence holds for each cell, not for a whole polygon at once. Pass the result to `zones` for
    intervals.

    Parameters
    ----------
    **options
        Those of ``describe_options("areas")``. ``thresholds`` is needed; the other usual ones are
        ``direction``, ``confidence``, ``rasters``, ``cell_size``, ``clip`` and ``min_hectares``.

    Returns
    -------
    GeoDataFrame
        For each threshold the polygons, cut to the shore, the largest first: ``candidate`` (a number from 1),
        ``threshold``, ``area_ha``, ``extrapolated_ha``, and the averages over their cells of the ``mean`` and
        of the ``probability`` that it fails. ``attrs["notices"]`` holds the notices.
    """
    refuse_unknown(options, *groups_of("areas"))
    judging, smallest = ThresholdOptions.pick(options), AreaOptions.pick(options).min_hectares
    if not judging.thresholds:
        raise InputError("Candidate areas need a threshold: give thresholds (--threshold).")
    source, area = (
        CovariateSource(model, CovariateOptions.pick(options)),
        area_of(model, GridOptions.pick(options)),
    )
    limits.AREA_CELLS.check(area.grid.width * area.grid.height * len(judging.thresholds))
    share, windows, tally = Progress.of(progress), area.grid.windows(256), Counter[tuple[str, str]]()
    bands = np.empty((2 + len(judging.thresholds), area.grid.height, area.grid.width))
    tiles = run_tasks(
        _Chances(model, area, source, judging),
        windows,
        share.part(0, 0.8, "Mapping"),
        ExecutionOptions.pick(options),
    )
    for (values, counts), (row, col, height, width) in zip(tiles, windows):
        bands[:, row : row + height, col : col + width] = values
        tally.update(counts)
    notices = [
        *area.notices,
        *source.notices(tally),
        *outcome_notices(model, tally, "cells", area.grid.cell_area / HECTARE),
        *hectare_notices(model),
        *threshold_notices(model, judging.thresholds),
        *side_notices(model, judging),
    ]
    if np.isnan(bands[0]).all():
        raise InputError(" ".join(["No cell has a prediction.", *(n.message for n in notices if n.warning)]))
    rows, kept = [], []
    for threshold, chance in share.part(0.8, 1, "Outlining").over(list(zip(judging.thresholds, bands[2:]))):
        failing, what = chance >= judging.confidence, f"{judging.direction} {label(threshold)}"
        if not failing.any():
            message = f"Nowhere is the mean {what} with a probability of {judging.confidence:g} or more."
            notices.append(Notice("areas-none", message))
            continue
        shapes, (mean, unsampled, probability) = _patches(
            area, failing, [*bands[:2], chance], share.part(0.9, 0.9)
        )
        hectares = np.array([shape.area for shape in shapes]) / HECTARE
        for at in np.argsort(-hectares, kind="stable")[: np.sum(hectares >= smallest)]:
            rows.append((threshold, hectares[at], hectares[at] * unsampled[at], mean[at], probability[at]))
            kept.append(shapes[at])
        if (small := hectares < smallest).any():
            message = (
                f"{small.sum():,} areas {what}, {hectares_text(hectares[small].sum())} in all, are smaller "
                f"than {setting('min_hectares')} and were left out."
            )
            notices.append(Notice("areas-small", message))
    table = pd.DataFrame(rows, columns=_COLUMNS, dtype=float)
    table.insert(0, "candidate", np.arange(1, len(table) + 1))
    found = geo_frame(table, kept, area.plane)
    found.attrs["notices"] = tuple(notices)
    return found
