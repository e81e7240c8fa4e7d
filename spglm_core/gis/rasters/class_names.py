"""The names of the classes of a raster: from its attribute table, its style, or a table that is given."""

from __future__ import annotations

import html
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from ...options.reading import ReadOptions, setting
from ...runtime.progress import SILENT
from ..tables.cell_text import as_text, parse_number
from ..tables.sources import open_table
from .raster_files import library

Names = dict[float, str]


def names_of_raster(path: str) -> list[Names]:
    """Each way in which a raster, or a file beside it, names its codes."""
    found = []
    with tempfile.TemporaryDirectory() as folder:
        # A VRT of any raster spells out its attribute table, which rasterio has no other way to read.
        described = Path(folder, "raster.vrt")
        library().copy(path, str(described), "VRT", {}, SILENT)
        band = described.read_text("utf-8", "replace").split("</VRTRasterBand>")[0]
    fields = [_texts("Name", field)[0] for field in _texts("FieldDefn", band)]
    rows = [(place, _texts("F", row)) for place, row in enumerate(_texts("Row", band))]
    if rows:
        table = pd.DataFrame([cells for _, cells in rows], columns=fields)
        # Without a column of values, as in ERDAS files, a row's place is its code.
        coded = any(name.casefold() in ("value", "min") for name in fields) or "<Usage>5<" in band
        usages = [_texts("Usage", field) for field in _texts("FieldDefn", band)]
        first = fields[usages.index(["5"])] if ["5"] in usages else None
        found += _of_frame(table if coded else table.assign(value=range(len(table))), first)
    if categories := _texts("Category", band):
        found.append({float(code): html.unescape(name) for code, name in enumerate(categories) if name})
    if os.path.isfile(f"{path}.vat.dbf"):
        found += _of_frame(open_table(f"{path}.vat.dbf", ReadOptions()).frame)
    if (style := Path(path).with_suffix(".qml")).is_file():
        entries = re.findall(r"<paletteEntry\b[^>]*>", style.read_text("utf-8", "replace"))
        pairs = [dict(re.findall(r'(\w+)="([^"]*)"', entry)) for entry in entries]
        found += _of_frame(pd.DataFrame(pairs, columns=["value", "label"]))
    return found


def names_given(given: Any) -> list[Names]:
    """Read a mapping of codes to names, text such as ``1:sand,2:mud``, or a table with both."""
    if isinstance(given, str) and re.match(r"\s*-?\d+\s*[:=]", given):
        given = dict(re.findall(r"(-?\d+)\s*[:=]\s*(.*?)\s*(?=[,;]\s*-?\d+\s*[:=]|$)", given))
    frame = (
        pd.DataFrame({"value": list(given), "name": list(given.values())})
        if isinstance(given, dict)
        else open_table(given, ReadOptions()).frame
    )
    if not (found := _of_frame(frame)):
        raise InputError(f"{setting('classes')} needs a column of numbers and one of names, or 1:sand,2:mud.")
    return found


def _texts(tag: str, xml: str) -> list[str]:
    return [text.strip() for text in re.findall(rf"<{tag}(?: [^>]*?)?(?:/>|(?<!/)>(.*?)</{tag}>)", xml, re.S)]


def _of_frame(frame: pd.DataFrame, first: str | None = None) -> list[Names]:
    texts = {name: [html.unescape(as_text(cell)) for cell in cells] for name, cells in frame.items()}
    numeric = [name for name, cells in texts.items() if cells and all(map(parse_number, cells))]
    numeric.sort(
        key=lambda name: (name != first, name.casefold() not in ("value", "code", "gridcode", "min"))
    )
    if not numeric:
        return []
    codes = [number.value for number in map(parse_number, texts[numeric[0]]) if number]
    return [
        {code: text for code, text in zip(codes, cells) if text}
        for name, cells in texts.items()
        if name not in numeric
    ]
