"""Where the rows of a table are: their coordinates and the CRS of those."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Bools, Floats
from ...errors import InputError, listing
from ...notices import Notice
from ...options.reading import METRES_PER_UNIT, ReadOptions, setting
from ..coordinates.crs import as_wkt, could_be_degrees, facts, is_local, same_crs, wgs84
from .axes import AxisPair, axis_of, axis_pairs, words_of
from .columns import ColumnReader
from .table import Table, folded, quoted, rows_text

_WKT_COLUMNS = ("wkt", "geometry", "geom", "wkt_geom", "the_geom", "shape")
_WKT_POINT = re.compile(
    r"(?:MULTI)?POINT ?Z?M? ?\(+ ?([-+.\deE]+) ([-+.\deE]+)(?: [-+.\deE]+){0,2} ?\)+", re.I
)


@dataclass(frozen=True)
class Positions:
    """Coordinates for every row of a table, NaN where there are none. ``crs`` is None on a local plane."""

    xy: Floats
    crs: str | None
    x_column: str | None = None
    y_column: str | None = None
    notices: tuple[Notice, ...] = ()
    declared_local: bool = False

    @property
    def known(self) -> Bools:
        """Which rows have a position."""
        return np.isfinite(self.xy[:, 0]) & np.isfinite(self.xy[:, 1])


def find_positions(
    table: Table, options: ReadOptions, fallback: ReadOptions | None = None
) -> Positions | None:
    """Return the positions of the rows, or None if the table shows none.

    ``fallback`` holds the columns and CRS of an earlier table, for where this one says nothing itself.
    """
    if (options.x is None) != (options.y is None):
        raise InputError(f"Give both {setting('x')} and {setting('y')}, or neither.")
    found: Positions | None
    if options.x is None and table.shapes is not None:
        found = _from_shapes(table, options, fallback)
    else:
        options = _with_fallback(table, options, fallback)
        pair = _columns(table, options)
        options = options if pair is None else _with_named_unit(pair, options)
        found = _from_wkt(table, options) if pair is None else _from_columns(table, pair, options)
    if found is None:
        return None
    found = _corrected(found, options)
    _check_range(found, table)
    return dataclasses.replace(found, notices=found.notices + _doubts(found))


def no_positions(table: Table) -> InputError:
    """Build the error for a table in which no coordinates were found."""
    return InputError(
        f"No coordinates were found in {table.name}. Name their columns with {setting('x')} and "
        f"{setting('y')}, or, if they are in another sheet or file, join it with {setting('stations')} and "
        f"{setting('id')}. The columns are: {listing(table.frame.columns, 40)}."
    )


def _with_fallback(table: Table, options: ReadOptions, fallback: ReadOptions | None) -> ReadOptions:
    if fallback is None:
        return options
    if options.x is None and fallback.x and fallback.y and table.find(fallback.x) and table.find(fallback.y):
        options = dataclasses.replace(options, x=fallback.x, y=fallback.y)
    wkt = as_wkt(fallback.crs)
    if fallback.crs is None or (options.crs is not None and not same_crs(as_wkt(options.crs), wkt)):
        return options
    pair = _columns(table, options)
    same_columns = options.x is not None and (options.x, options.y) == (fallback.x, fallback.y)
    if same_columns or (pair is not None and pair.geographic) == (wkt is not None and facts(wkt).geographic):
        return dataclasses.replace(
            options,
            crs=fallback.crs,
            west_positive=options.west_positive or (same_columns and fallback.west_positive),
            swap_axes=options.swap_axes or (same_columns and fallback.swap_axes),
            coordinate_unit=options.coordinate_unit or (fallback.coordinate_unit if same_columns else None),
        )
    return options


def _columns(table: Table, options: ReadOptions) -> AxisPair | None:
    if options.x is not None and options.y is not None:
        x, y = table.require(options.x), table.require(options.y)
        if x == y:
            raise InputError(f"{setting('x')} and {setting('y')} both name the column '{x}'.")
        return AxisPair(x, y, {axis_of(x)[0], axis_of(y)[0]} == {"longitude", "latitude"})
    pairs = axis_pairs(table.frame.columns)
    wkt = as_wkt(options.crs)
    geographic = options.crs is None or (wkt is not None and facts(wkt).geographic)
    pairs = [pair for pair in pairs if pair.geographic == geographic] or pairs
    if len(pairs) > 1:
        filled = table.frame.notna() & ~table.frame.isin(["", "NA"])
        pairs = [pair for pair in pairs if filled[pair.x].any()] or pairs
    if len(pairs) > 1:
        raise InputError(
            f"{table.subject} has several pairs of coordinates: {quoted(f'{x}, {y}' for x, y, _ in pairs)}. "
            f"Choose with {setting('x')} and {setting('y')}."
        )
    return pairs[0] if pairs else None


def _with_named_unit(pair: AxisPair, options: ReadOptions) -> ReadOptions:
    """Take the unit from names such as easting_km, where it is not that of the CRS."""
    wkt = as_wkt(options.crs)
    if options.coordinate_unit is None and wkt is not None:
        for unit in {"km", "m"} & {*words_of(pair.x)} & {*words_of(pair.y)}:
            if not facts(wkt).geographic and facts(wkt).metres_per_unit != METRES_PER_UNIT[unit]:
                return dataclasses.replace(options, coordinate_unit=unit)
    return options


def _from_columns(table: Table, pair: AxisPair, options: ReadOptions) -> Positions:
    reader = ColumnReader(table, options)
    (x, x_letters), (y, y_letters) = reader.coordinates(pair.x), reader.coordinates(pair.y)
    if (x_letters & {"N", "S"} or y_letters & {"E", "W"}) and not options.swap_axes:
        raise InputError(
            f"The hemisphere letters in '{pair.x}' and '{pair.y}' of {table.name} show that the axes are "
            f"swapped. {setting('x')} must name the longitude and {setting('y')} the latitude."
        )
    notices = reader.notices
    if not is_local(options.crs):
        x, y = (_signed(table, values, options, notices) for values in (x, y))
    xy = np.column_stack([x, y])
    found = Positions(xy, as_wkt(options.crs), pair.x, pair.y, declared_local=is_local(options.crs))
    degrees = pair.geographic or bool(x_letters | y_letters)
    columns = f"'{pair.x}' and '{pair.y}'"
    if options.crs is not None:
        if degrees and found.crs and not facts(found.crs).geographic and could_be_degrees(xy[found.known]):
            raise InputError(
                f"Columns {columns} hold degrees, but {facts(found.crs).name} is a projected CRS. "
                f"{setting('crs')} says what the coordinates are in: leave it out, or give EPSG:4326."
            )
        if options.x is None and len(axis_pairs(table.frame.columns)) > 1:
            notices.append(Notice("coordinates-chosen", f"Positions were taken from {columns}."))
    elif table.crs and table.shapes is not None and np.allclose(_points(table), xy, equal_nan=True):
        found = dataclasses.replace(found, crs=table.crs)
    elif degrees:
        found = dataclasses.replace(found, crs=wgs84())
        text = f"No CRS was given, so {columns} are taken as longitude and latitude in WGS 84."
        notices.append(Notice("crs-assumed", text))
    else:
        notices.append(_local_plane(columns, xy[found.known]))
    if pair.geographic and axis_of(pair.x)[0] == "latitude" and found.crs and not options.swap_axes:
        text = f"'{pair.x}' is used as the longitude and '{pair.y}' as the latitude, against their names."
        notices.append(Notice("axes-against-names", text, warning=True))
    return dataclasses.replace(found, notices=tuple(notices))


def _signed(table: Table, values: pd.Series, options: ReadOptions, notices: list[Notice]) -> pd.Series:
    """Apply a hemisphere that is given in the column's name, or in the column after it."""
    name = str(values.name)
    letter = {"longitude": "w", "latitude": "s"}.get(axis_of(name)[0])
    if letter is None or (values < 0).any():
        return values
    marks = {letter, {"w": "west", "s": "south"}[letter]}
    negative = np.full(len(values), bool(marks & {*words_of(name)}))
    place = table.frame.columns.get_loc(name) + 1
    if place < table.frame.shape[1]:
        following = (
            ColumnReader(table, options).labels(table.frame.columns[place], values.index[:50]).dropna()
        )
        allowed = marks | ({"e", "east"} if letter == "w" else {"n", "north"})
        titled = re.search(r"hemi|dir|^[ewns][/_]?[ewns]$|lon|lat", table.frame.columns[place], re.I)
        if titled and len(following) and set(following.str.casefold()) <= allowed:
            negative = table.frame.iloc[:, place].map(lambda cell: folded(str(cell)) in marks).to_numpy(bool)
    if negative.any():
        side = "west" if letter == "w" else "south"
        notices.append(
            Notice("hemisphere-applied", f"'{name}' is marked as {side}, so it was made negative.")
        )
    return values.where(~negative, -values)


