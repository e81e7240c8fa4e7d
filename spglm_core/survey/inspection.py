"""Shows how a file is understood, before any model is fitted to it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..gis.column_audit import ColumnFacts, survey_bands, survey_columns
from ..gis.coordinates.crs import facts
from ..gis.laboratory.contents import contents_of
from ..gis.laboratory.selection import early_conditions
from ..gis.rasters.raster_files import open_raster
from ..gis.sites import Sites, Wanted, locate, rows_for, sites_of
from ..gis.tables.positions import no_positions
from ..gis.tables.sources import is_raster, open_table
from ..gis.tables.table import Table
from ..gis.vectors import geo_frame
from ..notices import Notice
from ..options.reading import ReadOptions
from ..options.signatures import calls
from ..options.spec import refuse_unknown
from ..options.water import WaterOptions
from ..runtime.progress import Progress, ProgressLike

_MOST_LISTED = 200


@dataclass(frozen=True)
class Inspection:
    """How a table, a layer or a raster was understood. What does not apply to it is None.

    Attributes
    ----------
    format, layer, encoding, separator, header_row
        How the file was read. ``header_row`` is 0 for a file with no column names.
    rows
        The number of data rows or features; of a raster, cells.
    columns
        A row for each column or band: name, type, missing, distinct, minimum, maximum and remark.
    geometry
        The kinds of geometry in a layer; for a raster, its size.
    x, y
        The columns that give the positions.
    crs, bounds
        The name of the CRS, and west, south, east and north in it.
    projection
        The plane in which distances would be measured.
    positions
        The number of rows with a position.
    repeats
        The number of rows at the position of an earlier row.
    on_land
        With a shoreline: row, id and distance_m to the water of each site on land, the furthest first.
    layout
        The system whose export this is, such as EQuIS, if its column names show one.
    result
        The column of results in a long table.
    subject, subject_kind
        The column that names what each row measures, and whether that is an ``analyte`` or a ``taxon``.
    contents
        A row for each analyte or taxon: name, rows, units, years, depths, non_detects (a share), and the
        flags that pick it.
    unit
        The unit of the response, once that is one analyte.
    notices
        What was assumed, and what would stop a fit.
    sites
        A GeoDataFrame of the row and id of each site, where the data put it.
    """

    format: str
    rows: int
    columns: pd.DataFrame
    layer: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None
    geometry: str | None = None
    x: str | None = None
    y: str | None = None
    crs: str | None = None
    bounds: tuple[float, ...] | None = None
    projection: str | None = None
    positions: int | None = None
    repeats: int | None = None
    on_land: pd.DataFrame | None = None
    notices: tuple[Notice, ...] = ()
    sites: Any = dataclasses.field(default=None, repr=False)
    layout: str | None = None
    result: str | None = None
    subject: str | None = None
    subject_kind: str | None = None
    contents: pd.DataFrame | None = None
    unit: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain values, with tables as lists of rows."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        del values["sites"]
        for name, value in values.items():
            if isinstance(value, pd.DataFrame):
                values[name] = value.astype(object).where(value.notna(), None).to_dict("records")
        return {**values, "notices": [dataclasses.asdict(notice) for notice in self.notices]}

    def summary(self) -> str:
        """Return the findings as text."""
        lines = {
            "Format": self.format,
            "Layer": self.layer,
            "Layout": self.layout,
            "Encoding": self.encoding,
            "Separator": self.separator,
            "Header row": "none" if self.header_row == 0 else self.header_row,
            "Cells" if self.format == "raster" else "Rows": f"{self.rows:,}",
            "Geometry": self.geometry,
            "Coordinates": f"x = {self.x}, y = {self.y}" if self.x else None if self.bounds else "none found",
            "CRS": (self.crs or "none") if self.bounds else None,
            "Extent": self.bounds and "x {0:.8g} to {2:.8g}, y {1:.8g} to {3:.8g}".format(*self.bounds),
            "Distances in": self.projection,
            "With a position": self.positions and f"{self.positions:,} rows",
            "Repeats": None
            if self.repeats is None
            else f"{self.repeats:,} at the position of an earlier row",
            "On land": None if self.on_land is None else _land_text(self.on_land),
        }
        head = [f"{label + ':':<17}{value}" for label, value in lines.items() if value is not None]
        head += ["", *_aligned(self.columns, "<<>>>><")] if len(self.columns) else []
        return "\n".join(head + self._contents_text())

    def _contents_text(self) -> list[str]:
        if self.contents is None or not len(self.contents):
            return []
        shown, kinds = self.contents.iloc[:_MOST_LISTED], {"analyte": "Analytes", "taxon": "Taxa"}
        shares = ["" if np.isnan(share) else f"{share:.0%}" for share in shown["non_detects"]]
        shown = shown.assign(non_detects=shares).drop(columns="flags")
        shown = shown.loc[:, (shown != "").any()]
        lines = ["", f"{kinds[str(self.subject_kind)]} in '{self.subject}':", ""]
        lines += _aligned(shown, "".join("<>"[name in ("rows", "non_detects")] for name in shown))
        if rest := len(self.contents) - len(shown):
            lines.append(f"and {rest:,} more, which --json lists")
        if self.result is not None:
            name = self.result if self.result.isidentifier() else f"`{self.result}`"
            formula = f"'{name} ~ 1'" if "`" in name else f'"{name} ~ 1"'
            lines += ["", f"To fit one: --formula {formula} {self.contents['flags'].iloc[0]}"]
        else:
            lines += ["", f"To pick one: {self.contents['flags'].iloc[0]}"]
        return lines

    def __str__(self) -> str:
        return self.summary()


def _inspect(
    data: Any, *, response: str | None = None, progress: ProgressLike = None, **options: Any
) -> Inspection:
    refuse_unknown(options, ReadOptions, WaterOptions)
    reading, water, share = ReadOptions.pick(options), WaterOptions.pick(options), Progress.of(progress)
    if is_raster(data):
        return _of_raster(data, share)
    table = open_table(data, reading, lambda head: early_conditions(head, reading))
    if reading.where:
        named = Wanted(response=() if response is None else (response,))
        table = (
            rows_for(data, table, dataclasses.replace(reading, absent_as_zero=False), Wanted())
            if response is None
            else rows_for(data, table, reading, named)
        )
    for name in filter(None, (reading.x, reading.y, reading.id) if reading.stations is None else ()):
        table.require(name)
    found = _of_layout(table)
    notices, positions, sites = list(table.notices), None, None
    if found.geometry is None or "Point" in found.geometry or reading.x or reading.stations is not None:
        try:
            positions = locate(data, table, reading)
            if positions is None:
                raise no_positions(table)
            sites = sites_of(table, positions, reading)
            notices = list(sites.notices)
        except InputError as error:
            notices.append(Notice("positions-unusable", str(error), warning=True))
    columns, remarks = survey_columns(table, reading, positions)
    held = contents_of(table, reading, None if response is None else table.require(response))
    found = dataclasses.replace(found, columns=_frame(columns), **vars(held))
    if held.result is not None:
        remarks = [one for one in remarks if not one.message.startswith(f"Column '{held.result}' has")]
        if held.contents is None or len(held.contents) < 2 or reading.pool:
            unit, said = _of_response(data, table, reading, held.result)
            found, remarks = dataclasses.replace(found, unit=unit), remarks + said
    if sites is not None and positions is not None:
        xy = positions.xy[positions.known]
        found = dataclasses.replace(
            found,
            x=sites.x_column,
            y=sites.y_column,
            crs=facts(sites.crs).name if sites.crs else None,
            bounds=(*xy.min(axis=0).tolist(), *xy.max(axis=0).tolist()),
            projection=sites.plane.description,
            positions=len(xy),
            sites=geo_frame(pd.DataFrame({"row": sites.table.index, "id": sites.ids}), sites.xy, sites.plane),
            repeats=int(pd.DataFrame(xy).duplicated().sum()),
        )
        if water.water is not None or water.land is not None:
            on_land, by_water = _on_land(sites, water, share)
            found, remarks = dataclasses.replace(found, on_land=on_land), [*remarks, *by_water]
    share.update(1)
    return dataclasses.replace(found, notices=tuple(dict.fromkeys([*notices, *remarks])))


@calls(_inspect, "inspect")
def inspect(
    data: Any,
    *,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    id: str | None = None,
    layer: str | None = None,
    water: Any = None,
    where: str | Sequence[str] = (),
    response: str | None = None,
    progress: Callable[[float, str], object] | None = None,
    **options: Any,
) -> Inspection:
    """Show how a file is understood: its encoding, header, coordinates, CRS, columns, gaps and repeats.

    Faults that would stop a fit come back as warnings, so that one look shows them all.

    Parameters
    ----------
    data
        The path of a table, a layer or a raster; or a DataFrame or GeoDataFrame.
    where
        Conditions that the rows must meet, as in ``"analyte=Zinc"``.
    response
        A column whose units and non-detects are to be read as a fit would read them. In a laboratory's table
        that is the column of results, unless another is given.
    progress
        Called with the fraction done and the name of the step. Returning False cancels.
    **options
        The reading options of `fit`, such as ``x``, ``y``, ``crs`` and ``layer``. With ``water`` or ``land``,
        the sites on land are listed.
    """


def _of_response(
    data: Any, table: Table, reading: ReadOptions, column: str
) -> tuple[str | None, list[Notice]]:
    """The response's unit, and what a fit would say of the response."""
    wanted = Wanted((column,), response=(column,))
    # The rows are chosen already, and those of other taxa are gone.
    reading = dataclasses.replace(reading, where=(), absent_as_zero=False)
    try:
        sites = sites_of(rows_for(data, table, reading, wanted), None, reading, wanted)
    except InputError as error:
        return None, [Notice("response-unusable", str(error), warning=True)]
    return sites.measure.unit or None, list(sites.notices)


