"""Polygons as weighted points in the water, over which a model is averaged."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from shapely.geometry import box
from shapely.ops import unary_union

from .. import limits
from ..arrays import Bools, Floats
from ..distance.outline import Outline
from ..errors import InputError
from ..gis.pieces import pieces_of, polygonal, spacing_for
from ..gis.rasters.sampling import raster_info
from ..gis.tables.table import rows_text
from ..gis.vectors import read_geometries
from ..model.state import FittedModel
from ..notices import Notice
from ..options.mapping import CovariateOptions
from ..options.reading import setting
from ..runtime.progress import Progress

HECTARE = 10_000.0
_FEWEST_POINTS, _USUAL_POINTS = 16, (300, 10_000)
_STEPS_IN_RANGE = 15


@dataclass(frozen=True, eq=False)
class Zone:
    """The water of one polygon, as points with their areas, and the number of sites in it."""

    xy: Floats
    areas: Floats
    spacing: float = np.nan
    sites: int = 0
    water: Any = None


@dataclass(frozen=True, eq=False)
class Zoning:
    """A layer of zones. ``table`` holds its attributes by data row, and ``shapes`` its whole geometries."""

    table: pd.DataFrame
    shapes: list[Any]
    zones: tuple[Zone, ...]
    notices: tuple[Notice, ...]


def water_in(model: FittedModel, shape: Any) -> Any:
    """The part of a geometry that has an area and lies in the model's water, if it has a shoreline."""
    lake, shape = model.survey.lake, polygonal(shape)
    return shape if lake is None or shape.is_empty else polygonal(shape.intersection(lake.geometry))


def whole_area(model: FittedModel, clip: Any = None) -> tuple[Any, tuple[Notice, ...]]:
    """What a map covers, as a geometry: the water within the clip, or else the sites' bounding box."""
    sites, lake = model.survey.sites, model.survey.lake
    if clip is not None:
        layer = read_geometries(clip, sites.plane, dissolve=True)
        if not (water := water_in(model, layer.shapes[0])).area:
            raise InputError("The clip must be polygons that overlap the water. Check its CRS.")
        return water, layer.notices
    water = box(*sites.xy.min(axis=0), *sites.xy.max(axis=0)) if lake is None else lake.geometry
    if not water.area:
        raise InputError("The sites span no area. Give a clip.")
    return water, ()


def points_in(model: FittedModel, water: Any, spacing: float) -> tuple[Floats, Floats]:
    """Points with their areas. A sliver that round-off puts on land is spread over the rest."""
    xy, areas = pieces_of(water, spacing)
    if model.survey.lake is not None:
        afloat = model.survey.lake.contains(xy)
        xy, areas = xy[afloat], areas[afloat]
    return xy, areas * (water.area / (areas.sum() or 1.0))


def practical_range(model: FittedModel) -> float:
    """The shortest practical range among the parts that have a spatial field; infinite if none has."""
    fitted = [(part.problem.covariance, fit.parameters) for part, fit in zip(model.parts, model.fits)]
    reaches = [
        covariance.practical_range(values)
        for covariance, values in fitted
        if any(values[field.variance] for field in covariance.fields)
    ]
    return min(filter(None, reaches), default=np.inf)


@dataclass(frozen=True)
class Spacing:
    """Points ``wanted`` apart, as long as a zone then gets between so many of them."""

    wanted: float
    fewest: int = _FEWEST_POINTS
    most: float = np.inf

    @staticmethod
    def suiting(model: FittedModel, covariates: CovariateOptions, given: float | None = None) -> Spacing:
        """Unless it is ``given``: fine enough for the correlation, and for the detail of the rasters."""
        if given is not None:
            return Spacing(given)
        cells = [math.sqrt(raster_info(path).grid.cell_area) for path in covariates.rasters.values()]
        return Spacing(min([practical_range(model) / _STEPS_IN_RANGE, *cells]), *_USUAL_POINTS)

    def of(self, water: Any) -> float:
        finest = spacing_for(water, self.most) if np.isfinite(self.most) else 0.0
        return min(max(self.wanted, finest), spacing_for(water, self.fewest))


