"""Looks over every column of a table, or band of a raster, and reports faults instead of stopping at them."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..notices import Notice
from ..options.reading import ReadOptions
from ..runtime.progress import Progress
from .rasters.raster_files import Raster
from .tables.cell_text import as_text, is_words, parse_flagged
from .tables.columns import ColumnReader
from .tables.positions import Positions
from .tables.table import Table

_MANY_ROWS = 50_000
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b.*|\d{1,2}:\d\d(:\d\d)?")


class ColumnFacts(NamedTuple):
    """One line of the table of columns."""

    name: str
    type: str
    missing: int
    distinct: float = np.nan
    minimum: float = np.nan
    maximum: float = np.nan
    remark: str = ""


def survey_columns(
    table: Table, options: ReadOptions, positions: Positions | None
) -> tuple[list[ColumnFacts], list[Notice]]:
    """Read each column as a model would."""
    reader, rows = ColumnReader(table, options), table.frame.index
    axes = () if positions is None else (positions.x_column, positions.y_column)
    found = []
    for column in table.frame.columns:
        if positions is not None and column in axes:
            axis = int(bool(axes.index(column)) != options.swap_axes)
            found.append(_of_values(column, pd.Series(positions.xy[:, axis]))._replace(type="coordinate"))
            continue
        cells = table.frame[column]
        if len(cells) > _MANY_ROWS and cells.dtype == object and _are_names(cells.iloc[:: len(cells) // 500]):
            found.append(_of_values(column, reader.labels(column, rows)))
            continue
        try:
            found.append(_of_values(column, reader.values(column, rows)))
        except InputError:
            found.append(_of_mixed(column, reader.labels(column, rows)))
    return found, reader.notices


def _are_names(cells: pd.Series) -> bool:
    """Whether nearly all differ and none is a number: parsing each would take long and find nothing."""
    return cells.map(str).nunique() > 0.9 * len(cells) and all(map(is_words, cells))


def _of_values(name: str, values: pd.Series) -> ColumnFacts:
    present = values.dropna()
    facts = ColumnFacts(name, "empty", len(values) - len(present), present.nunique())
    if not len(present):
        return facts
    if values.dtype == object:
        levels = present.unique()
        kind = "date or time" if all(_DATE.fullmatch(level) for level in levels[:200]) else "text"
        return facts._replace(type=kind, remark=_examples(list(levels)))
    zeros = int((present == 0).sum())
    return facts._replace(
        type="number" if (present % 1).any() else "whole number",
        minimum=present.min(),
        maximum=present.max(),
        remark=f"{zeros} zero{'s' if zeros > 1 else ''}" if zeros else "",
    )


def _of_mixed(name: str, labels: pd.Series) -> ColumnFacts:
    present = labels.dropna()
    levels = [as_text(level) for level in present.unique()]
    bounds = [level for level in levels if parse_flagged(level, strict=True)]
    words = [level for level in levels if is_words(level)]
    if words:
        remark = f"{present.isin(words).sum()} not numbers: {_examples(words)}"
    elif bounds:
        remark = f"{present.isin(bounds).sum()} beyond a limit: {_examples(bounds)}"
    else:
        remark = f"unclear as numbers: {_examples(levels)}"
    return ColumnFacts(name, "mixed", len(labels) - len(present), len(levels), remark=remark)


def _examples(texts: list[str]) -> str:
    return ", ".join(" ".join(text.split())[:20] for text in texts[:3]) + (", ..." if len(texts) > 3 else "")


def survey_bands(raster: Raster, progress: Progress) -> list[ColumnFacts]:
    """Find the range and the gaps of each band, a window at a time."""
    found = []
    for band, name in enumerate(raster.bands, 1):
        share = progress.part((band - 1) / len(raster.bands), band / len(raster.bands), "Reading the raster")
        missing, low, high = 0, np.nan, np.nan
        for window in share.over(raster.grid.windows(2048)):
            values = raster.read(band, window).ravel()
            missing += int(np.isnan(values).sum())
            low, high = np.fmin.reduce(values, initial=low), np.fmax.reduce(values, initial=high)
        found.append(ColumnFacts(name or f"band {band}", "number", missing, minimum=low, maximum=high))
    return found
