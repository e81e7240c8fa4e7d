"""Finds the header and the data among the rows of a text file or a sheet."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ... import limits
from ...errors import InputError, listing
from ...notices import Notice
from ...options.reading import setting
from .axes import axis_of
from .cell_text import as_text, is_value, is_words
from .table import Table, numbered

Row = tuple[int, list[Any]]
"""A row's number in the file, and its cells: trimmed text, "" if empty, or a sheet's numbers and dates."""

_SAMPLE = 400
_SUMMARY = re.compile(r"(grand )?totals?:?|sum:?|mean:?|average:?|median:?", re.I)


def table_from_rows(
    rows: list[Row], name: str, format: str, header_row: int | None, passed_over: Sequence[int] = ()
) -> Table:
    """Build a table, leaving out blank rows, and with a notice titles, units, remarks and totals.

    ``passed_over`` has the numbers of rows of data that were not kept, and that still count as rows.
    """
    rows = [row for row in rows if _filled(row[1])]
    if not rows:
        raise InputError(f"{name} is empty.")
    numeric = _numeric_columns([cells for _, cells in rows[:_SAMPLE]])
    if header_row is None:
        header_row = _find_header(rows[:_SAMPLE], numeric)
    header = next((cells for number, cells in rows if number == header_row), [])
    if header_row and not header:
        raise InputError(f"Row {header_row} of {name} is empty, so it cannot be the {setting('header_row')}.")
    body, remarks = _without_remarks([row for row in rows if row[0] > header_row], header, numeric)
    if not body:
        raise InputError(f"{name} has column names but no rows of data.")
    limits.SITES.check(len(body))

    notices = []
    if not header_row:
        text = f"{name} has no row of column names, so its columns are called column_1, column_2 and so on."
        notices.append(Notice("no-header", text))
    elif rows[0][0] < header_row:
        text = f"The column names of {name} are in row {header_row}; the rows above were skipped."
        notices.append(Notice("header-found", text))
    if remarks:
        text = f"Lines of {name} that hold units, remarks, totals or the header again were skipped: "
        notices.append(Notice("lines-skipped", f"{text}{listing(remarks)}."))
    if format == "text":
        notices += _check_widths(body, header, name)

    width = max(len(header), max(len(cells) for _, cells in body))
    limits.TABLE_CELLS.check(width * len(body))
    cells = [row if len(row) == width else row + [""] * (width - len(row)) for _, row in body]
    names = [as_text(cell) for cell in header] + [""] * (width - len(header))
    frame = numbered(pd.DataFrame(np.array(cells, dtype=object), columns=names, dtype=object, copy=False))
    unused = [column for column, given in zip(frame, names) if not given and (frame[column] == "").all()]
    frame = frame.drop(columns=unused) if unused else frame
    if len(passed_over):
        frame.index = pd.Index(frame.index + np.searchsorted(passed_over, [number for number, _ in body]))
    return Table(
        frame, name, format, header_row=header_row, notices=tuple(notices), passed_over=len(passed_over)
    )


def _filled(cells: list[Any]) -> int:
    return len(cells) - cells.count("")


def _numeric_columns(sample: list[list[Any]]) -> list[int]:
    """Return the places of the columns whose last entries are mostly values."""
    votes: Counter[int] = Counter()
    wide = [cells for cells in sample if _filled(cells) > 1] or sample
    for cells in wide[len(wide) // 2 :][-40:]:
        for place, cell in enumerate(cells[:200]):
            votes[place] += 2 if is_value(cell) else -is_words(cell)
    return [place for place, vote in votes.items() if vote > 0]


def _among(cells: list[Any], places: list[int]) -> list[Any]:
    return [cells[place] for place in places if place < len(cells)]


def _find_header(rows: list[Row], numeric: list[int]) -> int:
    """Return the number of the row, above the data, that best names the columns; 0 if none does."""
    usual = Counter(_filled(cells) for _, cells in rows[len(rows) // 2 :]).most_common(1)[0][0]
    if not numeric:
        return next(number for number, cells in rows if _filled(cells) >= usual)
    best, best_score, run = 0, (False, 0), 0
    for number, cells in rows:
        words = sum(map(is_words, _among(cells, numeric)))
        values = sum(map(is_value, _among(cells, numeric)))
        # Only above numbers: "East Bay" and the "Y" of yes in a row of data name no axes.
        axes = {axis_of(cell)[0] for cell in _among(cells, numeric) if isinstance(cell, str)}
        names_axes = {"x", "y"} <= axes or {"longitude", "latitude"} <= axes
        score = (names_axes, len({cell for cell in cells if cell != ""}))
        # Under a row of values, one stray word is a faulty value and not a header.
        named = words > values or names_axes or (words > 0 and number == rows[0][0])
        if named and 2 * _filled(cells) > usual and score > best_score:
            best, best_score = number, score
        run = run + 1 if not named and 2 * values > len(numeric) and _filled(cells) >= usual - 1 else 0
        if run >= (3 if best else 30):
            break
    return best


def _without_remarks(body: list[Row], header: list[Any], numeric: list[int]) -> tuple[list[Row], list[int]]:
    """Split the rows under the header into data and the numbers of those that are not."""
    if _filled(header) < 2 or not numeric:
        return body, []
    skipped = {
        number
        for number, cells in body
        if cells == header or (str(cells[0]).startswith("#") and not any(map(is_value, cells[1:])))
    }
    if body and not any(map(is_value, body[0][1])) and any(map(is_words, _among(body[0][1], numeric))):
        skipped.add(body[0][0])
    for number, cells in reversed(body):
        first = next(cell for cell in cells if cell != "")
        entries = _among(cells, numeric)
        sentence = _filled(cells) == 1 and is_words(first) and re.search("[ :]", first)
        misplaced = _filled(cells) <= 2 and any(map(is_words, entries)) and not any(map(is_value, entries))
        remark = sentence or misplaced
        if not (remark or _SUMMARY.fullmatch(str(first)) or number in skipped):
            break
        skipped.add(number)
    return [row for row in body if row[0] not in skipped], sorted(skipped)


def _check_widths(body: list[Row], header: list[Any], name: str) -> list[Notice]:
    """A line with a field too many or too few may have its values under the wrong names."""
    usual = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    width = len(header) or usual
    long = [number for number, cells in body if len(cells) > width and _filled(cells[width:])]
    if long:
        raise InputError(
            f"{name} has more than its {width} columns on line {listing(long)}. Put quotes around values "
            f"that contain the separator, or set {setting('separator')} or {setting('header_row')}."
        )
    short = [number for number, cells in body if len(cells) < min(usual, width)]
    if not short:
        return []
    text = (
        f"{name} has fewer than its {width} columns on line {listing(short)}. The last ones are taken to be "
        "empty: check that no value has slipped into another column."
    )
    return [Notice("lines-short", text, warning=True)]