def _look_like_degrees(xy: Floats) -> bool:
    """Degrees of a study area are fractions in a small span far from zero; a plot's grid starts near zero."""
    if not len(xy) or not could_be_degrees(xy):
        return False
    return bool((xy % 1).any() and np.ptp(xy, axis=0).max() < np.abs(xy).max() / 3)


def _doubts(found: Positions) -> tuple[Notice, ...]:
    """Warn of coordinates that are far too small for their projected CRS."""
    xy = found.xy[found.known]
    if found.crs is None or facts(found.crs).geographic or not len(xy):
        return ()
    crs = facts(found.crs)
    if _look_like_degrees(xy) and crs.false_easting:
        slip, remedy = "longitude and latitude", setting("crs", "EPSG:4326")
    elif (np.abs(1000 * xy[:, 0] - crs.false_easting) < 0.8 * crs.false_easting).all() and xy.max() < 1e4:
        slip, remedy = "kilometres", setting("coordinate_unit", "km")
    else:
        return ()
    text = f"The coordinates are very small for {crs.name}, and look like {slip}. If so, set {remedy}."
    return (Notice("coordinates-doubtful", text, warning=True),)


def _local_plane(what: str, xy: Floats) -> Notice:
    text = f"No CRS was given, so {what} are taken as a local plane, with distances in their own units."
    if _look_like_degrees(xy):
        text += f" They look like longitude and latitude: if so, set {setting('crs', 'EPSG:4326')}."
        return Notice("local-plane", text, warning=True)
    return Notice("local-plane", f"{text} Set {setting('crs')} to place them on a map.")


