"""Lists the analytes or taxa of a long table, with the flags that would pick each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from ...options.reading import ReadOptions
from ..tables.cell_text import is_words
from ..tables.columns import ColumnReader
from ..tables.qualifiers import Flag, flag_of
from ..tables.table import Table
from .companions import companions_of, result_columns, texts_in
from .layouts import Layout
from .pooling import depths_of, flag_for, labels_of, subject_column, years_of
from .results import non_detects


@dataclass(frozen=True, eq=False)
class Contents:
    """What a long table holds. See `Inspection` for the meaning of each."""

    layout: str | None = None
    result: str | None = None
    subject: str | None = None
    subject_kind: str | None = None
    contents: pd.DataFrame | None = None


def contents_of(table: Table, options: ReadOptions, response: str | None = None) -> Contents:
    """Find the column of results and that of analytes or taxa, and describe each of those."""
    layout = Layout(table)
    subject = subject_column(table, layout)
    counts = layout.all("count") if subject and subject.kind == "taxon" else []
    result = response or next(
        (c for c in (*counts, *result_columns(table, layout)) if texts_in(table, c)), None
    )
    system = layout.system.name.removeprefix("the ") if layout.system else None
    if subject is None:
        return Contents(system, result)
    names = labels_of(table, subject.column)
    groups = names.where(names != "")
    found = pd.DataFrame({"rows": names.groupby(groups).size()})

    def listed(labels: pd.Series | None) -> pd.Series | str:
        if labels is None:
            return ""
        pairs = pd.DataFrame({"name": groups, "label": labels})[labels != ""].value_counts().reset_index()
        return pairs.groupby("name")["label"].agg(lambda own: listing(own, 3)).reindex(found.index).fillna("")

    companions = None if result is None else companions_of(table, layout, result, options)
    found["units"] = listed(labels_of(table, companions.unit) if companions and companions.unit else None)
    found["years"] = ""
    if (years := years_of(table, layout)) is not None:
        spans = years[1].groupby(groups).agg(["min", "max"]).dropna()
        texts = [f"{a:.0f}" if a == b else f"{a:.0f}-{b:.0f}" for a, b in spans.to_numpy()]
        found.loc[spans.index, "years"] = texts
    depths = depths_of(table, layout, options)
    found["depths"], found["non_detects"] = listed(depths[1] if depths else None), np.nan
    if result is not None and companions is not None and subject.kind == "analyte":
        # Some analytes, such as the weather, have words for results.
        words = [t for t in texts_in(table, result) if is_words(t) and flag_of(t) < Flag.UNQUANTIFIED]
        reader = ColumnReader(table, replace(options, missing=(*options.missing, *words)))
        try:
            found["non_detects"] = non_detects(reader, result, companions).groupby(groups).mean()
        except InputError:  # numbers that can be read two ways, which the list of columns shows
            found["non_detects"] = np.nan
    zeros = " --absent-as-zero" * (subject.kind == "taxon")
    found["flags"] = [flag_for(subject.column, name) + zeros for name in found.index]
    found = found.sort_values("rows", ascending=False, kind="stable").rename_axis("name").reset_index()
    return Contents(system, result, subject.column, subject.kind, found)
