"""Reads the water from water polygons, land polygons or a raster, and cuts the barriers out of it."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from shapely.geometry import MultiPolygon, Point, Polygon, box

from ..arrays import Bools, Floats
from ..errors import InputError
from ..notices import Notice
from ..options.reading import setting
from ..options.water import WaterOptions
from .coordinates.crs import wgs84
from .coordinates.plane import Plane
from .sites import Sites
from .tables.sources import is_raster
from .tables.vector_files import shape_series
from .vectors import read_geometries

_ON_EDGE = 5e-5  # of the land's size: how near its bounds a vertex must be to count as clipped
_HAIR = 1e-6  # of the water's extent: half the width given to a barrier line


def read_water(options: WaterOptions, sites: Sites) -> tuple[Any, tuple[Notice, ...]]:
    """Return the water as one valid polygon or multipolygon in the sites' plane."""
    reader = _Reader(options, sites.plane, options.water_crs or sites.crs)
    water = None if options.water is None else reader.water()
    if options.land is not None:
        land = reader.polygons(options.land, "land", options.water_layer if water is None else None)
        if water is None:
            water = reader.surroundings(land, sites.xy)
        water = water.difference(land)
    if options.barriers is not None:
        water = reader.without_barriers(water)
    polygons = _parts(water, "Polygon")
    if not polygons:
        raise InputError("No water is left once the land and the barriers are taken out. Check those layers.")
    # Overlays leave slivers of round-off, which hold no point that could be told from the shore.
    least = 1e-9 * _extent(water)
    polygons = [polygon for polygon in polygons if polygon.area > least * polygon.length] or polygons
    return (polygons[0] if len(polygons) == 1 else MultiPolygon(polygons)), tuple(reader.notices)


def _parts(shape: Any, kind: str) -> list[Any]:
    if hasattr(shape, "geoms"):
        return [part for member in shape.geoms for part in _parts(member, kind)]
    return [shape] if shape.geom_type == kind and not shape.is_empty else []


def _extent(shape: Any) -> float:
    west, south, east, north = shape.bounds
    return float(np.hypot(east - west, north - south))


def _wet_cells(values: Floats, rule: str, name: str) -> Bools:
    if rule == "auto" and (values > 0).any() and (values < 0).any():
        raise InputError(
            f"{name} has both positive and negative values, so it does not show which cells are water. Set "
            f"{setting('water_values', 'positive')} for depths, or {setting('water_values', 'negative')} "
            "for elevations."
        )
    if rule in ("positive", "negative"):
        return values > 0 if rule == "positive" else values < 0
    if rule == "zero":
        return values == 0
    return ~np.isnan(values) & ((values != 0) | (rule == "any"))


def _clipped_frame(vertices: Floats, joined: Bools, sites: Floats) -> tuple[float, Floats]:
    """Find the rectangle that land was clipped to, so that no path goes round behind it.

    Returns how many sides' worth of it the land runs along, and its ring. The ring has the land's own
    vertices in it, so the two still meet once projected. A side that the land only touches is moved out.
    """
    limits = np.array([vertices.min(axis=0), vertices.max(axis=0)])
    size = limits[1] - limits[0]
    if not ((sites >= limits[0]) & (sites <= limits[1])).all():
        return 0.0, vertices[:0]
    cut, edges = 0.0, []
    for end, axis in ((0, 1), (1, 0), (1, 1), (0, 0)):
        # Features may be clipped to slightly different rectangles, so the edge is sought near the side.
        inward = np.abs(vertices[:, axis] - limits[end, axis]) / size[axis]
        clear = min(0.1, np.abs(sites[:, axis] - limits[end, axis]).min(initial=np.inf) / size[axis])
        along = joined & (np.abs(np.diff(inward)) <= _ON_EDGE) & (inward[1:] <= clear)
        lengths = np.abs(np.diff(vertices[:, 1 - axis]))[along] / size[1 - axis]
        shares = np.bincount(np.rint(inward[1:][along] / _ON_EDGE).astype(np.intp), lengths, 1)
        on = (np.abs(inward / _ON_EDGE - shares.argmax()) <= 1) & (shares.max() >= 0.05)
        if on.any():
            cut, limits[end, axis] = cut + shares.max(), np.median(vertices[on, axis])
        else:
            limits[end, axis] += (2 * end - 1) * 0.1 * size[axis]
        edges.append(np.unique(vertices[on, 1 - axis]))
    (west, south), (east, north) = limits
    edges = [edge[(edge > limits[0, k % 2]) & (edge < limits[1, k % 2])] for k, edge in enumerate(edges)]
    ring = [(x, south) for x in (west, *edges[0])] + [(east, y) for y in (south, *edges[1])]
    ring += [(x, north) for x in (east, *edges[2][::-1])] + [(west, y) for y in (north, *edges[3][::-1])]
    return cut, np.array(ring)