def _normal(water: Any) -> Any:
    """The same water then gives the same points, wherever its outline starts. Shapely 1.7 cannot do it."""
    return water.normalize() if hasattr(water, "normalize") else water


def read_zoning(
    model: FittedModel, polygons: Any, spacing: Spacing, progress: Progress, counted: Bools | None = None
) -> Zoning:
    """Read polygons, and cut each up. Every zone has its own points, so it may be tiny or overlap.

    ``counted`` picks the sites that count as a zone's, if not all do.
    """
    layer, sites = read_geometries(polygons, model.survey.sites.plane), model.survey.sites.xy
    sites = sites if counted is None else sites[counted]
    if not any(shape.area for shape in layer.shapes):
        raise InputError("The zones must be polygons, and this layer has none.")
    waters = [_normal(water_in(model, shape)) for shape in progress.part(0, 0.2).over(layer.shapes)]
    if not any(water.area for water in waters):
        raise InputError("None of the zones overlaps the water. Check their CRS.")
    sizes = [spacing.of(water) if water.area else np.inf for water in waters]
    counts = [water.area / size**2 + water.length / size / 2 for water, size in zip(waters, sizes)]
    limits.ZONE_POINTS.check(max(counts))
    limits.ALL_ZONE_POINTS.check(sum(counts))
    zones = []
    for water, size in progress.part(0.2, 1).over(list(zip(waters, sizes))):
        if not water.area:
            zones.append(Zone(np.zeros((0, 2)), np.zeros(0)))
            continue
        near = sites[np.all((sites >= water.bounds[:2]) & (sites <= water.bounds[2:]), axis=1)]
        inside = int(Outline.of(water).contains(near).sum()) if len(near) else 0
        zones.append(Zone(*points_in(model, water, size), size, inside, water))
    notices = (*layer.notices, *_remarks(model, layer.table.index, layer.shapes, waters, zones))
    return Zoning(layer.table, layer.shapes, tuple(zones), notices)


def hectares_text(hectares: float) -> str:
    return f"{hectares:,.0f} ha" if hectares >= 100 else f"{hectares:.3g} ha"


def hectare_notices(model: FittedModel) -> list[Notice]:
    message = "The coordinates have no CRS. Hectares take them to be metres."
    return [] if model.survey.sites.plane.wkt else [Notice("hectares-assumed", message)]


def _remarks(
    model: FittedModel, rows: pd.Index, shapes: list[Any], waters: list[Any], zones: list[Zone]
) -> list[Notice]:
    def where(flags: Any) -> tuple[int, ...]:
        return tuple(rows[np.asarray(flags, dtype=bool)].tolist())

    notices, wet = hectare_notices(model), np.array([water.area for water in waters])
    empty = np.array([not len(zone.xy) for zone in zones])
    if dry := where(empty):
        message = f"Some zones hold no water, or are not polygons, and have no estimates: {rows_text(dry)}."
        notices.append(Notice("zones-dry", message, True, dry))
    if ashore := where(~empty & (wet < 0.999 * np.array([shape.area for shape in shapes]))):
        message = f"Some zones reach onto the land, and only their water is counted: {rows_text(ashore)}."
        notices.append(Notice("zones-on-land", message, rows=ashore))
    twice = wet.sum() - unary_union([water for water in waters if water.area]).area
    if twice > 1e-4 * wet.sum():
        message = (
            "Some zones overlap. Each is estimated in full, so the sum of their areas counts "
            f"{hectares_text(twice / HECTARE)} too many, and their totals must not be added."
        )
        notices.append(Notice("zones-overlap", message))
    if coarse := where(np.array([zone.spacing for zone in zones]) > practical_range(model) / 3):
        message = (
            "In some zones the points lie far apart for the range of the correlation, which makes the "
            f"intervals wider than they need be: {rows_text(coarse)}. A finer {setting('spacing')} narrows "
            "them."
        )
        notices.append(Notice("zones-coarse", message, rows=coarse))
    return notices
