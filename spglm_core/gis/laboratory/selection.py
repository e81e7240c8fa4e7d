"""Chooses the rows of an export that a job uses: those asked for, without blanks and spikes."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Collection, Sequence
from typing import Callable

import numpy as np

from ...arrays import Bools
from ...errors import InputError, listing
from ...notices import Notice
from ...options.reading import ReadOptions, setting
from ..tables.conditions import Condition, distinct_texts, rows_where
from ..tables.qualifiers import answer_of
from ..tables.table import Table
from .layouts import Layout
from .pooling import refuse_several, subject_column
from .taxa import absence_notices, conditions_on_taxa, with_zeros

_CONTROLS = re.compile(
    r"blank|spike|surrogate|reference (sample|material)|certified|control (sample|standard)(?!-)|calibration|"
    r"lab(oratory)? ?control|negative control|internal standard|^(ms[d12]?|lcsd?|[cs]rm|[mftel]b|sur|cneg)$"
)
# These are controls in EQuIS, but elsewhere SD may be sediment.
_EQUIS_CONTROLS = {"sd", "bs", "bd", "bsd", "rb", "ab", "is", "sc"}
_CONTROL_STATIONS = {"labqa", "fieldqa", "000nonpj"}


def conditions_of(options: ReadOptions) -> list[Condition]:
    return [Condition.parse(text) for text in options.where]


def early_conditions(head: Table, options: ReadOptions) -> list[Condition]:
    """The conditions that may be applied while a large file is read: the rows of other taxa are needed."""
    layout = Layout(head)
    subject = subject_column(head, layout)
    if options.absent_as_zero:
        return []
    spared = layout.all("taxon", "rank") if subject is None or subject.kind == "taxon" else []
    return [one for one in conditions_of(options) if head.find(one.column) not in (None, *spared)]


def chosen_rows(
    table: Table, layout: Layout, options: ReadOptions, response: str | None, used: Collection[str]
) -> Table:
    """Apply ``where``, leave out quality-control rows, and give absent taxa their zeros if that is asked.

    ``response`` is the column that is modelled, if any, and ``used`` are all that the job reads.
    """
    conditions, total = conditions_of(options), table.row_count
    allowed = {*used, *(table.require(name) for name in options.pool)}
    late = conditions_on_taxa(table, layout, conditions, options, response)
    grabs = rows_where(table, [one for one in conditions if one not in late])
    grabs, notices = _without_controls(grabs, layout, conditions)
    if options.absent_as_zero:
        chosen, added = with_zeros(grabs, layout, late, options, response, allowed)
    else:
        chosen = rows_where(grabs, late)
        added = absence_notices(grabs, chosen, layout, options, response) if late else []
    if response is not None:
        refuse_several(chosen, layout, options, response, allowed)
    if conditions:
        text = f"Of the {total:,} rows, only those with {' and '.join(map(str, conditions))} are used."
        notices.insert(0, Notice("rows-chosen", text))
    return dataclasses.replace(chosen, notices=(*table.notices, *notices, *added))


def _without_controls(
    table: Table, layout: Layout, conditions: Sequence[Condition]
) -> tuple[Table, list[Notice]]:
    """A condition with = on a column says which of its rows are wanted, so that column is not judged."""
    equis = layout.system is not None and layout.system.name == "EQuIS"
    tests: dict[str, Callable[[str], bool]] = {
        "sample_type": lambda text: bool(_CONTROLS.search(text)) or (equis and text in _EQUIS_CONTROLS),
        "matrix": lambda text: text.startswith(("blank", "labwater")) or (equis and text in ("wq", "sq")),
        "station": lambda text: text in _CONTROL_STATIONS,
        "status": lambda text: text.startswith("rej"),
        "reportable": lambda text: answer_of(text) is False,
        "suspect": lambda text: answer_of(text) is True,
    }
    named = {table.find(one.column) for one in conditions if one.sign == "="}
    out: Bools = np.zeros(len(table.frame), dtype=bool)
    causes = []
    for role, test in tests.items():
        for column in (column for column in layout.all(role) if column not in named):
            codes, texts = distinct_texts(table.frame[column])
            for place in (place for place, text in enumerate(texts) if test(text.casefold())):
                if (new := (codes == place) & ~out).any():
                    causes.append(f"{new.sum():,} with {column} '{texts[place][:60]}'")
                    out |= new
    if not causes:
        return table, []
    detail = f"blanks, spikes, or results that the table itself rejects: {listing(causes)}"
    if out.all():
        raise InputError(
            f"All chosen rows of {table.name} are {detail}. Ask for them with {setting('where')}."
        )
    text = f"{out.sum():,} rows were left out as {detail}."
    return table.take(~out), [Notice("controls-left-out", text, rows=tuple(table.frame.index[out].tolist()))]
