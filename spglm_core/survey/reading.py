"""A survey: the sites of a fit, read once and put in the water, with a record of where they came from."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..distance.channel.course import Course
from ..distance.lake import Lake
from ..errors import FormulaError, InputError
from ..gis.files.paths import fingerprint, local_file, split_layer
from ..gis.sites import Sites, read_sites
from ..gis.weights import read_weights
from ..options.model import ModelOptions
from ..options.reading import ReadOptions
from ..options.water import WaterOptions
from ..runtime.progress import Progress
from ..stats.covariance.sections import DEPTH, THICKNESS
from ..stats.formula.parsing import Formula, parse_formula
from ..stats.site_areas import area_shares
from .censoring import as_response
from .cores import UNIT_COLUMNS, with_sections
from .routing import routed
from .shoreline import open_lake, place_sites
from .times import with_dates

_DEGREES = "EPSG:4326"


@dataclass(frozen=True)
class Source:
    """One input of a fit: its path and SHA-256, each empty where it is not known, as for data in memory."""

    path: str = ""
    sha256: str = ""


@dataclass(frozen=True, eq=False)
class Survey:
    """The data of one or more fits.

    Attributes
    ----------
    moved
        How far each site was moved to reach the water.
    coordinate_columns
        The columns that only repeat a coordinate, so that a map needs no raster for them: for each, the axis
        and the CRS (None for the working plane).
    sources
        The inputs by option name, ``data`` being the sites.
    weights
        The SAR weights among the sites, where the user gave a matrix.
    course
        The water's course, where distance follows its channels.
    """

    sites: Sites
    lake: Lake | None
    reading: ReadOptions
    water: WaterOptions
    moved: Floats
    coordinate_columns: dict[str, tuple[int, str | None]] = field(default_factory=dict)
    sources: dict[str, Source] = field(default_factory=dict)
    weights: Floats | None = None
    course: Course | None = None

    @cached_property
    def area_shares(self) -> Floats:
        """The share of the sampled area that each site stands for."""
        if self.sites.xy is None:
            return np.full(len(self.sites), 1 / len(self.sites))
        return area_shares(self.sites.xy, None if self.lake is None else self.lake.contains)

    @property
    def paths(self) -> tuple[str, ...]:
        """The files that no result may overwrite."""
        return tuple(source.path for source in self.sources.values() if source.path)

    def subset(self, index: Ints) -> Survey:
        """Some of the sites."""
        return replace(self, sites=self.sites.subset(index), moved=self.moved[index])

    def coordinate(self, column: str, xy: Floats) -> Floats:
        """The value that a coordinate column has at these points of the plane."""
        axis, crs = self.coordinate_columns[column]
        return (xy if crs is None else self.sites.plane.unproject(xy, crs))[:, axis]


def model_formula(text: str) -> Formula:
    """Parse a formula that must have a response. A response alone stands for a constant trend."""
    if not isinstance(text, str):
        raise FormulaError("The formula comes first, as text: fit('count ~ log(depth)', data).")
    formula = parse_formula(text if "~" in text else f"{text} ~ 1")
    if formula.response is None:
        raise FormulaError(f"The formula '{text}' needs a response to the left of ~.")
    return formula


def formulas_of(formula: Formula, options: ModelOptions) -> tuple[Formula, ...]:
    """The formula, and the presence part's if that is given."""
    if options.presence_formula is None:
        return (formula,)
    response = formula.response.label if formula.response else ""
    return formula, parse_formula(f"{response} ~ {str(options.presence_formula).split('~')[-1]}")


def read_survey(formula: Formula, data: Any, keywords: Mapping[str, Any], progress: Progress) -> Survey:
    """Read what a formula and the keywords of a fit ask for."""
    reading, water, options = (
        ReadOptions.pick(keywords),
        WaterOptions.pick(keywords),
        ModelOptions.pick(keywords),
    )
    formulas = formulas_of(formula, options)
    covariates = [column for part in formulas for column in part.covariate_columns]
    groups = [column for part in formulas for group in part.groups for column in group]
    named = [*formula.response_columns, *covariates, *groups, *filter(None, (options.trials, options.time))]
    if options.top is not None:
        named = [
            name for name in (*named, options.top, str(options.bottom)) if name not in (DEPTH, THICKNESS)
        ]
    units = UNIT_COLUMNS if options.top is not None else ()
    # Where the data have no column x or y, those names stand for the coordinates.
    axes = [name for name in ("x", "y") if name in covariates and name not in formula.response_columns]
    placeless = options.covariance in ("none", "ar1") or (
        options.covariance == "sar" and options.weights is not None
    )
    progress.part(0, 1, "Reading the sites").update(0)
    sites = read_sites(
        data,
        reading,
        [name for name in dict.fromkeys(named) if name not in axes],
        optional=[*axes, *units],
        text=[column for part in formulas for column in part.text_columns],
        need_coordinates=not placeless,
        response=formula.response_columns,
    )
    if absent := [name for name in axes if name not in sites.table]:
        if sites.xy is None:
            raise InputError(f"There is no column '{absent[0]}', and the data have no coordinates.")
        sites = replace(
            sites, table=sites.table.assign(**{name: sites.xy[:, "xy".index(name)] for name in absent})
        )
    sites = as_response(sites, formula, options.indicator)
    if options.time is not None:
        dated, assumed = with_dates(sites.table, options.time)
        sites = replace(sites, table=dated, notices=sites.notices + assumed)
    if options.top is not None:
        sites = with_sections(sites, options, reading.id is not None)
    coordinate_columns = _coordinate_columns(sites, covariates)
    lake, notices = open_lake(water, sites, progress)
    placed, moved = replace(sites, notices=sites.notices + notices), np.zeros(len(sites))
    course = None
    if lake is not None:
        placed = place_sites(lake, placed, water)
        lake, course, notices = routed(lake, placed, water, progress)
        placed = replace(placed, notices=placed.notices + notices)
        moved = np.hypot(*(placed.xy - sites.xy[sites.table.index.get_indexer(placed.table.index)]).T)
    inputs = {"data": data, "stations": reading.stations, "weights": options.weights}
    inputs.update(water.inputs)
    sources = {name: source_of(value) for name, value in inputs.items() if value is not None}
    sources["data"] = replace(sources["data"], sha256=sites.fingerprint)
    weights = (
        None if options.weights is None else read_weights(options.weights, placed, reading.id is not None)
    )
    return Survey(placed, lake, reading, water, moved, coordinate_columns, sources, weights, course)


def source_of(value: Any) -> Source:
    """The record of an input, which is empty unless that is a file."""
    if not isinstance(value, (str, os.PathLike)) or not os.path.isfile(
        os.path.expanduser(split_layer(value)[0])
    ):
        return Source()
    name, layer = split_layer(value)
    path = local_file(name)
    return Source(os.path.abspath(path) + (f"|layername={layer}" if layer else ""), fingerprint(path))


def _coordinate_columns(sites: Sites, columns: Iterable[str]) -> dict[str, tuple[int, str | None]]:
    numbers = [name for name in columns if pd.api.types.is_float_dtype(sites.table[name])]
    if sites.xy is None or not numbers:
        return {}
    found: dict[str, tuple[int, str | None]] = {}
    for crs in (None, sites.crs, _DEGREES) if sites.plane.wkt else (None,):
        xy = sites.xy if crs is None else sites.plane.unproject(sites.xy, crs)
        for name in numbers:
            for axis, values in enumerate(xy.T):
                if np.abs(sites.table[name].to_numpy() - values).max() < 1e-5 * np.ptp(values):
                    found.setdefault(name, (axis, crs))
    return found
