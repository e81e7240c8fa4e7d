"""Why sites might miss the water or a raster that they should lie on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats
from ..options.reading import METRES_PER_UNIT, setting
from .coordinates.crs import as_wkt, could_be_degrees, facts, transform, wgs84
from .sites import Sites

_UNITS = {"km": "kilometres", "ft": "feet", "m": "metres"}


def likely_cause(sites: Sites, bounds: Sequence[float], crs: str | None) -> str:
    """Return a sentence, with a leading space, on the slip that would explain the sites' place; or nothing.

    ``bounds`` are those of the water or the raster, in ``crs``. A slip is named when most sites lie outside
    them, and undoing it brings most inside.
    """
    step = max(len(sites.xy) // 500, 1)
    written = sites.plane.unproject(sites.xy[::step], sites.crs)
    low, high = np.array(bounds[:2]), np.array(bounds[2:])
    margin = 0.05 * (high - low)

    def fits(xy: Floats, wkt: str | None) -> bool:
        there = transform(xy, wkt, crs)
        return bool(((there >= low - margin) & (there <= high + margin)).all(axis=1).mean() > 0.5)

    if fits(written, sites.crs):
        return ""
    for xy, wkt, cause in _slips(written, sites.crs, crs):
        if fits(xy, wkt):
            return f" {cause}"
    return ""


def _slips(xy: Floats, crs: str | None, other: str | None) -> Iterator[tuple[Floats, str | None, str]]:
    """Yield the coordinates and CRS with one slip undone, and the words for it."""
    west, swap = setting("west_positive", True), setting("swap_axes", True)
    geographic = crs is not None and facts(crs).geographic
    if geographic:
        yield xy * (-1, 1), crs, f"The longitudes seem to be west-positive, with no minus sign: set {west}."
    yield xy[:, ::-1], crs, f"The axes seem to be swapped, with x and y in each other's place: set {swap}."
    if geographic:
        both = f"The axes seem to be swapped and the longitudes west-positive: set {swap} and {west}."
        yield xy[:, ::-1] * (-1, 1), crs, both
        yield xy * (1, -1), crs, "The latitudes seem to have the wrong sign: south is negative."
        return
    own = facts(crs).metres_per_unit if crs else 1.0
    for unit, word in _UNITS.items():
        advice = setting("coordinate_unit", unit)
        yield xy * METRES_PER_UNIT[unit] / own, crs, f"The coordinates seem to be in {word}: set {advice}."
    if other is not None and could_be_degrees(xy):
        yield xy, wgs84(), f"The coordinates seem to be degrees: set {setting('crs', 'EPSG:4326')}."
    if other is not None:
        yield xy, other, f"The coordinates seem to be in {facts(other).name}: set {setting('crs')} to that."
    code = (facts(crs).epsg if crs else None) or 0
    for zone in (code - 1, code + 1) if code // 100 in (326, 327) else ():
        if 1 <= zone % 100 <= 60:
            advice = setting("crs", f"EPSG:{zone}")
            yield xy, as_wkt(zone), f"The coordinates seem to be in the next UTM zone: set {advice}."
