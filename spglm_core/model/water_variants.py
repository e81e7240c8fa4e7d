"""The same survey under other ways of measuring its water, and the strength of resistance that fits best."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..distance.channel.course import Course
from ..distance.grid.grid_lake import GridLake
from ..distance.outline import divide
from ..errors import FitError, InputError
from ..estimators.estimate import estimate
from ..notices import Notice
from ..options.model import ModelOptions
from ..options.reading import setting
from ..runtime.progress import Progress
from ..stats.formula.parsing import Formula
from ..survey.reading import Survey
from ..survey.routing import share_in_channels
from .distance_choice import metric_of
from .family_choice import Kind
from .submodels import designs_of, parts_of

STRENGTHS = (1.0, 3.0, 10.0, 30.0)
_MOST_PILOT_SITES = 600
_PLAUSIBLE = 1.92  # the fall in log-likelihood at the ends of a 95% interval
_RIVER_WIDTHS = 8


def _without(survey: Survey, codes: tuple[str, ...], *inputs: str) -> Survey:
    notices = tuple(notice for notice in survey.sites.notices if not notice.code.startswith(codes))
    sources = {name: source for name, source in survey.sources.items() if name not in inputs}
    return replace(survey, sites=replace(survey.sites, notices=notices), sources=sources)


def _no_channel(survey: Survey) -> Survey:
    water = replace(survey.water, along_channel=False, centreline=None)
    return _without(replace(survey, course=None, water=water), ("channel-", "centreline-"), "centreline")


def _no_resistance(survey: Survey) -> Survey:
    lake = survey.lake
    if not isinstance(lake, GridLake):
        return survey
    water = replace(survey.water, resistance=None, preferred_depths=None, resistance_strength=None)
    if water.on_grid:
        return _without(
            replace(survey, lake=GridLake.of(lake.plain, lake.cells), water=water),
            ("resistance-",),
            "resistance",
        )
    water = replace(water, routing_cell_size=None)
    return _without(replace(survey, lake=lake.plain, water=water), ("resistance-", "grid-"), "resistance")


def in_straight_lines(survey: Survey) -> Survey:
    return _no_resistance(_no_channel(replace(survey, water=replace(survey.water, distance="euclidean"))))


def at_strength(survey: Survey, strength: float) -> Survey:
    """The survey with another strength of its resistance from depth."""
    lake = survey.lake
    if not isinstance(lake, GridLake) or lake.resistance is None:
        raise InputError("The survey has no resistance.")
    lake = GridLake.of(lake.plain, lake.cells, lake.resistance.with_strength(strength))
    water = replace(survey.water, resistance_strength=strength)
    return _without(replace(survey, lake=lake, water=water), ("resistance-strength",))


def _strength_is_open(survey: Survey) -> bool:
    return survey.water.depths is not None and survey.water.resistance_strength is None


def ways_through_water(survey: Survey) -> Iterator[tuple[str, str, Survey]]:
    """Yield the kind, the name and the survey of each way that is worth comparing.

    The kinds are ``water``, ``resistance`` and ``channel``.
    """
    if survey.lake is None or survey.water.distance == "euclidean":
        return
    resisted = _no_channel(survey)
    plain = _no_resistance(resisted)
    yield "water", "water", plain
    if _strength_is_open(survey):
        for strength in STRENGTHS:
            yield "resistance", f"resistance {strength:g}", at_strength(resisted, strength)
    elif survey.water.resistance is not None:
        yield "resistance", "resistance", resisted
    if survey.course is not None:
        yield "channel", "along channel", _no_resistance(survey)
        if survey.water.resistance is not None:
            yield "channel", "along channel with resistance", survey
    elif survey.water.distance in ("auto", "embedded") and (course := _river(plain)) is not None:
        water = replace(plain.water, along_channel=True)
        yield "channel", "along channel", replace(plain, course=course, water=water)


def _river(survey: Survey) -> Course | None:
    """The water's course, if the sites and the way between the furthest of them lie in long channels."""
    lake, xy = survey.lake, survey.sites.xy[:: 1 + len(survey.sites) // 300]
    if lake is None:
        return None
    water = lake.water_of(xy)
    paths = lake.paths(xy[water == np.bincount(water).argmax()])
    matrix = np.nan_to_num(paths.among_sites(), posinf=0.0)
    start, end = np.unravel_index(matrix.argmax(), matrix.shape)
    if not matrix[start, end]:
        return None
    (route,) = paths.routes(int(start), np.array([end]))
    way = divide(route[:-1], route[1:], matrix[start, end] / 100)[1]
    points = np.vstack([xy, way[lake.contains(way)]])
    width = 2 * np.hypot(*(lake.outline.nearest_shore(points)[0] - points).T).max()
    if matrix[start, end] < _RIVER_WIDTHS * width:
        return None
    course = Course.of(lake)
    return (
        course if min(share_in_channels(course, own) for own in (xy, points[len(xy) - 1 :])) >= 0.8 else None
    )


def _log_likelihood(survey: Survey, formula: Formula, options: ModelOptions, progress: Progress) -> float:
    """That of a pilot fit by reml with the exponential correlation, whatever method was asked for."""
    pilot = replace(options, method="reml", covariance="exponential", fix={}, priors={}, approximate=False)
    metric = metric_of(survey, GridLake.kind, pilot.covariance, progress.part(0, 0.5))
    parts = parts_of(survey, designs_of(survey, formula, pilot), pilot, metric)
    return sum(estimate(part.problem, progress.part(0.5, 1)).log_likelihood or 0.0 for part in parts)


def with_best_strength(
    survey: Survey, formula: Formula, options: ModelOptions, kind: Kind, progress: Progress
) -> tuple[Survey, Progress]:
    """Give a resistance whose strength was left open the likeliest one. Also return the progress left."""
    if not _strength_is_open(survey) or options.covariance in ("none", "ar1", "sar"):
        return survey, progress
    if options.estimator.on_response_scale:
        # The quasi methods take values and links that their family's likelihood does not.
        options = replace(options, family=kind.families[0], bounds=kind.bounds, link=None, nugget=None)
    progress, left = progress.part(0, 0.5), progress.part(0.5, 1)
    order = np.lexsort(survey.sites.xy.T)
    rows = np.sort(order[np.random.default_rng(0).permutation(len(order))[:_MOST_PILOT_SITES]])
    pilot = _no_channel(survey).subset(rows)
    heights, ladder = {}, (0.0, *STRENGTHS)
    for done, strength in enumerate(ladder):
        share = progress.part(done / len(ladder), (done + 1) / len(ladder), "Estimating the resistance")
        try:
            heights[strength] = _log_likelihood(at_strength(pilot, strength), formula, options, share)
        except FitError:
            continue
    if not heights:
        raise FitError(
            f"The strength of the resistance could not be estimated. Give {setting('resistance_strength')}."
        )
    best = max(heights, key=lambda strength: heights[strength])
    plausible = [strength for strength, height in heights.items() if height > heights[best] - _PLAUSIBLE]
    message = (
        f"The strength of the resistance is estimated as {best:g}, so the least suitable water counts "
        f"{1 + best:g} times. It has the highest likelihood of {', '.join(f'{one:g}' for one in heights)}"
        + f", at {len(rows)} of the sites" * (len(rows) < len(order))
        + f"; the data allow {min(plausible):g} to {max(plausible):g}." * (len(plausible) > 1)
        + "." * (len(plausible) == 1)
        + " They do not show that depth resists at all." * (0.0 in plausible)
    )
    survey = at_strength(survey, best)
    notices = (*survey.sites.notices, Notice("resistance-strength", message))
    return replace(survey, sites=replace(survey.sites, notices=notices)), left
