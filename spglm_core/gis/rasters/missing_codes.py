"""Finds the codes, such as -9999, that stand for no data in a raster that does not declare them."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...errors import listing
from ...notices import Notice
from .raster_files import Raster

_LARGE = (-9999, -9999.9, -9999.99, -99999, -999999, -8888, 9999, 99999, 999999, -32768, -32767, 32767, 65535)
_LARGE += (-(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1)  # type: ignore[assignment]
_SMALL = (255, 999, 999.9, -999, -999.9, -999.99, -99, -99.9, -88, -128, 127)
_WINDOW, _MOST_WINDOWS = 512, 36


def _stored_sample(raster: Raster, band: int) -> tuple[Floats, bool]:
    """The stored values of the whole band, or of windows spread over a large one; and whether it is whole."""
    windows = raster.grid.windows(_WINDOW)
    chosen = np.unique(np.linspace(0, len(windows) - 1, _MOST_WINDOWS).round().astype(int))
    values = np.concatenate([raster.stored(band, windows[place]).ravel() for place in chosen])
    return values, len(chosen) == len(windows)


def without_codes(
    raster: Raster, band: int = 1, real: Collection[float] = ()
) -> tuple[Raster, tuple[Notice, ...]]:
    """Return the raster with its undeclared codes as nodata, and a warning that names them.

    A code counts only if it stands well apart from the other values, and from those known to be ``real``. One
    that could be a measurement, such as 255, must also be common, in a raster that has no nodata of its own.
    """
    values, whole = _stored_sample(raster, band)
    declared, values = np.isnan(values).any(), values[~np.isnan(values)]
    distinct, counts = np.unique(values, return_counts=True)
    near = np.float32
    large = np.isin(distinct.astype(near), np.array(_LARGE, near)) | (np.abs(distinct) >= 1e19)
    small = np.isin(distinct.astype(near), np.array(_SMALL, near))
    ordinary = distinct[~large & ~small]
    if not len(ordinary):
        return raster, ()
    scale, offset = raster.dataset.scaling(band)
    known = np.concatenate([ordinary, (np.array(list(real), dtype=float) - offset) / (scale or 1.0)])
    low, high = known.min(), known.max()

    def apart(codes: Floats) -> np.ndarray:
        return np.maximum(low - codes, codes - high) > max((high - low) / 10, 3)

    # In a mask of 0 and 255, the 255 is the water.
    small &= (counts >= 0.005 * len(values)) & bool(ordinary.any()) & (not declared)
    found = (large | small) & apart(distinct)
    unseen = () if whole else np.array(_LARGE, dtype=float)[apart(np.array(_LARGE, dtype=float))]
    raster = replace(raster, codes=(*distinct[found].tolist(), *map(float, unseen)))
    if not found.any():
        return raster, ()
    text = (
        f"{raster.name} has {listing(f'{code:.7g}' for code in distinct[found])} in "
        f"{counts[found].sum() / len(values):.0%} of its cells, far from its other values of "
        f"{ordinary.min():.4g} to {ordinary.max():.4g}. That was taken to mean no data, though the file does "
        "not say so. Declare its nodata value, as QGIS's Translate does, to be sure."
    )
    return raster, (Notice("raster-missing-code", text, warning=True),)
