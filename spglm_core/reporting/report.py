"""The report: one HTML file that holds its own pictures, runs no script and fetches nothing."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Callable

import pandas as pd

from ..errors import FitError, InputError, listing
from ..gis.files.atomic import atomic_output
from ..libraries import require
from ..mapping.covariates import covariates
from ..model import summary
from ..model.labels import response_label
from ..model.state import FittedModel
from ..notices import Notice
from ..options.jobs import groups_of
from ..options.mapping import CovariateOptions, GridOptions, ThresholdOptions
from ..options.planning import ReportOptions, ZoneOptions
from ..options.spec import refuse_unknown
from ..planning.zone_estimates import zone_names, zones
from ..runtime.forks import apart
from ..runtime.progress import Progress, ProgressLike
from ..survey.channel_directions import plot_directions
from ..validation.cross_validation import Validation, cv
from ..variography.variogram import model_variogram
from . import findings
from .map_section import add_maps, maps_of
from .methods_text import methods_text
from .provenance import provenance_of
from .remedy_section import add_remedy, wanted
from .sections import Page, Picture, check_page, given, left_out
from .time_section import add_times, at_one_time

_MOST_MARKED_ZONES = 25


@dataclass(frozen=True)
class Report:
    """A report that was written.

    Attributes
    ----------
    path
        The HTML file.
    summary
        Its summary, as plain text.
    notices
        All the warnings and notes that it shows.
    """

    path: Path
    summary: str
    notices: tuple[Notice, ...]


def _add_zones(
    page: Page, model: FittedModel, options: Mapping[str, Any], progress: Progress
) -> list[tuple[Any, str]]:
    """Add the table of zones, and return those to mark on the maps."""
    estimates = zones(model, options["zones"], progress=progress, **given(options, *groups_of("zones")))
    totals = ZoneOptions.pick(options).sample_area is not None
    page.zones = findings.zone_table(estimates, ThresholdOptions.pick(options), totals)
    page.notices += [
        notice for notice in estimates.attrs["notices"] if notice.code != "total-per-square-metre"
    ]
    names = zone_names(estimates) if len(estimates) <= _MOST_MARKED_ZONES else [""] * len(estimates)
    return list(zip(estimates.geometry, names))


def _validated(model: FittedModel, progress: Progress) -> Validation:
    found = cv(model, progress=progress)
    # The layer's CRS must not leave this thread.
    columns = {name: found.sites[name].to_numpy() for name in found.sites if name != "geometry"}
    return replace(found, sites=pd.DataFrame(columns))


def _add_checks(
    page: Page, model: FittedModel, validated: Callable[[Progress], Validation], progress: Progress
) -> None:
    try:
        validation = validated(progress.part(0, 0.8))
    except FitError as error:
        page.notices.append(left_out("validation", error))
    else:
        page.findings.append(findings.of_validation(validation))
        page.notices += validation.notices
        page.scores = validation.summary()
        caption = (
            "Left: each sample against its prediction from the other samples. Right: the bars are about "
            "level if the stated uncertainty is right."
        )
        page.checks.append(Picture.of(validation.plot(), caption))
    if model.survey.course is not None:
        caption = (
            "The lines show the direction of the channel. The correlation reaches further along them than "
            "across them."
        )
        page.checks.append(
            Picture.of(plot_directions(model.survey.course, model.survey.sites).figure, caption)
        )
    progress.part(0.8, 1, "Drawing the variogram").update(0)
    try:
        variogram = model_variogram(model)
    except (InputError, FitError) as error:
        page.notices.append(Notice("report-no-variogram", f"The report has no variogram. {error}"))
    else:
        page.notices += variogram.notices
        caption = (
            "The variogram shows how much two sites differ, by their distance, once the trend is removed. "
            "Points below the grey band show that near sites are alike. The dashed line is what the model "
            "expects on average. For skewed values such as counts, much of that comes from rare peaks, so "
            "a survey without one lies well below it."
        )
        page.checks.append(Picture.of(variogram.plot().figure, caption))


def report(
    model: FittedModel,
    out: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: ProgressLike = None,
    **options: Any,
) -> Report:
    """Write one self-contained HTML file for the people who decide.

    It holds a plain summary, maps, the zones, change through time, validation, the variogram, a paragraph of
    methods, every notice, and the versions, input hashes and commands that repeat the run.

    Parameters
    ----------
    **options
        Those of ``describe_options("report")``. The usual ones are ``rasters``, ``thresholds``,
        ``direction``, ``zones`` and ``title``. If the model has covariates and none is given, the report has
        no predicted maps. A ``goal`` adds a remedy, and with a model of cores the first threshold adds a
        volume.
    """
    require("matplotlib", "jinja2")
    refuse_unknown(options, *groups_of("report"))
    own, supplied, grid = (
        ReportOptions.pick(options),
        CovariateOptions.pick(options),
        GridOptions.pick(options),
    )
    if model.is_part:
        raise InputError("A report is of a whole hurdle model, not of one part.")
    inputs = (*model.paths, *supplied.rasters.values(), own.zones, grid.clip, grid.template)
    inputs += (options.get("exclude"), options.get("proposed"))
    dredging = any(wanted(model, options))
    path, share, placed = (
        check_page(out, overwrite, inputs),
        Progress.of(progress),
        model.survey.sites.xy is not None,
    )
    page = Page([findings.of_survey(model), findings.of_pattern(model)], list(model.notices))
    page.methods = methods_text(model)
    # A missing covariate is an error if anything is asked of a map, and otherwise a gap in the report.
    asked = ThresholdOptions.pick(options).thresholds or supplied.changed() or grid.changed() or dredging
    timed = at_one_time(page, model, options)
    with ExitStack() as stack:
        temporary = stack.enter_context(atomic_output(out, overwrite, inputs))
        scratch = stack.enter_context(tempfile.TemporaryDirectory())
        validated = stack.enter_context(apart(partial(_validated, model)))
        marked = [] if own.zones is None else _add_zones(page, model, timed, share.part(0, 0.2))
        checked, raster = Page(), Path(scratch, "map.tif")
        check = partial(_add_checks, checked, model, validated)
        if asked or (placed and not {*covariates(model)} - {model.options.time}):
            end = 0.65 if dredging else 1.0
            middle = end if model.options.time is None else end - 0.2
            maps = add_maps(page, model, raster, marked, timed, share.part(0.2, middle), check)
            if model.options.time is not None:
                add_times(page, maps, timed, share.part(middle, end))
            add_remedy(page, maps, timed, share.part(end, 1))
        else:
            maps = maps_of(model, None, marked, own.note)
            if placed:
                needed = listing(map(repr, covariates(model)))
                advice = f"They need {needed}: give rasters (--raster) or constants (--set)."
                page.notices.append(left_out("predicted maps", advice))
            check(share.part(0.2, 1))
        if placed:
            page.maps.append(
                Picture.of_map(maps, maps.observed, "The value that was measured in each sample.")
            )
        page.findings += checked.findings
        page.notices += checked.notices
        page.checks, page.scores = checked.checks, checked.scores
        page.write(
            temporary,
            title=own.title or f"Assessment of {response_label(model)}",
            note=own.note,
            facts=summary.summary(model, notices=False).split("\n\n")[0],
            coefficients=summary.coefficients(model).reset_index(),
            parameters=summary.parameter_table(model).reset_index(),
            run=provenance_of(
                model,
                "report",
                {**options, "out": Path(out).name},
                ("zones", "clip", "template", "exclude", "proposed"),
            ),
        )
        share.update(1)
    return Report(path, page.summary, page.distinct_notices)
