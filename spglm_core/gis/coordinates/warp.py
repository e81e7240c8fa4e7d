"""Transforms millions of points between CRSs, faster than PROJ and within a millimetre of it.

The source CRS is cut into fixed tiles. In each, the transformation is replaced by a polynomial that was
checked against PROJ; a tile where the check fails (a pole, the 180th meridian, a change of datum shift) is
left to PROJ. Fixed tiles make a point's result independent of the points that come with it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...arrays import Floats, Ints
from .crs import facts, same_crs
from .datums import Chosen, shift

_DEGREE = 5
_TILE_METRES = 256_000.0
_TILE_DEGREES = 2.0
_TOLERANCE = 2e-9  # of a tile's width
_FEW_TILES, _MOST_TILES = 9, 1000
_CHUNK = 4096


def warp(xy: Floats, source: str | None, target: str | None, chosen: Chosen = ()) -> Floats:
    """Transform (n, 2) coordinates. The input itself is returned if there is nothing to do."""
    if source is None or target is None or not len(xy) or same_crs(source, target):
        return xy
    size = _TILE_DEGREES if facts(source).geographic else _TILE_METRES / facts(source).metres_per_unit
    x, y = xy[:, 0] / size, xy[:, 1] / size
    if not (np.abs(x).max() < 1e4 and np.abs(y).max() < 1e4):
        return shift(xy, source, target, chosen)
    result = np.empty((2, len(xy)))
    tiles = list(group_by_tile(np.floor(x).astype(np.int32), np.floor(y).astype(np.int32)))
    polynomials = _polynomials(source, target, chosen)
    new = [(col, row) for col, row, _ in tiles if (col, row) not in polynomials]
    if len(new) > _MOST_TILES:
        return shift(xy, source, target, chosen)
    # The neighbours of a few tiles are likely to follow, and cost less than setting PROJ up again.
    if len(new) <= _FEW_TILES:
        around = {(col + right, row + up) for col, row in new for right in (-1, 0, 1) for up in (-1, 0, 1)}
        new = [tile for tile in sorted(around) if tile not in polynomials]
    polynomials.update(zip(new, _fit(source, target, chosen, size, new)))
    left_to_proj = np.zeros(len(xy), dtype=bool)
    for col, row, members in tiles:
        coefficients = polynomials[col, row]
        if coefficients is None:
            left_to_proj[members] = True
        else:
            values = _evaluate(coefficients, 2 * (x[members] - col) - 1, 2 * (y[members] - row) - 1)
            result[0, members], result[1, members] = values
    result[:, left_to_proj] = shift(xy[left_to_proj], source, target, chosen).T
    return result.T


def group_by_tile(cols: Ints, rows: Ints) -> Iterator[tuple[int, int, Ints | slice]]:
    """Yield the column and row of each tile that holds points, and which points those are."""
    if not len(cols):
        return
    left, top = int(cols.min()), int(rows.min())
    width, height = int(cols.max()) - left + 1, int(rows.max()) - top + 1
    if width == height == 1:
        yield left, top, slice(None)
        return
    # numpy sorts 16-bit keys by radix, in linear time.
    keys = ((rows - top).astype(np.int64) * width + (cols - left)).astype(
        np.uint16 if width * height < 2**16 else np.int64
    )
    order = np.argsort(keys, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        yield int(cols[members[0]]), int(rows[members[0]]), members


@lru_cache(maxsize=32)
def _polynomials(source: str, target: str, chosen: Chosen) -> dict[tuple[int, int], Floats | None]:
    """The coefficients found so far for a pair of CRSs, by tile."""
    return {}


def _fit(
    source: str, target: str, chosen: Chosen, size: float, tiles: list[tuple[int, int]]
) -> Iterator[Floats | None]:
    """Fit each tile at Chebyshev nodes and check it on an even lattice, edges included."""
    if not tiles:
        return
    nodes, checks = np.cos(np.pi * (np.arange(9) + 0.5) / 9), np.linspace(-1, 1, 33)
    u, v = np.hstack([np.reshape(np.meshgrid(line, line), (2, -1)) for line in (nodes, checks)])
    points = (np.array(tiles)[:, None] + (np.column_stack([u, v]) + 1) / 2) * size
    powers, fitted = _powers(u, v).T, len(nodes) ** 2
    # One call for all tiles, as PROJ takes longer to set up than to transform these.
    for exact in shift(points, source, target, chosen).reshape(points.shape):
        if not np.isfinite(exact).all():
            yield None
            continue
        coefficients = np.linalg.lstsq(powers[:fitted], exact[:fitted], rcond=None)[0]
        error = np.abs(powers @ coefficients - exact).max()
        yield coefficients.T if error <= _TOLERANCE * np.ptp(exact, axis=0).max() else None


def _powers(u: Floats, v: Floats) -> Floats:
    """Return the products of powers of u and v up to the degree, one to a row."""
    powers = np.empty(((_DEGREE + 1) * (_DEGREE + 2) // 2, len(u)))
    powers[0], start = 1, 0
    for degree in range(1, _DEGREE + 1):
        lower, start = powers[start : start + degree], start + degree
        np.multiply(lower, u, out=powers[start : start + degree])
        np.multiply(lower[-1], v, out=powers[start + degree])
    return powers


def _evaluate(coefficients: Floats, u: Floats, v: Floats) -> Floats:
    result = np.empty((2, len(u)))
    for start in range(0, len(u), _CHUNK):
        part = slice(start, start + _CHUNK)
        result[:, part] = coefficients @ _powers(u[part], v[part])
    return result
