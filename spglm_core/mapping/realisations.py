"""Realisations of a model on a grid."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Floats, Ints
from ..errors import InputError
from ..gis.files.atomic import check_output
from ..gis.rasters.geotiff import write_geotiff
from ..gis.rasters.grid import Window
from ..model.state import FittedModel
from ..options.execution import ExecutionOptions
from ..options.jobs import groups_of
from ..options.mapping import CovariateOptions, GridOptions, RasterOptions
from ..options.planning import SimulateOptions
from ..options.spec import refuse_unknown
from ..prediction.simulation.mixed_joint import AnyJoint
from ..runtime.executors import run_tasks
from ..runtime.progress import Progress, ProgressLike
from .bands import extrapolation, outcome_notices
from .covariates import CovariateSource
from .joint_targets import joint_at, prepare_joint, require_field, unconditional_at
from .map_extent import Area, area_of
from .surfaces import Surface, model_tags

_BATCH = 8


@dataclass(frozen=True, eq=False)
class _Realisations:
    """Draws a batch. Each realisation has a random stream of its own, so asking for more changes none."""

    joint: AnyJoint
    options: SimulateOptions

    def __call__(self, numbers: range) -> Floats:
        streams = [np.random.default_rng([self.options.seed, number]) for number in numbers]
        values = self.joint.realisations(streams, self.options.observations)
        return np.clip(values, -3e38, 3e38).astype(np.float32)


def _cells(area: Area, windows: list[Window], progress: Progress) -> tuple[Floats, Ints, Ints]:
    """The centres of the mapped cells, with the number of each one's window and its place in that."""
    centres, places, count = [], [], 0
    for window in progress.over(windows):
        inside, xy = area.cells(window)
        limits.SIMULATED_CELLS.check(count := count + len(xy))
        centres.append(xy)
        places.append(np.flatnonzero(inside))
    return (
        np.concatenate(centres),
        np.repeat(np.arange(len(windows)), list(map(len, places))),
        np.concatenate(places),
    )


def simulate(
    model: FittedModel,
    out: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: ProgressLike = None,
    **options: Any,
) -> Surface:
    """Write realisations of the mean as the bands of a GeoTIFF.

    A kriged map is smoother than the bottom. A realisation is as rough as the model says, and conditional
    ones have at each cell the distribution that `surface` shows. The same seed and grid give the same
    realisations.

    Parameters
    ----------
    **options
        Those of ``describe_options("simulate")``: ``realisations``, ``conditional``, ``observations`` and
        ``seed``, and the grid and covariates as for `surface`.

    Returns
    -------
    Surface
        Its bands are ``realisation_1``, ``realisation_2`` and so on.
    """
    refuse_unknown(options, *groups_of("simulate"))
    require_field(model)
    own, grid, share = SimulateOptions.pick(options), GridOptions.pick(options), Progress.of(progress)
    source = CovariateSource(model, CovariateOptions.pick(options))
    inputs = (*model.paths, *source.paths, grid.clip, grid.template)
    path, area = check_output(out, overwrite, inputs), area_of(model, grid)
    windows = area.grid.windows(256)
    xy, window_of, place = _cells(area, windows, share.part(0, 0.02, "Laying out the cells"))
    if not len(xy):
        raise InputError(
            "No cell's centre lies in the area. Use smaller cells, and check the clip or the template."
        )
    limits.SIMULATED_VALUES.check(max(len(xy), windows[0].height * windows[0].width) * own.realisations)
    located = source.at(xy)
    if not located.usable.any():
        raise InputError(" ".join(["No cell can be simulated.", *map(str, source.notices(located.tally))]))
    assumed = prepare_joint(model, share.part(0.02, 0.1))
    joint = (joint_at if own.conditional else unconditional_at)(
        model, located.targets, share.part(0.1, 0.7, "Planning the simulation")
    )
    notices = [*area.notices, *source.notices(located.tally), *assumed]
    if own.conditional:
        extrapolation(model, located, joint.predictive)
        notices += outcome_notices(model, located.tally, "cells")

    numbers, values = range(own.realisations), np.empty((own.realisations, len(joint.predictive)), np.float32)
    batches = [numbers[start : start + _BATCH] for start in numbers[::_BATCH]]
    for drawn, batch in zip(
        run_tasks(
            _Realisations(joint, own),
            batches,
            share.part(0.7, 0.85, "Simulating"),
            ExecutionOptions.pick(options),
        ),
        batches,
    ):
        values[batch.start : batch.stop] = drawn

    names, place = tuple(f"realisation_{number + 1}" for number in numbers), place[located.usable]
    starts = np.searchsorted(window_of[located.usable], np.arange(len(windows) + 1))
    cog, finishing = RasterOptions.pick(options).cog, share.part(0.95, 1, "Writing")
    with write_geotiff(
        out, area.grid, names, overwrite=overwrite, cog=cog, inputs=inputs, progress=finishing
    ) as writer:
        for window, start, stop in share.part(0.85, 0.95, "Writing").over(
            list(zip(windows, starts, starts[1:]))
        ):
            if stop > start:
                bands = np.full((len(names), window.height * window.width), np.nan, dtype=np.float32)
                bands[:, place[start:stop]] = values[:, start:stop]
                writer.write(window, bands.reshape(len(names), window.height, window.width))
        kind = "conditional" if own.conditional else "unconditional"
        what = "observations" if own.observations else "the mean"
        writer.tags.update(model_tags(model, tuple(notices)))
        writer.tags.update(SPGLM_SIMULATED=f"Simulated: {kind} realisations of {what}, seed {own.seed}")
    return Surface(path, names, values.shape[1], float(np.sqrt(area.grid.cell_area)), tuple(notices))