def _from_shapes(table: Table, options: ReadOptions, fallback: ReadOptions | None) -> Positions:
    xy = _points(table)
    given = options.crs if options.crs is not None or table.crs or fallback is None else fallback.crs
    if given is not None:
        crs = as_wkt(given)
        notices = []
        if table.crs and not same_crs(crs, table.crs):
            used = facts(crs).name if crs else "a local plane"
            text = f"{table.subject} is labelled {facts(table.crs).name}, but was read as {used}, as asked."
            notices.append(Notice("crs-overridden", text, warning=crs is not None))
        return Positions(xy, crs, notices=tuple(notices), declared_local=is_local(given))
    if table.crs:
        return Positions(xy, table.crs)
    for pair in axis_pairs(table.frame.columns):
        written = table.frame[[pair.x, pair.y]].apply(pd.to_numeric, errors="coerce").to_numpy(float)
        if pair.geographic and np.allclose(written, xy, atol=1e-4, equal_nan=True):
            text = f"{table.subject} has no CRS; its points match '{pair.x}' and '{pair.y}', taken as WGS 84."
            return Positions(xy, wgs84(), notices=(Notice("crs-assumed", text),))
    return Positions(
        xy, None, notices=(_local_plane(f"the points of {table.name}", xy[~np.isnan(xy[:, 0])]),)
    )