class _Reader:
    """Brings the layers to one plane, and collects what there is to say about them."""

    def __init__(self, options: WaterOptions, plane: Plane, crs: Any) -> None:
        self.options, self.plane, self.crs = options, plane, crs
        self.notices: list[Notice] = []

    def _dissolved(self, source: Any, layer: str | None = None) -> Any:
        geometries = read_geometries(source, self.plane, layer=layer, crs=self.crs, dissolve=True)
        self.notices += geometries.notices
        return geometries.shapes[0]

    def polygons(self, source: Any, role: str, layer: str | None = None) -> Any:
        """The union of a layer's polygons."""
        shape = self._dissolved(source, layer)
        polygons = _parts(shape, "Polygon")
        if not polygons:
            raise InputError(
                f"The {role} layer holds {shape.geom_type} features, not polygons. "
                "Close a shoreline into polygons first, as QGIS's Polygonize does."
            )
        if _parts(shape, "LineString") or _parts(shape, "Point"):
            text = f"The lines and points of the {role} layer were left out: only its polygons are used."
            self.notices.append(Notice("water-features-ignored", text))
        return MultiPolygon(polygons)

    def water(self) -> Any:
        source = self.options.water
        if is_raster(source):
            return self.polygons(self._raster_outlines(source), "water")
        return self.polygons(source, "water", self.options.water_layer)

    def _raster_outlines(self, path: Any) -> Any:
        import geopandas

        from .rasters.sampling import polygons_of, read_mask

        values, grid, undeclared = read_mask(path)
        self.notices += undeclared
        name, rule = f"'{Path(path).name}'", self.options.water_values
        wet = _wet_cells(values, rule, name)
        if not wet.any():
            raise InputError(
                f"No cell of {name} is water. Say which values are with {setting('water_values')}."
            )
        which = {"auto": "neither zero nor nodata", "any": "not nodata"}.get(rule, rule)
        text = (
            f"The water is the {wet.sum():,} cells of {name} that are {which}. Cells that meet only at a "
            "corner are not connected."
        )
        whole = rule == "auto" and bool(wet.all()) and np.ptp(values) > 0
        text += " That is every cell: if some values stand for land, make them 0 or nodata." * bool(whole)
        self.notices.append(Notice("water-from-raster", text, bool(whole)))
        shapes = geopandas.array.from_shapely(shape_series(polygons_of(wet, grid)).to_numpy())
        return geopandas.GeoDataFrame(geometry=shapes, crs=grid.wkt)

    def surroundings(self, land: Any, xy: Floats) -> Any:
        """The frame within which all that is not land counts as water."""
        rings = [np.asarray(polygon.exterior.coords) for polygon in land.geoms]
        low, high = np.reshape(land.bounds, (2, 2))
        reach = max(_extent(land), float(np.hypot(*np.subtract(*np.quantile(xy, [0.9, 0.1], axis=0)))))
        # Sites far from the land are misplaced, and are left out here so that they are found to be.
        xy = xy[((xy > low - 2 * reach) & (xy < high + 2 * reach)).all(axis=1)]
        vertices = np.concatenate(rings)
        joined = np.ones(len(vertices) - 1, dtype=bool)
        joined[np.cumsum([len(ring) for ring in rings])[:-1] - 1] = False
        frames = []
        for crs in [None] if self.plane.wkt is None else [self.plane.wkt, wgs84()]:
            cut, ring = _clipped_frame(
                self.plane.unproject(vertices, crs), joined, self.plane.unproject(xy, crs)
            )
            frames.append((cut, Polygon(self.plane.project(ring, crs)) if cut else Polygon()))
        cut, frame = max(frames, key=lambda found: found[0])
        if cut and frame.is_valid:
            frame = frame.buffer(-2 * _ON_EDGE * _extent(land), join_style=2)
            where = "up to the edges along which the land layer was clipped"
        else:
            points = np.concatenate([vertices, xy])
            margin = 0.1 * np.hypot(*np.ptp(points, axis=0))
            frame = box(*points.min(axis=0) - margin, *points.max(axis=0) + margin)
            where = "in a rectangle round the land and the sites"
        text = f"All that is not land is taken to be water, {where}."
        text += f" To bound it yourself, give {setting('water')} too."
        self.notices.append(Notice("water-from-land", text))
        return frame

    def without_barriers(self, water: Any) -> Any:
        barriers = self._dissolved(self.options.barriers)
        if _parts(barriers, "Point"):
            raise InputError("The barriers layer holds points. A barrier is a line, or a polygon.")
        walls = barriers.buffer(_HAIR * _extent(water), cap_style=3, join_style=2)
        if not walls.intersects(water):
            text = "No barrier touches the water, so the barriers have no effect. Check their CRS."
            self.notices.append(Notice("barriers-missed", text, warning=True))
            return water
        self._check_ends(_parts(barriers, "LineString"), water)
        return water.difference(walls)

    def _check_ends(self, lines: list[Any], water: Any) -> None:
        """A dam that was drawn just short of the shore lets every path through."""
        if not lines:
            return
        shore, gaps, hair = water.boundary, [], _HAIR * _extent(water)
        ends = Counter(line.coords[k] for line in lines for k in (0, -1))
        loose = [
            (Point(line.coords[k]), line.length)
            for line in lines
            for k in (0, -1)
            if ends[line.coords[k]] == 1
        ]
        for end, length in loose:
            if hair < (gap := shore.distance(end)) < 0.05 * length and water.contains(end):
                gaps.append(gap)
        if gaps:
            text = (
                f"{len(gaps)} barrier ends stop just short of the shore, by up to {max(gaps):,.3g} m, and "
                "paths go through the gaps. If they are meant to be closed, extend the lines onto the land."
            )
            self.notices.append(Notice("barrier-gap", text, warning=True))
