"""Coordinate reference systems, passed around as WKT.

No pyproj object outlives a call: one that is freed on another thread than it was made on crashes QGIS.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ..files.paths import reason


@dataclass(frozen=True)
class CrsFacts:
    """What is needed of a CRS, as plain data."""

    name: str
    geographic: bool
    metres_per_unit: float
    epsg: int | None
    false_easting: float


def is_local(crs: Any) -> bool:
    """Tell whether the value of a ``crs`` option asks for a plain grid."""
    return isinstance(crs, str) and crs.strip().casefold() == "local"


def as_wkt(crs: Any) -> str | None:
    """Return the WKT of the horizontal part of a CRS, or None if it is not tied to the Earth."""
    if crs is None or is_local(crs):
        return None
    return _as_wkt(crs.to_wkt() if hasattr(crs, "to_wkt") else str(crs).strip())


@lru_cache(maxsize=128)
def _as_wkt(text: str) -> str | None:
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(f"EPSG:{text}" if text.isdigit() else text)
        if crs.is_compound:
            crs = crs.sub_crs_list[0]
    except (pyproj.exceptions.CRSError, ValueError):
        raise InputError(
            f"'{text[:80]}' is not a known CRS. Give a code such as EPSG:4326, WKT, a PROJ string, or "
            "'local'."
        ) from None
    # GeoPackage has placeholders for "no CRS", one of which claims to be geographic.
    if crs.is_engineering or crs.name.casefold().startswith("undefined"):
        return None
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"The CRS '{crs.name}' does not give positions on a map. Use a horizontal CRS.")
    return str(crs.to_wkt())


def wgs84() -> str:
    """Return the WKT of WGS 84 longitude and latitude."""
    return str(as_wkt("EPSG:4326"))


@lru_cache(maxsize=128)
def facts(wkt: str) -> CrsFacts:
    """Describe a CRS."""
    import pyproj

    crs = pyproj.CRS.from_wkt(wkt)
    code = crs.to_json_dict().get("id", {})
    epsg = int(code["code"]) if code.get("authority") == "EPSG" else None
    name = crs.name
    if name.casefold() in ("unknown", "unnamed") and crs.coordinate_operation is not None:
        name = f"{crs.coordinate_operation.method_name} with no EPSG code"
    metres = float("nan") if crs.is_geographic else float(crs.axis_info[0].unit_conversion_factor)
    projection = ((crs.is_bound and crs.source_crs) or crs).coordinate_operation
    eastings = [p.value for p in (projection.params if projection else ()) if "easting" in p.name.lower()]
    name = f"{name} (EPSG:{epsg})" if epsg else name
    return CrsFacts(name, bool(crs.is_geographic), metres, epsg, float(eastings[0]) if eastings else 0.0)


@lru_cache(maxsize=128)
def same_crs(first: str | None, second: str | None) -> bool:
    """Tell whether coordinates mean the same in both."""
    if first == second or first is None or second is None:
        return first == second
    import pyproj

    return bool(pyproj.CRS.from_wkt(first).equals(pyproj.CRS.from_wkt(second), ignore_axis_order=True))


def transform(xy: Floats, source: str | None, target: str | None) -> Floats:
    """Transform (n, 2) coordinates, east first. A point with no place in the target becomes infinite.

    Coordinates are unchanged when either side is a local plane.
    """
    xy = np.asarray(xy, dtype=float).reshape(-1, 2)
    if source is None or target is None or not len(xy) or same_crs(source, target):
        return xy.copy()
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
        # pyproj mistakes an array of one element for a scalar, which numpy deprecates.
        x, y = xy.T.tolist() if len(xy) == 1 else xy.T
        return np.column_stack(transformer.transform(x, y))
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"Cannot transform from {facts(source).name} to {facts(target).name}: {reason(error)}."
        ) from None


def could_be_degrees(xy: Floats) -> bool:
    """Tell whether all the coordinates are within the range of longitude and latitude."""
    return bool(np.all(np.abs(xy[:, 0]) <= 360.001) and np.all(np.abs(xy[:, 1]) <= 90.001))


@lru_cache(maxsize=32)
def _like_wgs84(wkt: str) -> str:
    """A CRS's own degrees if lengths in them are those of WGS 84, as PROJ is slow to find a datum shift."""
    import pyproj

    own = pyproj.CRS.from_wkt(wkt).geodetic_crs
    if own is None or own.ellipsoid is None or own.axis_info[0].unit_name != "degree":
        return wgs84()
    alike = (
        own.ellipsoid.semi_major_metre == 6378137 and abs(own.ellipsoid.inverse_flattening - 298.257) < 1e-3
    )
    return str(own.to_wkt()) if alike else wgs84()


def ground_scales(xy: Floats, wkt: str, step: float = 1.0) -> Floats:
    """Return, for each point, the most and the least metres on the ground per unit of the CRS.

    These are the axes of Tissot's indicatrix, from geodesics over one ``step`` along x and along y.
    """
    import pyproj

    steps = np.array([[0.0, 0.0], [step, 0.0], [0.0, step]])
    degrees = transform((xy[:, None] + steps).reshape(-1, 2), wkt, _like_wgs84(wkt)).reshape(-1, 3, 2)
    if not np.isfinite(degrees).all():
        return np.full((len(xy), 2), np.inf)
    start, end = degrees[:, [0, 0]].reshape(-1, 2), degrees[:, 1:].reshape(-1, 2)
    azimuth, _, length = pyproj.Geod(ellps="WGS84").inv(start[:, 0], start[:, 1], end[:, 0], end[:, 1])
    moves = np.column_stack([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]) * length[:, None]
    return np.linalg.svd(np.nan_to_num(moves).reshape(-1, 2, 2) / step, compute_uv=False)