def _points(table: Table) -> Floats:
    xy = np.full((len(table.frame), 2), np.nan)
    others = {}
    for place, shape in enumerate(() if table.shapes is None else table.shapes):
        while hasattr(shape, "geoms") and len(shape.geoms) == 1:
            shape = shape.geoms[0]
        if shape is None or shape.is_empty:
            continue
        if shape.geom_type == "Point":
            xy[place] = shape.bounds[:2]
        else:
            others[table.frame.index[place]] = shape.geom_type
    if others:
        raise InputError(
            f"Each sample must be one point, but {table.name} has {listing(sorted(set(others.values())))} "
            f"geometry in {rows_text(others)}. Convert it to points (Centroids in QGIS), or name coordinate "
            f"columns with {setting('x')} and {setting('y')}."
        )
    return xy


def _from_wkt(table: Table, options: ReadOptions) -> Positions | None:
    """Read the column of WKT points that QGIS and geopandas write to CSV."""
    for column in (name for name in table.frame.columns if folded(name) in _WKT_COLUMNS):
        texts = ColumnReader(table, options).labels(column, table.frame.index).fillna("")
        points = [_WKT_POINT.fullmatch(text) for text in texts]
        if not any(points):
            continue
        pairs = [point.groups() if point else ("", "") for point in points]
        xy = pd.DataFrame(pairs).apply(pd.to_numeric, errors="coerce").to_numpy(float)
        faulty = np.isnan(xy).any(axis=1) & (texts != "") & ~texts.str.upper().str.endswith("EMPTY")
        if faulty.any():
            raise InputError(f"Column '{column}' is not a single point in {rows_text(texts.index[faulty])}.")
        known = xy[np.isfinite(xy).all(axis=1)]
        notices = (_local_plane(f"the points in '{column}'", known),) if options.crs is None else ()
        return Positions(xy, as_wkt(options.crs), notices=notices, declared_local=is_local(options.crs))
    return None


def _corrected(found: Positions, options: ReadOptions) -> Positions:
    xy, done = found.xy.copy(), []
    geographic = found.crs is not None and facts(found.crs).geographic
    if options.swap_axes:
        xy = xy[:, ::-1]
        done.append("x and y were swapped")
    if options.west_positive:
        if not geographic:
            raise InputError(
                f"{setting('west_positive')} is for longitudes. Set {setting('crs', 'EPSG:4326')}."
            )
        xy[:, 0] = -np.abs(xy[:, 0])
        done.append("longitudes were taken as west")
    if options.coordinate_unit:
        if geographic:
            raise InputError(f"{setting('coordinate_unit')} does not apply to longitude and latitude.")
        xy *= METRES_PER_UNIT[options.coordinate_unit] / (
            facts(found.crs).metres_per_unit if found.crs else 1
        )
        done.append(f"the coordinates were converted from {options.coordinate_unit}")
    notices = (
        (Notice("coordinates-corrected", f"In reading the positions, {' and '.join(done)}."),) if done else ()
    )
    return dataclasses.replace(found, xy=xy, notices=found.notices + notices)


def _check_range(found: Positions, table: Table) -> None:
    geographic = found.crs is not None and facts(found.crs).geographic
    beyond = found.known & (np.abs(found.xy) > ((360, 90) if geographic else 1e12)).any(axis=1)
    if not beyond.any():
        return
    if geographic and could_be_degrees(found.xy[found.known, ::-1]) and 2 * beyond.sum() > found.known.sum():
        advice = f"The axes seem to be swapped: set {setting('swap_axes', True)}."
    elif geographic and 2 * beyond.sum() > found.known.sum():
        advice = f"If they are projected, give their {setting('crs')}; for a plain grid, set it to local."
    else:
        advice = f"Correct them, or declare a code for no position as {setting('missing')}."
    x, y = found.xy[beyond][0]
    kind = "longitude and latitude" if geographic else "real"
    raise InputError(
        f"{table.subject} has coordinates that cannot be {kind}, "
        f"such as ({x:.10g}, {y:.10g}), in {rows_text(table.frame.index[beyond])}. {advice}"
    )