def _frame(columns: list[ColumnFacts]) -> pd.DataFrame:
    return pd.DataFrame(columns, columns=ColumnFacts._fields).astype({"distinct": "Int64"})


def _of_layout(table: Table) -> Inspection:
    shapes = [] if table.shapes is None else [s for s in table.shapes if s is not None and not s.is_empty]
    boxes = np.array([shape.bounds for shape in shapes])
    return Inspection(
        table.format,
        len(table.frame),
        _frame([]),
        layer=table.layer,
        encoding=table.encoding,
        separator=table.separator,
        header_row=table.header_row,
        geometry=", ".join(sorted({shape.geom_type for shape in shapes})) or None,
        crs=facts(table.crs).name if table.crs and shapes else None,
        bounds=(*boxes.min(axis=0)[:2].tolist(), *boxes.max(axis=0)[2:].tolist()) if shapes else None,
    )


def _of_raster(path: Any, progress: Progress) -> Inspection:
    with open_raster(path) as raster:
        grid, bands = raster.grid, survey_bands(raster, progress)
    a, b, _, d, e, _ = grid.transform
    return Inspection(
        "raster",
        grid.width * grid.height,
        _frame(bands),
        geometry=f"{grid.width:,} by {grid.height:,} cells of {np.hypot(a, d):.6g} by {np.hypot(b, e):.6g}",
        crs=facts(grid.wkt).name if grid.wkt else None,
        bounds=grid.bounds,
    )


