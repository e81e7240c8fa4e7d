"""Long tables of taxa, in which a taxon that was not found in a grab has no row."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ...errors import InputError
from ...notices import Notice
from ...options.reading import ReadOptions, setting
from ..tables.columns import ColumnReader
from ..tables.conditions import Condition, rows_where
from ..tables.table import Table, rows_text
from .layouts import Layout
from .pooling import codes_of, labels_of, numbers_of, place_columns, refuse_several, subject_column

_OF_A_GRAB = ("sample", "replicate", "date", "year", "visit", "top", "interval")


def grabs_of(table: Table, layout: Layout, options: ReadOptions, more: Collection[str] = ()) -> pd.Series:
    """Number the grabs: the rows of one place, date and replicate are one."""
    columns = [labels_of(table, name) for name in dict.fromkeys([*layout.all(*_OF_A_GRAB), *more])]
    # An id of each row, such as that of a result, names no grab.
    columns = [one for one in columns if one.nunique() < len(one)]
    return codes_of([*place_columns(table, layout, options), *columns], table.frame.index)


def _taxon_column(
    table: Table, layout: Layout, conditions: Sequence[Condition], options: ReadOptions
) -> str | None:
    subject = subject_column(table, layout)
    if subject is not None and (subject.kind == "taxon" or options.absent_as_zero):
        return subject.column
    if not options.absent_as_zero:
        return None
    grabs = grabs_of(table, layout, options)
    named = [table.require(one.column) for one in conditions if one.sign == "="]
    return next((c for c in named if labels_of(table, c).groupby(grabs).nunique().max() > 1), None)


def _describes_taxa(table: Table, layout: Layout, taxon: str, column: str, grabs: pd.Series) -> bool:
    """Whether a column says something of the taxon, such as its family, rather than of the grab."""
    if column == taxon or column in layout.all("taxon", "stage"):
        return True
    labels = labels_of(table, column)
    if labels.groupby(grabs).nunique().max() == 1:
        return False
    return column in layout.all("rank") or labels.groupby(labels_of(table, taxon)).nunique().max() == 1


def conditions_on_taxa(
    table: Table, layout: Layout, conditions: Sequence[Condition], options: ReadOptions, response: str | None
) -> list[Condition]:
    """The conditions that choose among the rows of a grab, where the others choose grabs."""
    taxon = _taxon_column(table, layout, conditions, options) if conditions else None
    if taxon is None:
        return []
    grabs = grabs_of(table, layout, options)
    return [
        one
        for one in conditions
        if (column := table.require(one.column)) == response
        or _describes_taxa(table, layout, taxon, column, grabs)
    ]


def with_zeros(
    table: Table,
    layout: Layout,
    conditions: Sequence[Condition],
    options: ReadOptions,
    response: str | None,
    allowed: Collection[str],
) -> tuple[Table, list[Notice]]:
    """One row for each grab, or for each grab and taxon if the formula tells the taxa apart."""
    taxon = _taxon_column(table, layout, conditions, options)
    if taxon is None:
        raise InputError(
            f"{setting('absent_as_zero')} needs a column of taxa, and {table.name} shows none. Choose the "
            f'taxon with {setting("where")}, as in "taxon=Diporeia".'
        )
    if not place_columns(table, layout, options):
        raise InputError(
            f"{setting('absent_as_zero')} needs {setting('id')}, the column that names the grabs."
        )
    on_counts = [one for one in conditions if table.find(one.column) == response]
    found = rows_where(table, [one for one in conditions if one not in on_counts])
    if response is not None:
        refuse_several(found, layout, options, response, allowed)
    grabs, pooled = grabs_of(table, layout, options), {table.require(name) for name in options.pool}
    read = [name for name in allowed if name not in pooled and name != response]
    of_taxa = [name for name in read if _describes_taxa(table, layout, taxon, name, grabs)]
    grabs = grabs_of(table, layout, options, [name for name in read if name not in of_taxa])
    kinds = codes_of([labels_of(found, name) for name in of_taxa], found.frame.index)
    cells = grabs.loc[found.frame.index] * (kinds.max() + 1) + kinds
    _refuse_repeats(found, layout, taxon, grabs, options)

    frame = found.frame.loc[~cells.duplicated()].astype(object)
    notices = []
    if response is not None and cells.duplicated().any():
        counts = ColumnReader(found, options).values(response, found.frame.index)
        frame[response] = counts.groupby(cells).transform(lambda own: own.sum(skipna=False)).astype(object)
        text = f"The {len(cells):,} chosen rows were added up within their {len(frame):,} grabs."
        notices.append(Notice("taxa-summed", text))
    # A zero is a copy of its grab's first row, and takes that row's number if it is free.
    firsts, models = grabs.drop_duplicates(), kinds.drop_duplicates()
    wanted = (firsts.to_numpy()[:, None] * (kinds.max() + 1) + models.to_numpy()).ravel()
    lacking = np.flatnonzero(~np.isin(wanted, cells.to_numpy()))
    sources = firsts.index[lacking // len(models)]
    zeros = table.frame.loc[sources].astype(object)
    for name in dict.fromkeys([taxon, *of_taxa, *layout.all("taxon", "stage")]):
        zeros[name] = found.frame[name].loc[models.index[lacking % len(models)]].to_numpy()
    if response is not None:
        zeros[response] = "0"
    taken = sources.duplicated() | sources.isin(frame.index)
    zeros.index = pd.Index(np.where(taken, table.frame.index.max() + np.cumsum(taken), sources))
    shapes = table.shapes
    if shapes is not None:
        shapes = pd.concat([shapes.loc[frame.index], shapes.loc[sources].set_axis(zeros.index)]).sort_index()
    filled = dataclasses.replace(table, frame=pd.concat([frame, zeros]).sort_index(), shapes=shapes)
    text = f"{len(zeros):,} zeros were added where a taxon has no row, among {len(firsts):,} grabs."
    notices.append(Notice("zeros-added", text, rows=tuple(zeros.index.tolist())))
    return rows_where(filled, on_counts), notices


def _refuse_repeats(found: Table, layout: Layout, taxon: str, grabs: pd.Series, options: ReadOptions) -> None:
    """Two rows of one taxon in a grab, but for its life stages, suggest that grabs are not told apart."""
    rows = found.frame.index
    columns = [grabs.loc[rows], *(labels_of(found, name) for name in (taxon, *layout.all("taxon", "stage")))]
    repeated = codes_of(columns, rows).duplicated(keep=False)
    if repeated.any() and taxon not in {found.require(name) for name in options.pool}:
        raise InputError(
            f"One taxon has several rows in what seems to be one grab: {rows_text(rows[repeated])}. Name the "
            f"column that tells the grabs apart with {setting('id')}, or add such rows up with "
            f"{setting('pool', taxon)}."
        )


def absence_notices(
    table: Table, chosen: Table, layout: Layout, options: ReadOptions, response: str | None
) -> list[Notice]:
    """Warn if the chosen taxon is never zero, and other grabs have no row for it."""
    if response is None or (numbers_of(chosen, response) == 0).any():
        return []
    grabs = grabs_of(table, layout, options)
    total, held = grabs.nunique(), grabs.loc[chosen.frame.index].nunique()
    text = (
        f"'{response}' is never zero, and {total - held:,} of the {total:,} grabs have no row for the chosen "
        f"taxon. If it was absent from them, the map is too high: set {setting('absent_as_zero', True)}."
    )
    return [Notice("zeros-missing", text, warning=True)] if held < total else []
