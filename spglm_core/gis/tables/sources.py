"""Opens whatever the user gave as a table or a layer."""

from __future__ import annotations

import dataclasses
import hashlib
import os
import re
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from ... import limits
from ...errors import InputError
from ...options.reading import ReadOptions
from ..files.paths import fingerprint, local_file, plainly_named, reason, split_layer
from .delimited import read_delimited
from .large_text import Screen, read_large
from .table import Table, choose_layer
from .vector_files import LAYER_FORMATS, read_geojson, read_layer, table_of_frame
from .workbooks import read_workbook

_JSON = (".geojson", ".json")
_SIGNATURES = {b"SQLite format 3": ".gpkg", b"fgb\x03": ".fgb", b"PK\x03\x04": ".zip"}
_RASTERS = (".tif", ".tiff", ".vrt", ".img", ".nc", ".grd", ".bil", ".jp2")
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file. Save it as .xlsx or CSV",
    b"\x1f\x8b": "is compressed with gzip. Unpack it first",
}


def open_table(source: Any, options: ReadOptions, screen: Screen | None = None) -> Table:
    """Read a path, a DataFrame, a GeoDataFrame or a GeoSeries. Messages call a frame by ``attrs["name"]``.

    Of a large text file, rows that fail the conditions of ``screen`` may be passed over.
    """
    label = source.attrs.get("name") if isinstance(source, (pd.Series, pd.DataFrame)) else None
    if isinstance(source, pd.Series) and hasattr(source, "crs"):
        source = source.to_frame("geometry").set_geometry("geometry")
    if isinstance(source, pd.DataFrame):
        name = f"'{label}'" if isinstance(label, str) else "the table"
        return table_of_frame(source, name, type(source).__name__)
    if not isinstance(source, (str, os.PathLike)):
        raise InputError(f"Expected a path, a DataFrame or a GeoDataFrame, not a {type(source).__name__}.")
    file, layer = split_layer(source)
    path = local_file(file)
    options = dataclasses.replace(options, layer=layer or options.layer)
    try:
        return _read_file(path, f"'{path.name}'", options, screen)
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise InputError(f"'{path.name}' cannot be read: {reason(error)}.") from None


def is_raster(source: Any) -> bool:
    """Tell whether a source is the path of a raster, by its suffix or its first bytes."""
    if not isinstance(source, (str, os.PathLike)):
        return False
    path = local_file(split_layer(source)[0])
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(8)
    return path.suffix.lower() in _RASTERS or head.lower().startswith(
        (b"ii*\0", b"ii+\0", b"mm\0", b"ncols ")
    )


def source_fingerprint(source: Any, table: Table) -> str:
    """Return the SHA-256 of a file, or of the names, values and geometries of a table in memory."""
    if isinstance(source, (str, os.PathLike)):
        return fingerprint(local_file(split_layer(source)[0]))
    digest = hashlib.sha256(repr(list(table.frame.columns)).encode())
    for _, column in table.frame.items():
        numeric = column.dtype.kind == "f" and not pd.api.types.is_extension_array_dtype(column)
        digest.update(column.to_numpy().tobytes() if numeric else ascii(column.tolist()).encode())
    for shape in () if table.shapes is None else table.shapes:
        digest.update(b"" if shape is None or shape.is_empty else shape.wkb)
    return digest.hexdigest()


def _read_file(path: Path, name: str, options: ReadOptions, screen: Screen | None) -> Table:
    suffix = path.suffix.lower()
    if path.is_dir():
        return _read_with_gdal(path, name, suffix, options)
    if not path.is_file():
        raise InputError(f"{name} is a device or a pipe. Save the data to a file first.")
    with path.open("rb") as file:
        head = file.read(64)
    if not head:
        raise InputError(f"{name} is empty.")
    if is_raster(path):
        raise InputError(f"{name} is a raster, and a table or a vector layer is needed here.")
    if suffix == ".xls" and head.startswith(b"\xd0\xcf\x11\xe0"):
        return _read_with_gdal(path, name, suffix, options)
    # Text is often saved as .xls or .tab, and a MapInfo table says that it is one.
    if suffix == ".xls" or (suffix == ".tab" and not head.lstrip().lower().startswith(b"!table")):
        suffix = ".txt"
    if suffix == ".gml":
        limits.TABLE_BYTES.check(path.stat().st_size)
        return _read_gml(path.read_bytes(), name, options)
    for signature, refusal in _REFUSED.items():
        if head.startswith(signature):
            raise InputError(f"{name} {refusal}.")
    if suffix not in LAYER_FORMATS:
        suffix = next((known for mark, known in _SIGNATURES.items() if head.startswith(mark)), suffix)
    if suffix in LAYER_FORMATS:
        return _read_with_gdal(path, name, suffix, options)
    if suffix == ".zip":
        return _read_zip(path, name, options)
    limits.TABLE_BYTES.check(path.stat().st_size)
    plain = suffix not in _JSON and not head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"{", b"<"))
    if plain and (table := read_large(path, name, options, screen)) is not None:
        return table
    return _read_text(path.read_bytes(), suffix, name, options)


