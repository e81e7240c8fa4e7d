"""Opens the lake of a job, and puts its sites in the water."""

from __future__ import annotations

import dataclasses
import hashlib
import threading

import numpy as np

from .. import limits
from ..arrays import Bools, Floats, Ints
from ..distance.lake import Lake
from ..distance.outline import Outline
from ..distance.simplify import simplified
from ..errors import InputError, listing
from ..gis.misplacement import likely_cause
from ..gis.sites import Sites
from ..gis.water import read_water
from ..notices import Notice
from ..options.reading import setting
from ..options.water import WaterOptions
from ..runtime.progress import SILENT, Progress

# By default a shoreline of many vertices is cut down to enough. One with fewer is simplified only if a
# slight tolerance halves it, as it does a smoothed curve, whose thin triangles would make the graph slow.
_FEW_VERTICES, _ENOUGH_VERTICES, _MANY_VERTICES = 2_000, 20_000, 40_000
_SLIGHT, _TOLERANCES = 2e-6, (2e-5, 5e-4)  # of the water's extent
_KEPT_BYTES = 500e6  # for lakes kept in case they are asked for again; the latest is always kept

_kept: dict[tuple[object, ...], tuple[Lake, tuple[Notice, ...]]] = {}
_lock = threading.Lock()


def open_lake(
    options: WaterOptions, sites: Sites, progress: Progress = SILENT
) -> tuple[Lake | None, tuple[Notice, ...]]:
    """Read the water into the sites' plane. The same shoreline gives the same `Lake`, and all it built."""
    if options.water is None and options.land is None:
        for asked, subject in (
            (options.barriers is not None, "Barriers need"),
            (options.distance not in ("auto", "euclidean"), f"Distance '{options.distance}' needs"),
            (options.on_grid or options.depths or options.resistance_strength, "Resistance needs"),
            (options.along_channel, "Distance along a channel needs"),
        ):
            if asked:
                raise InputError(f"{subject} a shoreline. Give {setting('water')} or {setting('land')}.")
        return None, ()
    if sites.xy is None:
        raise InputError(
            f"A shoreline needs sites with positions. Name them with {setting('x')} and {setting('y')}."
        )
    progress.part(0, 0.5, "Reading the shoreline").update(0)
    geometry, notices = read_water(options, sites)
    outline = Outline.of(geometry)
    digest = hashlib.sha256(outline.vertices.tobytes() + outline.ring_offsets.tobytes()).digest()
    routed = options.distance != "euclidean"
    tolerance = options.shore_tolerance if routed else options.shore_tolerance or 0
    cell_size = None if options.on_grid or not routed else options.routing_cell_size
    key = digest, cell_size, tolerance
    with _lock:
        known = _kept.pop(key, None)
    if known is None:
        outline, remarks = _simplify(outline, tolerance, progress.part(0.5, 1, "Simplifying the shoreline"))
        known = Lake(outline, cell_size), remarks
    if routed:
        limits.ROUTED_VERTICES.check(len(known[0].outline.vertices))
    with _lock:
        while _kept and (len(_kept) > 7 or sum(lake.nbytes for lake, _ in _kept.values()) > _KEPT_BYTES):
            del _kept[next(iter(_kept))]
        _kept[key] = known
    return known[0], notices + known[1]


def _simplify(
    outline: Outline, tolerance: float | None, progress: Progress
) -> tuple[Outline, tuple[Notice, ...]]:
    count = len(outline.vertices)
    if tolerance == 0 or (tolerance is None and count <= _FEW_VERTICES):
        return outline, ()
    if tolerance is not None:
        simple, shift = simplified(outline, tolerance, tolerance, 0, progress)
    else:
        least, most = outline.extent * np.array(_TOLERANCES if count > _MANY_VERTICES else (_SLIGHT, _SLIGHT))
        simple, shift = simplified(outline, least, most, _ENOUGH_VERTICES, progress)
        if count <= _MANY_VERTICES and 2 * len(simple.vertices) > count:
            return outline, ()
    text = (
        f"The shoreline was simplified from {len(outline.vertices):,} to {len(simple.vertices):,} vertices, "
        f"moving it by at most {_length(shift)}. Every island, channel and causeway is kept. "
        f"The limit is set by {setting('shore_tolerance')}."
    )
    return simple, () if simple is outline else (Notice("shoreline-simplified", text),)


def _length(metres: float) -> str:
    if metres >= 10_000:
        return f"{metres / 1000:,.0f} km"
    return f"{metres:,.0f} m" if metres >= 100 else f"{metres:.2g} m".replace("1e+02", "100")


