"""Reads a raster of resistance, or of depth, into the cells of the routing grid."""

from __future__ import annotations

import os

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats
from ..deferred import ndimage
from ..distance.grid.cells import Cells, Resistance, unsuitability
from ..distance.outline import divide
from ..errors import InputError, listing
from ..gis.coordinates.plane import Plane
from ..gis.rasters.sampling import RasterSampler
from ..notices import Notice
from ..numerals import length
from ..options.reading import setting
from ..options.water import WaterOptions

USUAL_STRENGTH = 3.0
_MOST_SAMPLES, _MOST_ACROSS = 3_000_000, 8
_MOST_MISSING = 0.1  # of the water, besides the fringe where a raster's cells fall short of the shore
_UNEVEN = 3.0  # times: the greatest resistance in a cell over the least


def places(xy: Floats, plane: Plane) -> str:
    """A few points of the plane for a message, in degrees where they can be."""
    if not plane.wkt:
        return listing((f"({x:.6g}, {y:.6g})" for x, y in xy[:3]), 3)
    return listing((f"({x:.4f}°, {y:.4f}°)" for x, y in plane.unproject(xy[:3], "EPSG:4326")), 3)


def read_resistance(options: WaterOptions, cells: Cells, plane: Plane) -> tuple[Resistance, list[Notice]]:
    """Average the raster over the water of each cell."""
    if not isinstance(options.resistance, (str, os.PathLike)):
        raise InputError(f"{setting('resistance')} must be the path of a raster file.")
    depths, name = options.depths, f"'{os.path.basename(options.resistance)}'"
    sampler = RasterSampler(options.resistance, plane, nearest=depths is None)
    pixel = float(np.sqrt(sampler.grid.cell_area))
    xy = _sample_points(cells, pixel)
    values = sampler.sample(xy).values
    known = ~np.isnan(values)
    notices = [*sampler.notices, *_gaps(name, xy, known, max(pixel, cells.size), plane)]
    xy, values, strength = xy[known], values[known], None
    if depths is None:
        _refuse_impossible(name, xy, values, plane)
    else:
        if np.median(values) < 0:
            values = -values
            notices.append(
                Notice("resistance-depths", f"The depths of {name} are negative, so their sign was reversed.")
            )
        strength = USUAL_STRENGTH if options.resistance_strength is None else options.resistance_strength
        notices += _all_alike(name, values, *depths)
        values = unsuitability(values, *depths)
    cell = np.ravel_multi_index(tuple(cells.holding(xy).T), cells.shape)
    used, cell = np.unique(cell, return_inverse=True)
    raster = np.full(cells.shape, np.nan, dtype=np.float32)
    raster.flat[used] = np.bincount(cell, values) / np.bincount(cell)
    nearest = ndimage.distance_transform_edt(np.isnan(raster), return_distances=False, return_indices=True)
    if pixel < cells.size:
        notices += _uneven(
            name, xy, cell, values if strength is None else 1 + strength * values, cells, plane
        )
    return Resistance(cells, raster[tuple(nearest)], strength), notices


def _sample_points(cells: Cells, pixel: float) -> Floats:
    """Points in the water, as fine as the raster where that can be afforded, and some in every channel."""
    outline, touched = cells.outline, cells.mask.copy()
    start, end = outline.vertices, outline.vertices[outline.following]
    segment, shore = divide(start, end, cells.size / 2)
    touched[tuple(cells.holding(shore).T)] = True
    across = int(
        np.clip(min(np.ceil(cells.size / pixel), np.sqrt(_MOST_SAMPLES / touched.sum())), 1, _MOST_ACROSS)
    )
    within = (np.indices((across, across)).reshape(2, -1).T + 0.5) / across - 0.5
    xy = (cells.centres(np.argwhere(touched))[:, None] + cells.size * within).reshape(-1, 2)
    xy = xy[outline.contains(xy)]
    sampled = np.zeros(cells.shape, dtype=bool)
    sampled[tuple(cells.holding(xy).T)] = True
    run = (end - start)[segment]
    shore = shore + 1e-3 * cells.size * (run + run[:, ::-1] * (-1, 1)) / np.hypot(*run.T)[:, None]
    shore = shore[~ndimage.binary_dilation(sampled, np.ones((3, 3)))[tuple(cells.holding(shore).T)]]
    return np.vstack([xy, shore[outline.contains(shore)]])


