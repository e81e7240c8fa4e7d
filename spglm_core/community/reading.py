"""A table of taxa, wide or long, as one row for each sample and one column for each taxon."""

from __future__ import annotations

import fnmatch
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FormulaError, InputError, did_you_mean, listing
from ..gis.laboratory.layouts import Layout
from ..gis.laboratory.pooling import labels_of, subject_column
from ..gis.laboratory.taxa import grabs_of
from ..gis.sites import Wanted, rows_for
from ..gis.tables.columns import ColumnReader
from ..gis.tables.sources import open_table
from ..gis.tables.table import Table, folded, rows_text
from ..notices import Notice
from ..options.model import ModelOptions
from ..options.monitoring import CommunityOptions
from ..options.reading import ReadOptions, setting
from ..runtime.progress import Progress
from ..stats.formula.names import quote_name
from ..stats.formula.parsing import Formula, parse_formula
from ..survey.reading import Survey, read_survey


@dataclass(frozen=True, eq=False)
class Counts:
    """Amounts by data row and taxon, and for each taxon that could not be read, why."""

    table: pd.DataFrame
    unread: dict[str, str]
    notices: tuple[Notice, ...] = ()


def community_formula(text: str) -> Formula:
    """Parse terms alone, for a wide table; or with the column of amounts as the response, for a long one."""
    if not isinstance(text, str):
        raise FormulaError("The formula comes first, as text: fit_community('~ log(depth)', data, taxa=...).")
    formula = parse_formula(text if "~" in text else f"{text} ~ 1")
    if formula.response_kind != "column":
        raise FormulaError("In a community the response is a plain column of a long table, or is left out.")
    return formula


def for_taxon(formula: Formula, taxon: str) -> Formula:
    """The formula with a taxon's column as its response."""
    terms = replace(formula, response=None).with_terms(formula.terms).text
    return parse_formula(f"{quote_name(taxon)} ~{terms.partition('~')[2]}")


def read_community(
    formula: Formula, data: Any, keywords: Mapping[str, Any], progress: Progress
) -> tuple[Survey, Counts, str | None]:
    """The samples, their amounts, and the column of taxa if the table is long."""
    own, reading = CommunityOptions.pick(keywords), ReadOptions.pick(keywords)
    time, plain = ModelOptions.pick(keywords).time, {**keywords, "absent_as_zero": False}
    used = (
        *formula.covariate_columns,
        *(name for group in formula.groups for name in group),
        *filter(None, [time]),
    )
    table, column = table_of(data, reading), None
    if formula.response is None:
        if own.taxon_column is not None:
            raise InputError("A long table needs its column of amounts as the response, as in 'count ~ 1'.")
        survey = read_survey(formula, data, plain, progress)
        taken = (*used, reading.id, survey.sites.x_column, survey.sites.y_column)
        spare = [name for name in table.frame if name not in {table.find(one) for one in taken if one}]
        if not own.taxa:
            raise InputError(
                "Say which columns are taxa with taxa (--taxon): by name, by a pattern such as *_per_m2, or "
                f"as FIRST:LAST. The table has {listing(spare, 12)}. For a long table, put its column of "
                "amounts before the ~ of the formula."
            )
        counts = wide_counts(table, chosen(own.taxa, spare), survey.sites.table.index, reading)
    else:
        column = _taxon_column(table, own)
        named = parse_formula(f"~ C({quote_name(column)})").terms
        survey = read_survey(formula.with_terms([*formula.terms, *named]), data, plain, progress)
        if survey.sites.censored is not None:
            raise InputError(f"A community cannot have censored values. Set {setting('below_limit')}.")
        counts = long_counts(table, survey.sites.table[formula.response_text], column, used, reading)
        if own.taxa:
            counts = replace(counts, table=counts.table[chosen(own.taxa, list(counts.table))])
        firsts = survey.sites.table.index.get_indexer(counts.table.index)
        sites = survey.sites.subset(firsts)
        sites = replace(sites, table=sites.table.drop(columns=[formula.response_text, column]))
        survey = replace(survey, sites=sites, moved=survey.moved[firsts])
    if clashes := [name for name in counts.table if name in survey.sites.table]:
        raise InputError(f"'{clashes[0]}' is both a taxon and a column of the model. Rename one of them.")
    sites = survey.sites
    whole = pd.concat([sites.table, counts.table], axis=1)
    return (
        replace(survey, sites=replace(sites, table=whole, notices=sites.notices + counts.notices)),
        counts,
        column,
    )


def table_of(data: Any, reading: ReadOptions) -> Table:
    """The chosen rows as they are written."""
    return rows_for(data, open_table(data, reading), replace(reading, absent_as_zero=False), Wanted())


def _taxon_column(table: Table, options: CommunityOptions) -> str:
    if options.taxon_column is not None:
        return table.require(options.taxon_column)
    if (subject := subject_column(table, Layout(table))) is None:
        raise InputError(
            f"{table.subject} shows no column of taxa. Name it with {setting('taxon_column')}; or, if each "
            "taxon has a column, leave the response out of the formula and give taxa (--taxon)."
        )
    return subject.column