def _snap_distance(lake: Lake, options: WaterOptions) -> float:
    """The furthest that a site is moved: as set, or else a round figure near 2% of the water's extent."""
    if options.snap_distance is not None:
        return options.snap_distance
    return float(f"{min(0.02 * lake.outline.extent, 5000):.2g}")


def place_sites(lake: Lake, sites: Sites, options: WaterOptions) -> Sites:
    """Move sites that are a little inland to the nearest water. Drop those further in, or refuse them."""
    sites = _afloat(lake, sites, options)
    if lake.waters == 1 or options.distance == "euclidean":
        return sites
    water = lake.water_of(sites.xy)
    counts = np.bincount(water)
    others = np.flatnonzero(water != counts.argmax())
    if not len(others):
        return sites
    names = listing(_name(sites, place) for place in others.tolist())
    text = (
        f"The sites lie in {np.count_nonzero(counts)} separate waters, which are infinitely far apart and so "
        f"uncorrelated. Outside the one with most sites: {names}. "
        "If they should be joined, look for a gap in the water layer."
    )
    notice = Notice("waters-separate", text, rows=tuple(sites.table.index[others].tolist()))
    return dataclasses.replace(sites, notices=(*sites.notices, notice))


def _afloat(lake: Lake, sites: Sites, options: WaterOptions) -> Sites:
    ashore = np.flatnonzero(~lake.contains(sites.xy))
    if not len(ashore):
        return sites
    reach = _snap_distance(lake, options)
    afloat = lake.outline.nearest_water(sites.xy[ashore])
    gap = np.hypot(*(afloat - sites.xy[ashore]).T)
    far = gap > reach + 2e-7 * lake.outline.extent
    notices = []

    def named(chosen: Bools) -> tuple[str, tuple[int, ...]]:
        order = np.flatnonzero(chosen)[np.argsort(-gap[chosen], kind="stable")]
        names = listing((f"{_name(sites, ashore[i])} ({_length(gap[i])})" for i in order), 20)
        return names, tuple(sites.table.index[ashore[chosen]].tolist())

    if far.any():
        names, rows = named(far)
        finding = f"{far.sum()} of {len(sites)} sites are more than {_length(reach)} from the water: {names}."
        cause = _likely_cause(lake, sites, ashore[far])
        if far.sum() == len(sites) or not options.drop_inland:
            raise InputError(f"{finding} {cause or _advice(gap[far], len(sites), lake)}")
        notices.append(
            Notice("sites-dropped-inland", f"{finding} They were left out. {cause}".strip(), True, rows)
        )
    if not far.all():
        names, rows = named(~far)
        text = f"{len(rows)} of {len(sites)} sites were on land and were moved to the nearest water: {names}."
        most = 2 * len(rows) > len(sites) and np.median(gap[~far]) > reach / 20
        doubt = " That is most of them: check that the polygons are the water, and in the right CRS."
        notices.append(Notice("sites-moved", text + (doubt if most else ""), bool(most), rows))
    xy, keep = sites.xy.copy(), np.ones(len(sites), dtype=bool)
    xy[ashore], keep[ashore[far]] = afloat, False
    return dataclasses.replace(sites, xy=xy, notices=(*sites.notices, *notices)).subset(keep)


def _name(sites: Sites, place: int) -> str:
    row = sites.table.index[place]
    return sites.ids[place] if sites.ids and sites.ids[place] != str(row) else f"row {row}"


def _advice(gaps: Floats, total: int, lake: Lake) -> str:
    if len(gaps) == total and gaps.min() > lake.outline.extent / 10:
        return "Check the CRS of the sites and of the shoreline, and that they show the same place."
    check = "Check their coordinates"
    if 2 * len(gaps) > total:
        check = (
            f"If the polygons show the land, give them as {setting('land')}. Otherwise check the coordinates"
        )
    enough = float(f"{1.06 * gaps.max():.2g}")
    enough = int(enough) if enough >= 10 else enough
    return (
        f"{check}; or move them all with {setting('snap_distance', enough)}; "
        f"or leave them out with {setting('drop_inland', True)}."
    )


def _likely_cause(lake: Lake, sites: Sites, lost: Ints) -> str:
    """Name the slip whose mending brings the lost sites to the water, if there is one."""
    cause = likely_cause(sites.subset(lost), lake.bounds, sites.plane.wkt).strip()
    if cause and len(lost) < len(sites):
        # An option would apply to the sound rows as well.
        return f"{cause.partition(':')[0]}: correct those rows in the file."
    return cause