def _gaps(name: str, xy: Floats, known: Bools, pixel: float, plane: Plane) -> list[Notice]:
    if known.all():
        return []
    if not known.any():
        raise InputError(
            f"The resistance is missing everywhere: {name} has no value in the water. Check that it covers "
            "the water, and its CRS."
        )
    gap = cKDTree(xy[known]).query(xy[~known])[0]
    far, worst = np.sum(gap > 2 * pixel) / len(xy), places(xy[~known][[gap.argmax()]], plane)
    found = (
        f"The resistance is missing in {100 * np.mean(~known):.2g}% of the water, where {name} has no data, "
        f"up to {length(gap.max(), bool(plane.wkt))} from any value, at {worst}."
    ).replace("1e+02%", "99%")
    if far > _MOST_MISSING:
        raise InputError(f"{found} Fill the raster's gaps, or clip the water to the raster.")
    advice = " Missing values are not land: to close water off, give it as land or barriers." * bool(far)
    return [Notice("resistance-filled", f"{found} The nearest value is used there.{advice}", bool(far))]


def _refuse_impossible(name: str, xy: Floats, values: Floats, plane: Plane) -> None:
    for wrong, word, advice in (
        (values < 0, "negative", f"If it holds depths, give {setting('preferred_depths')} as well."),
        (values == 0, "zero", "Use 1 for ordinary water. If 0 marks land or no data, set it to nodata."),
        ((values < 1e-9) | (values > 1e9), "beyond 1e-9 to 1e9", "To close water off, give it as land."),
    ):
        if wrong.any():
            raise InputError(
                f"Resistance must be a positive number, and {name} is {word} in {100 * wrong.mean():.3g}% of "
                f"the water, as at {places(xy[wrong][[wrong.sum() // 2]], plane)}. {advice}"
            )


def _all_alike(name: str, depth: Floats, shallowest: float, deepest: float) -> list[Notice]:
    preferred = (depth >= shallowest) & (depth <= deepest)
    if preferred.any() and not preferred.all():
        return []
    message = (
        f"{'All' if preferred.any() else 'None'} of the water is within the preferred depths, "
        f"{shallowest:g} to {deepest:g}: {name} runs from {depth.min():.3g} to {depth.max():.3g}. "
        "Check their unit."
    )
    return [Notice("resistance-depths", message, warning=True)]


def _uneven(name: str, xy: Floats, cell: Floats, values: Floats, cells: Cells, plane: Plane) -> list[Notice]:
    """Report ridges and troughs of resistance that are narrower than a cell. A mere step is no such thing."""
    low, high, mean = np.full(cells.shape, np.inf), np.zeros(cells.shape), np.full(cells.shape, np.nan)
    index = tuple(cells.holding(xy).T)
    np.minimum.at(low, index, values)
    np.maximum.at(high, index, values)
    mean[index] = (np.bincount(cell, values) / np.bincount(cell))[cell]
    most = ndimage.maximum_filter(np.nan_to_num(mean, nan=0.0), 3)
    least = ndimage.minimum_filter(np.nan_to_num(mean, nan=np.inf), 3)
    lost = np.argwhere((high > _UNEVEN * low) & ((high > 1.5 * most) | (1.5 * low < least)))
    if not len(lost):
        return []
    message = (
        f"{name} has barriers or channels of resistance that are narrower than the grid's cells of "
        f"{length(cells.size, bool(plane.wkt))}, in {len(lost):,} cells, as at "
        f"{places(cells.centres(lost[[len(lost) // 2]]), plane)}. Each cell takes the mean, "
        f"which blurs them. Use a smaller {setting('routing_cell_size')}."
    )
    return [Notice("resistance-blurred", message, warning=True)]
