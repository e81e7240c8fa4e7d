"""Sheets of Excel workbooks."""

from __future__ import annotations

import dataclasses
import warnings
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import InputError, SpglmError
from ..options.reading import ReadOptions
from .layout import Row, table_from_rows
from .paths import reason
from .table import Table, choose_layer


def load_openpyxl() -> Any:
    """Import openpyxl, or say how to get it."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            "Excel files need the openpyxl package. Install it (pip install openpyxl), or use CSV."
        ) from None
    return openpyxl


def read_workbook(path: Path, name: str, options: ReadOptions) -> Table:
    """Read the named sheet, or the only visible one that holds anything."""
    openpyxl = load_openpyxl()
    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.filterwarnings("ignore", module="openpyxl")  # on styles and extensions, never on values
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state a wrong size, which would cut the sheet short
            titles = [sheet.title for sheet in book.worksheets if options.layer or _in_use(sheet)]
            title = choose_layer(name, titles, options.layer, "sheet")
            rows = _rows(book[title])
    except SpglmError:
        raise
    except Exception as error:  # a damaged workbook raises whatever its zip or XML parser meets
        raise InputError(f"{name} cannot be read as an Excel workbook: {reason(error)}.") from None
    name = f"{name} (sheet '{title}')" if len(titles) > 1 else name
    return dataclasses.replace(table_from_rows(rows, name, "Excel", options.header_row), layer=title)


def _in_use(sheet: Any) -> bool:
    cells = (cell for row in sheet.iter_rows(values_only=True) for cell in row)
    return sheet.sheet_state == "visible" and any(cell is not None for cell in cells)


def _rows(sheet: Any) -> list[Row]:
    rows, count = [], 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = ["" if cell is None else cell.strip() if isinstance(cell, str) else cell for cell in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append((number, cells))
            count += len(cells)
            limits.TABLE_CELLS.check(count)
    return rows
