"""Maps: a model's predictions on a grid, streamed to a GeoTIFF."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any, Callable, Protocol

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
from ..options.monitoring import TimesOptions
from ..options.spec import refuse_unknown
from ..runtime.executors import run_tasks
from ..runtime.progress import Progress, ProgressLike
from ..stats.covariance.shared_distances import sharing_distances
from .bands import Outcomes, outcome_notices, threshold_notices
from .covariates import CovariateSource
from .failing_side import side_notices
from .map_extent import Area, area_of
from .map_memory import MapMemory, Predict, predictor_for_map
from .occasions import clock_of, occasions_of, sources_at

_WINDOW, _FEW_WINDOWS = 256, 16
_AMOUNTS = ("mean", "se", "lower", "upper", "q_", "trend", "median", "observation_se", "difference", "total")
Tally = Counter[tuple[str, str]]


class Tiles(Protocol):
    """Gives the bands of a window, or None if it is empty, and what was counted there."""

    @property
    def area(self) -> Area: ...

    def __call__(self, window: Window) -> tuple[Floats | None, Tally]: ...


@dataclass(frozen=True)
class Surface:
    """A map that was written.

    Attributes
    ----------
    path, bands
        The GeoTIFF, and the names of its bands in order.
    cells, cell_size
        How many cells have a prediction, and the side of a cell in metres.
    notices
        The warnings and notes.
    """

    path: Path
    bands: tuple[str, ...]
    cells: int
    cell_size: float
    notices: tuple[Notice, ...]


@dataclass(frozen=True)
class SurfaceSize:
    """The size of a map before it is made.

    Attributes
    ----------
    width, height
        The number of columns and of rows.
    cells, cell_size
        An estimate of how many cells lie in the water, and the side of a cell in metres.
    """

    width: int
    height: int
    cell_size: float
    cells: int


@dataclass(frozen=True, eq=False)
class _Tiles:
    """Predicts one window at a time."""

    model: FittedModel
    area: Area
    sources: tuple[CovariateSource, ...]
    outcomes: Outcomes
    predict: Predict

    def __call__(self, window: Window) -> tuple[Floats | None, Tally]:
        (inside, xy), tally, count = self.area.cells(window), Tally(), len(self.outcomes.names)
        if not len(xy):
            return None, tally
        bands = np.full((count, len(self.sources), len(inside)), np.nan, dtype=np.float32)
        with sharing_distances():
            for order, source in enumerate(self.sources):
                located = source.at(xy)
                if located.usable.any():
                    predictive = self.predict(located.targets)
                    values = self.outcomes.values(self.model, located, predictive)
                    bands[:, order, np.flatnonzero(inside)[located.usable]] = np.clip(values, -3e38, 3e38)
                tally.update(located.tally)
        tally["mapped", ""] = int(located.usable.sum())
        return bands.reshape(-1, window.height, window.width), tally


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
    memory: MapMemory | None = None,
    progress: ProgressLike = None,
    **options: Any,
) -> Surface:
    """Write a map as a GeoTIFF.

    It covers the water, or the ``clip``, or else the sites' bounding box. A cell is mapped if its centre is
    inside, and holds the prediction at that centre.

    Parameters
    ----------
    memory
        Keeps the predictions, so that the same map with other thresholds is not kriged again.
    **options
        Those of ``describe_options("surface")``. The usual ones are ``cell_size`` (metres), ``rasters`` and
        ``constants`` (each by covariate name), and ``thresholds``.

    Returns
    -------
    Surface
        Its bands are ``mean``, ``se``, ``lower``, ``upper`` and ``extrapolation``, then those that the
        options add. With ``times``, each of those comes once for every time, as in ``mean@2008``.
    """
    refuse_unknown(options, *groups_of("surface"))
    outcomes = Outcomes(ThresholdOptions.pick(options), OutputOptions.pick(options))
    return map_of(outcomes, model, out, options, Progress.of(progress), overwrite, memory)


def map_of(
    outcomes: Outcomes,
    model: FittedModel,
    out: str | os.PathLike[str],
    options: Mapping[str, Any],
    progress: Progress,
    overwrite: bool = False,
    memory: MapMemory | None = None,
) -> Surface:
    """`surface`, with the bands given."""
    supplied, names, judging = CovariateOptions.pick(options), outcomes.names, outcomes.judging
    tags = {"SPGLM_DIRECTION": judging.direction, "SPGLM_CONFIDENCE": str(judging.confidence)}
    if times := TimesOptions.pick(options).times:
        occasions = occasions_of(model, times)
        sources = sources_at(model, supplied, occasions)
        names = tuple(f"{name}@{occasion.label}" for name in names for occasion in occasions)
        dates = clock_of(model).calendar(np.array([occasion.number for occasion in occasions]))
        tags["SPGLM_TIMES"] = json.dumps(dict(zip_longest((one.label for one in occasions), dates or ())))
    else:
        sources = (CovariateSource(model, supplied),)
    area = area_of(model, GridOptions.pick(options))
    tiles = _Tiles(model, area, sources, outcomes, predictor_for_map(model, memory))
    remarks = threshold_notices(model, judging.thresholds) + side_notices(model, judging)
    return write_map(model, out, tiles, names, sources, options, overwrite, progress, tags, lambda _: remarks)


def write_map(
    model: FittedModel,
    out: str | os.PathLike[str],
    tiles: Tiles,
    names: tuple[str, ...],
    sources: Sequence[CovariateSource],
    options: Mapping[str, Any],
    overwrite: bool,
    progress: Progress,
    tags: Mapping[str, str],
    remarks: Callable[[Tally], Iterable[Notice]],
) -> Surface:
    """Stream the tiles to a GeoTIFF. There is a source for each time, and ``remarks`` adds to the notices."""
    area, grid_options, tally = tiles.area, GridOptions.pick(options), Tally()
    inputs = (*model.paths, *sources[0].paths, grid_options.clip, grid_options.template)
    path, windows = check_output(out, overwrite, inputs), area.grid.windows(_WINDOW)
    # The fullest go first, so that no core is left with a long one at the end.
    if 2 < len(windows) <= _FEW_WINDOWS:
        windows.sort(key=lambda window: -len(area.cells(window)[1]))
    cog, finishing = RasterOptions.pick(options).cog, progress.part(0.9, 1, "Finishing the map")
    with write_geotiff(
        out, area.grid, names, overwrite=overwrite, cog=cog, inputs=inputs, progress=finishing
    ) as writer:
        share, where = progress.part(0, 0.9, "Mapping"), ExecutionOptions.pick(options)
        # Threads share a large survey's patches, of which each process would keep its own.
        large = any(part.problem.approximated for part in model.submodels)
        rehearse = None if large else partial(_map_a_cell, tiles, windows)
        with closing(run_tasks(tiles, windows, share, where, rehearse=rehearse)) as found:
            for (bands, counts), window in zip(found, windows):
                tally.update(counts)
                if bands is not None:
                    writer.write(window, bands)
        noun, hectares = (
            ("cells", area.grid.cell_area / 1e4) if len(sources) == 1 else ("cells and times", None)
        )
        counted = (*sources[0].notices(tally, noun), *outcome_notices(model, tally, noun, hectares))
        notices = tuple(dict.fromkeys([*area.notices, *counted, *remarks(tally)]))
        if not tally["mapped", ""]:
            causes = [notice.message for notice in notices if notice.warning]
            unmapped = [
                "No cell's centre lies in the area to map. Use smaller cells, and check the clip or the "
                "template."
            ]
            raise InputError(" ".join(["The map would be empty.", *(causes or unmapped)]))
        writer.tags.update({**model_tags(model, notices), **tags})
        writer.units = {name: response_unit(model) for name in names if name.startswith(_AMOUNTS)}
    return Surface(path, names, tally["mapped", ""], _cell_size(area), notices)


def _map_a_cell(tiles: Tiles, windows: Sequence[Window]) -> None:
    """Have the model work out what it keeps for all cells, such as its factors and the shoreline's graph."""
    for window in windows:
        if len(wet := np.flatnonzero(tiles.area.cells(window)[0])):
            row, col = divmod(int(wet[len(wet) // 2]), window.width)
            if tiles(Window(window.row + row, window.col + col, 1, 1))[1]["mapped", ""]:
                return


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