def _read_with_gdal(path: Path, name: str, suffix: str, options: ReadOptions) -> Table:
    with plainly_named(path) as plain:
        return read_layer(str(plain), name, LAYER_FORMATS[suffix], options)


def _read_gml(data: bytes, name: str, options: ReadOptions) -> Table:
    """Read a copy without its schema's address: GDAL would fetch that, and write a file beside the input."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "layer.gml")
        copy.write_bytes(data.replace(b"schemaLocation", b"schemaLeftOut_"))
        return read_layer(str(copy), name, "GML", options)


def _read_text(data: bytes, suffix: str, name: str, options: ReadOptions) -> Table:
    start = data[:200].lstrip(b"\xef\xbb\xbf \t\r\n")
    if start.lower().startswith((b"<?xml", b"<html", b"<!doctype")):
        raise InputError(f"{name} is XML or a web page, not a table. Save it as CSV, xlsx or GeoPackage.")
    read = read_geojson if suffix in _JSON or start.startswith(b"{") else read_delimited
    return read(data, name, options)


def _read_zip(path: Path, name: str, options: ReadOptions) -> Table:
    """Read a workbook, or the layer or table in an archive, without unpacking it to disk."""
    with zipfile.ZipFile(path) as archive:
        entries = [entry for entry in archive.infolist() if "__MACOSX" not in entry.filename]
        if "xl/workbook.xml" in archive.namelist():
            # A sheet's XML takes several times the bytes of the same cells in CSV.
            limits.TABLE_BYTES.check(sum(entry.file_size for entry in entries) / 4)
            return read_workbook(path, name, options)
        folders = {found[0] for e in entries if (found := re.match(r"(?i).*?\.gdb(?=/)", e.filename))}
        if len(folders) == 1:
            limits.TABLE_BYTES.check(sum(entry.file_size for entry in entries))
            return read_layer(
                f"/vsizip/{path.as_posix()}/{folders.pop()}", name, LAYER_FORMATS[".gdb"], options
            )
        members: dict[str, zipfile.ZipInfo] = {}
        layers = (".shp", ".gpkg", ".fgb", ".geojson", ".kml", ".gml", ".gpx", ".mif")
        mapinfo = [".tab"] * any(entry.filename.lower().endswith(".map") for entry in entries)
        for suffixes in ((*layers, *mapinfo), (".csv", ".tsv"), (".txt", ".json")):
            members = members or {e.filename: e for e in entries if e.filename.lower().endswith(suffixes)}
        if not members:
            raise InputError(f"{name} holds no Shapefile, GeoPackage, GeoJSON or CSV file.")
        member = next(iter(members))
        if len(members) > 1:
            stems = {PurePosixPath(member).stem: member for member in members}
            labels = stems if len(stems) == len(members) else {member: member for member in members}
            member = labels[choose_layer(name, list(labels), options.layer)]
            options = dataclasses.replace(options, layer=None)
        if members[member].flag_bits & 1:
            raise InputError(f"{name} is protected by a password. Unpack it first.")
        suffix = PurePosixPath(member).suffix.lower()
        limits.TABLE_BYTES.check(members[member].file_size)
        if suffix == ".gml":
            return _read_gml(archive.read(member), name, options)
        if suffix in LAYER_FORMATS:
            return read_layer(f"/vsizip/{path.as_posix()}/{member}", name, LAYER_FORMATS[suffix], options)
        return _read_text(archive.read(member), suffix, name, options)