def chosen(asked: Sequence[str], names: list[str]) -> list[str]:
    """The names that are given as they are, by a pattern, or as FIRST:LAST."""
    places, found = {folded(name): place for place, name in enumerate(names)}, []
    for text in asked:
        ends = [places.get(folded(end.strip())) for end in text.split(":")]
        if text in names or folded(text) in places:
            found.append(text if text in names else names[places[folded(text)]])
        elif len(ends) == 2 and ends[0] is not None and ends[1] is not None:
            found += names[min(ends[0], ends[1]) : max(ends[0], ends[1]) + 1]
        elif matches := [name for name in names if fnmatch.fnmatchcase(name.casefold(), text.casefold())]:
            found += matches
        else:
            raise InputError(
                f"No taxon matches '{text}'.{did_you_mean(text, names)} There are: {listing(names, 12)}."
            )
    return list(dict.fromkeys(found))


def wide_counts(table: Table, names: Sequence[str], rows: pd.Index, reading: ReadOptions) -> Counts:
    """Read each taxon's column. An empty cell is a zero only if the options say so."""
    reader, columns, unread, blanks = ColumnReader(table, reading), {}, {}, 0
    for name in names:
        try:
            values = reader.values(table.require(name), rows)
        except InputError as error:
            unread[name] = str(error)
            continue
        if values.dtype != float and values.notna().any():
            unread[name] = "Its column holds text."
        elif values.isna().any() and not reading.absent_as_zero:
            unread[name] = (
                f"It is empty in {rows_text(rows[values.isna()])}. If that means none, set "
                f"{setting('absent_as_zero', True)}."
            )
        else:
            columns[name], blanks = values.astype(float).fillna(0.0), blanks + int(values.isna().sum())
    added = [Notice("zeros-added", f"{blanks:,} empty cells of taxa are read as 0.")] * bool(blanks)
    return Counts(pd.DataFrame(columns, index=rows), unread, (*reader.notices, *added))


def long_counts(
    table: Table, amounts: pd.Series, column: str, used: Sequence[str], reading: ReadOptions
) -> Counts:
    """Gather the rows of each grab, which takes its first row's number. ``used`` columns tell grabs apart."""
    grabs = grabs_of(table, Layout(table), reading, list(filter(None, map(table.find, used)))).loc[
        amounts.index
    ]
    if amounts.dtype != float:
        raise InputError(f"'{amounts.name}' must hold amounts, not text.")
    firsts = grabs.index.to_series().groupby(grabs.to_numpy()).transform("min")
    (rows, row), (names, name) = (
        np.unique(cells.to_numpy(), return_inverse=True)
        for cells in (firsts, labels_of(table, table.require(column)).loc[amounts.index])
    )
    sums, entries = np.zeros((2, len(rows), len(names)))
    np.add.at(sums, (row, name), amounts.to_numpy())
    np.add.at(entries, (row, name), 1)
    message = (
        f"The {len(amounts):,} rows make {len(rows):,} samples of {len(names):,} taxa. A taxon that has no "
        "row in a sample has 0 there."
    )
    notices = [Notice("zeros-added", message)]
    if repeats := int(np.sum(entries > 1)):
        message = (
            f"In {repeats:,} cases a taxon has several rows in one sample, which were added up. If they are "
            f"separate samples, name the column that tells them apart with {setting('id')}."
        )
        notices.append(
            Notice("taxa-summed", message, warning=repeats > 0.05 * int(np.count_nonzero(entries)))
        )
    return Counts(pd.DataFrame(sums, pd.Index(rows), list(names)), {}, tuple(notices))


def read_scores(source: Any, names: Sequence[str]) -> tuple[np.ndarray, list[Notice]]:
    """Each taxon's weight, or NaN: from a mapping, or from a table of names and numbers."""
    if isinstance(source, (Mapping, pd.Series)):
        source = pd.DataFrame({"taxon": list(dict(source)), "score": list(dict(source).values())})
    table = open_table(source, ReadOptions())
    if len(table.frame.columns) < 2:
        raise InputError("The table of scores needs two columns: the taxon, and then its score.")
    reader, rows = ColumnReader(table, ReadOptions()), table.frame.index
    taxa, scores = reader.labels(table.frame.columns[0], rows), reader.values(table.frame.columns[1], rows)
    if scores.dtype != float:
        raise InputError(f"The second column of the scores, '{scores.name}', must hold numbers.")
    given: dict[str, float] = {}
    for taxon, score in zip(taxa, scores):
        if taxon and np.isfinite(score) and given.setdefault(folded(taxon.replace("_", " ")), score) != score:
            raise InputError(f"The table of scores gives '{taxon}' two different scores.")
    found = np.array([given.get(folded(name.replace("_", " ")), np.nan) for name in names])
    if np.isnan(found).all():
        raise InputError(f"The scores name none of the taxa, which are: {listing(names, 8)}.")
    lacking = [name for name, score in zip(names, found) if np.isnan(score)]
    message = (
        f"{len(lacking)} of {len(names)} taxa have no score, and are not in the index: {listing(lacking, 8)}."
    )
    return found, [Notice("taxa-unscored", message, warning=2 * len(lacking) > len(names))] * bool(lacking)
