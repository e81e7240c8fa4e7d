"""A polygon cut up by a grid, as points with the areas that they stand for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry import MultiPolygon, box

from ..arrays import Floats
from ..runtime.cache import Arrays, cached
from ..runtime.checkpoints import checkpoint

_ROUND_OFF = 1e-9
# Shapely 2 works on whole arrays, and leaves Python's lock free meanwhile.
_ARRAYS = hasattr(shapely, "point_on_surface")


def polygonal(shape: Any) -> Any:
    """The part of a geometry that has an area: a polygon or a multipolygon, which may be empty."""
    if shape.geom_type in ("Polygon", "MultiPolygon"):
        return shape
    parts = [polygonal(part) for part in getattr(shape, "geoms", ())]
    return MultiPolygon(
        [polygon for part in parts for polygon in getattr(part, "geoms", [part]) if polygon.area]
    )


def spacing_for(shape: Any, count: float) -> float:
    """The side of the cells that cut a shape into about so many pieces, however thin it is."""
    return max(math.sqrt(shape.area / count), shape.length / (4 * count))


def pieces_of(shape: Any, size: float, aligned: bool = False) -> tuple[Floats, Floats]:
    """Return a point inside each piece of a valid polygon, and the piece's exact area.

    The grid starts at the polygon's south-west corner, or if ``aligned`` has its edges on multiples of the
    size. Blocks of cells are halved until they are wholly inside or hold one cell, so the work follows the
    outline and not the bounding box.
    """
    found = cached("pieces", (shape.wkb, size, aligned), lambda: _cut(shape, size, aligned))
    return found["points"], found["areas"]


def _cut(shape: Any, size: float, aligned: bool) -> Arrays:
    west, south, east, north = shape.bounds
    if aligned:
        west, south = (math.floor(edge / size + _ROUND_OFF) * size for edge in (west, south))
    across, up = (max(math.ceil(side / size - _ROUND_OFF), 1) for side in (east - west, north - south))
    # A block has the columns and rows of its lower and of its upper corner. Its rank gives the order.
    origin, pieces, blocks = (
        np.array([west, south]),
        _objects([shape]),
        np.array([[[0, 0], [across, up]]], np.int64),
    )
    ranks, stride, found = np.zeros(1), 1.0, []
    while len(pieces):
        checkpoint()
        sides, areas = blocks[:, 1] - blocks[:, 0], _areas(pieces)
        cells = sides.prod(axis=1)
        full = areas >= cells * size**2 * (1 - _ROUND_OFF)
        owner = np.repeat(np.arange(full.sum()), cells[full])
        number = np.arange(len(owner)) - (np.cumsum(cells[full]) - cells[full])[owner]
        centres = blocks[full, 0][owner] + np.column_stack(np.divmod(number, sides[full, 1][owner])) + 0.5
        found.append((ranks[full][owner], centres * size + origin, np.full(len(owner), size**2)))
        single = ~full & (cells == 1) & (areas > 0)
        found.append((ranks[single], _points_in(pieces[single]), areas[single]))

        halved = np.flatnonzero(~full & (cells > 1) & (areas > 0))
        axis, rows = (sides[halved, 0] < sides[halved, 1]).astype(np.intp), np.arange(len(halved))
        lower, upper = blocks[halved], blocks[halved]
        lower[rows, 1, axis] = upper[rows, 0, axis] = lower[rows, :, axis].sum(axis=1) // 2
        blocks, stride = np.concatenate([upper, lower]), stride / 2
        ranks = np.concatenate([ranks[halved], ranks[halved] + stride])
        pieces = _clipped(np.tile(pieces[halved], 2), (origin + size * blocks).reshape(-1, 4))
    ranks, points, areas = map(np.concatenate, zip(*found))
    order = np.argsort(ranks, kind="stable")
    return {"points": points[order], "areas": areas[order]}


def _objects(shapes: Sequence[Any]) -> Any:
    """An array of geometries, which numpy must not take for the sequences that they are in shapely 1."""
    array = np.empty(len(shapes), dtype=object)
    for at, shape in enumerate(shapes):
        array[at] = shape
    return array


def _areas(pieces: Any) -> Floats:
    return shapely.area(pieces) if _ARRAYS else np.array([piece.area for piece in pieces])


def _clipped(pieces: Any, boxes: Floats) -> Any:
    if not _ARRAYS:
        return _objects([polygonal(piece.intersection(box(*own))) for piece, own in zip(pieces, boxes)])
    parts = shapely.intersection(pieces, shapely.box(*boxes.T))
    for at in np.flatnonzero(shapely.get_type_id(parts) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts[at] = polygonal(parts[at])
    return parts


def _points_in(pieces: Any) -> Floats:
    """Each one's centroid, or where that lies outside it, some point inside."""
    if not _ARRAYS:
        points = (
            one.centroid if one.contains(one.centroid) else one.representative_point() for one in pieces
        )
        return np.array([(point.x, point.y) for point in points]).reshape(-1, 2)
    centres = shapely.centroid(pieces)
    outside = ~shapely.contains(pieces, centres)
    centres[outside] = shapely.point_on_surface(pieces[outside])
    return shapely.get_coordinates(centres)
