"""Maps: a model's predictions on a grid, streamed to a GeoTIFF."""

from __future__ import annotations

import json
import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..arrays import Floats
from ..errors import InputError
from ..gis.files.atomic import check_output
from ..gis.rasters.geotiff import write_geotiff
from ..gis.rasters.grid import Window
from ..model import summary
from ..model.labels import response_unit
from ..model.responses import response_name
from ..model.state import FittedModel
from ..notices import Notice
from ..options.execution import ExecutionOptions
from ..options.jobs import groups_of
from ..options.mapping import CovariateOptions, GridOptions, OutputOptions, RasterOptions, ThresholdOptions
from ..options.spec import refuse_unknown
from ..runtime.executors import run_tasks
from ..runtime.progress import Progress, ProgressLike
from .bands import Outcomes, outcome_notices, threshold_notices
from .covariates import CovariateSource
from .map_extent import Area, area_of

_WINDOW = 256


@dataclass(frozen=True)
class Surface:
    """A map that was written: its band names in order, and how many cells have a prediction."""

    path: Path
    bands: tuple[str, ...]
    cells: int
    cell_size: float
    notices: tuple[Notice, ...]


@dataclass(frozen=True)
class SurfaceSize:
    """The size of a map before it is made. ``cells`` estimates how many lie in the water."""

    width: int
    height: int
    cell_size: float
    cells: int


@dataclass(frozen=True, eq=False)
class _Tiles:
    """Predicts one window at a time."""

    model: FittedModel
    area: Area
    source: CovariateSource
    outcomes: Outcomes

    def __call__(self, window: Window) -> tuple[Floats | None, Counter[tuple[str, str]]]:
        inside, xy = self.area.cells(window)
        if not len(xy):
            return None, Counter()
        located = self.source.at(xy)
        if not located.usable.any():
            return None, located.tally
        values = self.outcomes.values(self.model, located, self.model.predictive(located.targets).for_map())
        bands = np.full((len(values), len(inside)), np.nan, dtype=np.float32)
        bands[:, np.flatnonzero(inside)[located.usable]] = np.clip(values, -3e38, 3e38)
        located.tally["mapped", ""] = int(located.usable.sum())
        return bands.reshape(len(values), window.height, window.width), located.tally


def _cell_size(area: Area) -> float:
    return float(np.sqrt(area.grid.cell_area))


def surface_size(model: FittedModel, **options: Any) -> SurfaceSize:
    """Say how large a map would be with these ``cell_size``, ``clip`` and ``template``, without making it."""
    refuse_unknown(options, *groups_of("surface"))
    area = area_of(model, GridOptions.pick(options))
    cells = [
        area.grid.width * area.grid.height,
        *(outline.geometry.area / area.grid.cell_area for outline in area.outlines),
    ]
    return SurfaceSize(area.grid.width, area.grid.height, _cell_size(area), round(min(cells)))


def surface(
    model: FittedModel,
    out: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: ProgressLike = None,
    **options: Any,
) -> Surface:
    """Write a map as a GeoTIFF.

    It covers the water, or the ``clip``, or else the sites' bounding box. A cell is mapped if its centre is
    inside, and holds the prediction at that centre.

    Parameters
    ----------
    **options
        Those of ``describe_options("surface")``. The usual ones are ``cell_size`` (metres), ``rasters`` and
        ``constants`` (each by covariate name), and ``thresholds``.

    Returns
    -------
    Surface
        Its bands are ``mean``, ``se``, ``lower``, ``upper`` and ``extrapolation``, then those that the
        options add.
    """
    refuse_unknown(options, *groups_of("surface"))
    share, grid_options = Progress.of(progress), GridOptions.pick(options)
    outcomes = Outcomes(ThresholdOptions.pick(options), OutputOptions.pick(options))
    source = CovariateSource(model, CovariateOptions.pick(options))
    inputs = (*model.paths, *source.paths, grid_options.clip, grid_options.template)
    path, area = check_output(out, overwrite, inputs), area_of(model, grid_options)
    windows, tally, cog = (
        area.grid.windows(_WINDOW),
        Counter[tuple[str, str]](),
        RasterOptions.pick(options).cog,
    )
    finishing = share.part(0.9, 1, "Finishing the map")
    with write_geotiff(
        out, area.grid, outcomes.names, overwrite=overwrite, cog=cog, inputs=inputs, progress=finishing
    ) as writer:
        task, where = _Tiles(model, area, source, outcomes), ExecutionOptions.pick(options)
        tiles = run_tasks(task, windows, share.part(0, 0.9, "Mapping"), where)
        for (bands, counts), window in zip(tiles, windows):
            tally.update(counts)
            if bands is not None:
                writer.write(window, bands)
        notices = (
            *area.notices,
            *source.notices(tally),
            *outcome_notices(model, tally, "cells", area.grid.cell_area / 1e4),
        )
        notices += tuple(threshold_notices(model, outcomes.judging.thresholds))
        if not tally["mapped", ""]:
            causes = [notice.message for notice in notices if notice.warning]
            unmapped = [
                "No cell's centre lies in the area to map. Use smaller cells, and check the clip or the "
                "template."
            ]
            raise InputError(" ".join(["The map would be empty.", *(causes or unmapped)]))
        writer.tags.update(model_tags(model, notices))
        amounts = ("mean", "se", "lower", "upper", "q_", "trend", "median", "observation_se")
        writer.units = {name: response_unit(model) for name in outcomes.names if name.startswith(amounts)}
        writer.tags.update(
            SPGLM_DIRECTION=outcomes.judging.direction, SPGLM_CONFIDENCE=str(outcomes.judging.confidence)
        )
    return Surface(path, outcomes.names, tally["mapped", ""], _cell_size(area), notices)


def model_tags(model: FittedModel, notices: tuple[Notice, ...] = ()) -> dict[str, str]:
    """The GeoTIFF tags that say which model made a raster, and what was wrong with it."""
    described = {
        "formula": model.formula.text,
        "family": model.options.family,
        "method": model.method,
        "covariance": model.options.covariance,
        "distance": model.distance.name,
        "n": len(model.observed),
        "members": summary.members(model)[["formula", "family", "weight"]].to_dict("records"),
        "coefficients": summary.coefficients(model)["estimate"].to_dict(),
        "parameters": summary.parameters(model),
    }
    named = {"SPGLM_UNIT": response_unit(model), "SPGLM_SUBJECT": model.survey.sites.measure.subject}
    everything = (*model.notices, *notices)
    return {
        "SPGLM_VERSION": __version__,
        "SPGLM_RESPONSE": response_name(model.formula, model.options),
        **{tag: text for tag, text in named.items() if text},
        "SPGLM_MODEL": json.dumps(described),
        "SPGLM_CONVERGED": str(model.converged).lower(),
        "SPGLM_ON_BOUND": json.dumps([name for fit in model.fits for name in fit.bounds]),
        "SPGLM_WARNINGS": json.dumps([notice.message for notice in everything if notice.warning]),
        "SPGLM_NOTES": json.dumps([notice.message for notice in everything if not notice.warning]),
    }
