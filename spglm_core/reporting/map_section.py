"""The maps of a report, and what it says of the whole area."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

import pandas as pd

from .. import limits
from ..mapping.bands import Outcomes, label
from ..mapping.covariates import CovariateSource
from ..mapping.surfaces import Surface, map_of, surface_size
from ..model.state import FittedModel
from ..options.jobs import groups_of
from ..options.mapping import CovariateOptions, GridOptions, OutputOptions, ThresholdOptions
from ..planning.zone_estimates import zones
from ..planning.zone_points import HECTARE, whole_area
from ..runtime.forks import apart
from ..runtime.progress import Progress
from . import findings
from .sections import Page, Picture, given

if TYPE_CHECKING:
    from .map_figures import Maps


def _mapped(model: FittedModel, raster: Path, options: Mapping[str, Any], progress: Progress) -> Surface:
    drawn = Outcomes(ThresholdOptions.pick(options), OutputOptions(), limits=False)
    return map_of(drawn, model, raster, given(options, *groups_of("surface")), progress)


def _of_whole_area(model: FittedModel, options: Mapping[str, Any], progress: Progress) -> pd.Series | None:
    # A template may cover only part of the water, and a SAR model has no joint distribution off its sites.
    if model.options.covariance == "sar" or options.get("template") is not None:
        return None
    own = {**given(options, *groups_of("zones")), "spacing": None}
    found = zones(model, whole_area(model, options.get("clip"))[0], progress=progress, **own)
    # The layer's CRS must not leave this thread.
    row = pd.Series({name: found[name].iloc[0] for name in found if name != "geometry"})
    row.attrs.update(found.attrs)
    return row


def _add_findings(
    page: Page, maps: Maps, mapped: Surface, whole: pd.Series | None, judging: ThresholdOptions
) -> None:
    page.notices += mapped.notices
    found = [
        findings.Finding(f"{judging.direction.capitalize()} {label(value)}", "")
        for value in judging.thresholds
    ]
    if whole is not None:
        kept = ("correlation-embedded", "group-shared", "hectares-assumed", "zones-coarse")
        page.notices += [notice for notice in whole.attrs["notices"] if notice.code in kept]
        overall, *found = findings.of_area(whole, judging)
        page.findings.append(overall)
    for threshold, finding in zip(judging.thresholds, found):
        classes = findings.of_classes(
            maps.values(f"class_{label(threshold)}"), mapped.cell_size**2 / HECTARE, judging.confidence
        )
        page.findings.append(findings.Finding(finding.topic, f"{finding.text} {classes}".strip()))


def _pictures(maps: Maps, judging: ThresholdOptions, progress: Progress) -> list[Picture]:
    drawings: list[tuple[Any, ...]] = []
    for threshold in judging.thresholds:
        drawings += [
            (
                maps.chance,
                "The chance of failing at each place. Dots are the sites.",
                threshold,
                judging.direction,
            ),
            (
                maps.classes,
                "The verdict at each place. The confidence applies to each cell separately, and not to all "
                "cells together.",
                threshold,
                judging.confidence,
            ),
        ]
    drawings += [
        (maps.mean, "The best estimate at each place. The real bottom is patchier than this."),
        (maps.error, "The standard error of the estimate. A single new sample would vary more than this."),
        (
            maps.extrapolation,
            "Far from the samples, or beyond their covariates, the map depends mostly on the formula.",
        ),
    ]
    return [Picture.of_map(maps, *drawing) for drawing in progress.part(0, 1, "Drawing").over(drawings)]


def maps_of(*arguments: Any) -> Maps:
    # Matplotlib is slow to import, and no other method of a model should wait for it.
    from .map_figures import Maps

    return Maps(*arguments)


def add_maps(
    page: Page,
    model: FittedModel,
    raster: Path,
    marked: list[tuple[Any, str]],
    options: Mapping[str, Any],
    progress: Progress,
    meanwhile: Callable[[Progress], None],
) -> Maps:
    """The map and the whole area are worked out apart, while matplotlib loads and draws."""
    judging = ThresholdOptions.pick(options)
    progress.part(0, 0, "Mapping").update(0)
    size = surface_size(model, **given(options, GridOptions))
    limits.REPORT_CELLS.check(size.width * size.height)
    CovariateSource(model, CovariateOptions.pick(options))  # refuses bad ones, and sets PROJ up for both
    drawn, averaged = partial(_mapped, model, raster, options), partial(_of_whole_area, model, options)
    with apart(drawn) as mapping, apart(averaged) as estimating:
        maps = maps_of(model, raster, marked, options.get("note"))
        meanwhile(progress.part(0, 0.4))
        mapped = mapping(progress.part(0.4, 0.6))
        page.maps += _pictures(maps, judging, progress.part(0.6, 0.8))
        _add_findings(page, maps, mapped, estimating(progress.part(0.8, 1)), judging)
    return maps