def _on_land(
    sites: Sites, options: WaterOptions, progress: Progress
) -> tuple[pd.DataFrame | None, list[Notice]]:
    from .shoreline import open_lake, place_sites

    lake, opened = open_lake(dataclasses.replace(options, distance="euclidean"), sites, progress)
    if lake is None:
        return None, []
    ashore = sites.subset(~lake.contains(sites.xy))
    gaps = np.hypot(*(lake.outline.nearest_water(ashore.xy) - ashore.xy).T) if len(ashore) else np.zeros(0)
    on_land = pd.DataFrame({"row": ashore.table.index, "id": list(ashore.ids), "distance_m": gaps})
    notices = list(opened)
    try:
        place_sites(lake, sites, options)
    except InputError as error:
        notices.append(Notice("positions-unusable", str(error), warning=True))
    return on_land.sort_values("distance_m", ascending=False, ignore_index=True), notices


def _land_text(on_land: pd.DataFrame) -> str:
    names = [
        f"{f'row {row}' if name == str(row) else name} ({distance:,.0f} m)"
        for row, name, distance in on_land.itertuples(index=False)
    ]
    return f"{len(names):,}: {listing(names, 30)}" if names else "none"


def _aligned(columns: pd.DataFrame, sides: str) -> list[str]:
    def text(cell: Any) -> str:
        if isinstance(cell, str):
            return "".join(letter if letter.isprintable() else " " for letter in cell)
        return "" if pd.isna(cell) else f"{cell:.0f}" if cell % 1 == 0 and abs(cell) < 1e15 else f"{cell:.6g}"

    rows = [list(columns.columns), *([text(cell) for cell in row] for row in columns.itertuples(index=False))]
    widths = [max(map(len, cells)) for cells in zip(*rows)]
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths))
    return [layout.format(*row).rstrip() for row in rows]
