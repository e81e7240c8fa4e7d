"""Finds the columns that qualify a column of results: its flags, its limits and its unit."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ...errors import InputError
from ...options.reading import ReadOptions, setting
from ..tables.axes import words_of
from ..tables.cell_text import GAPS, is_value, parse_number
from ..tables.conditions import distinct_texts
from ..tables.qualifiers import Flag, answer_of, flag_of, flag_of_answer
from ..tables.table import Table, quoted
from .layouts import ROLES, Layout, key
from .units import basis_in, parse_unit, unit_in_name

_OF_RESULTS = {"result", "value", "conc", "concentration"}
_OF_THE_SITE = ("depth", "top", "bottom", "year", "date", "replicate")
_UNDETECTED = re.compile("non|not|undet|^nd|nd$|cen|below|bdl|less|under")


@dataclass(frozen=True)
class Companions:
    """The columns that go with one column of results.

    Attributes
    ----------
    flags
        Each column of qualifiers; with True where "yes" in it means detected, and False where it means not.
    limits, reporting_limits
        Columns of limits, the likeliest first.
    stated_limit
        A limit that was given as a number.
    is_analysis
        Whether the column's name or a unit shows that it holds a laboratory's results.
    """

    flags: tuple[tuple[str, bool | None], ...] = ()
    limits: tuple[str, ...] = ()
    reporting_limits: tuple[str, ...] = ()
    stated_limit: float | None = None
    unit: str | None = None
    limit_unit: str | None = None
    basis: str | None = None
    is_analysis: bool = False

    def described(self) -> list[str]:
        roles = {
            "qualifiers": [column for column, _ in self.flags],
            "limits": [*self.limits, *self.reporting_limits],
            "units": list(filter(None, (self.unit, self.basis))),
        }
        return [f"{role} in {quoted(columns)}" for role, columns in roles.items() if columns]


def texts_in(table: Table, column: str) -> list[str]:
    """The distinct cells of a column that are not missing."""
    return [text for text in distinct_texts(table.frame[column])[1] if text.casefold() not in GAPS]


def result_columns(table: Table, layout: Layout) -> list[str]:
    """The columns whose names say that they hold the results of a long table."""
    if named := layout.all("result"):
        return named
    taken = set(layout.all(*(role for role in ROLES if role != "count")))
    alike = [c for c in layout.columns if c not in taken and _OF_RESULTS & {*words_of(c)}]
    return [c for c in alike if "true" not in words_of(c) and _numeric(table, c)]


def companions_of(
    table: Table, layout: Layout, column: str, options: ReadOptions, first: bool = True
) -> Companions:
    """Find a column's companions. Options come first, then names that repeat its own, then general names."""
    results = result_columns(table, layout)
    general = column in results if results else first and column not in layout.all(*_OF_THE_SITE)
    taxa = layout.first("taxon") and not layout.first("analyte") and column in layout.all("count")

    def found(role: str) -> list[str]:
        own = layout.beside(column, role)
        shared = layout.all(role) if general and not (taxa and role != "unit") else []
        # In a long table, result_unit is the name of a role and not of a companion of that column alone.
        return [other for other in (own + shared if column in results else own or shared) if other != column]

    flags: dict[str, bool | None] = {}
    if options.qualifier is None:
        flags.update({c: None for c in found("qualifier") if texts_in(table, c)})
        flags.update({c: None for c in found("flag") if _marks_limits(table, c)})
        for role, meaning in (("detected", True), ("undetected", False)):
            flags.update({c: meaning for c in found(role) if _answers(table, c, meaning)})
    elif not _declined(table, options.qualifier):
        name = table.require(options.qualifier)
        flags[name] = _meaning_of_yes(table, name)

    limits, reporting, stated = [], [], None
    if options.detection_limit is None:
        limits, reporting = (
            [c for c in dict.fromkeys(found(role)) if _numeric(table, c)]
            for role in ("limit", "reporting_limit")
        )
        # A column called only "limit" is as often a regulatory one.
        limits = [c for c in limits if key(c) != "limit" or (flags and column not in layout.all("count"))]
    elif not table.find(options.detection_limit) and (number := parse_number(options.detection_limit)):
        stated = number.value
        if not stated > 0:
            raise InputError(f"{setting('detection_limit')} must be above 0, or name a column.")
    elif not _declined(table, options.detection_limit):
        limits = [table.require(options.detection_limit)]

    unit = None
    if options.unit_column is None:
        unit = next((c for c in found("unit") if _holds_units(table, c, column in results)), None)
    elif not _declined(table, options.unit_column):
        unit = table.require(options.unit_column)
    limit_unit = next((c for c in found("limit_unit") if texts_in(table, c)), None)
    bases = [c for c in found("basis") if any(basis_in(text)[0] for text in texts_in(table, c))]
    declined = options.unit_column is not None and unit is None
    return Companions(
        tuple(flags.items()),
        tuple(limits),
        tuple(reporting),
        stated,
        unit,
        None if declined else limit_unit,
        None if declined else next(iter(bases), None),
        bool(column in results or unit or options.qualifier or unit_in_name(column)),
    )


def _declined(table: Table, name: str) -> bool:
    return name.casefold() == "none" and table.find(name) is None


def _numeric(table: Table, column: str) -> bool:
    texts = texts_in(table, column)[:200]
    return 2 * sum(map(is_value, texts)) > len(texts)


def _marks_limits(table: Table, column: str) -> bool:
    """A column called "flag" or "remark" counts only if it marks some value as beyond a limit."""
    short = [text for text in texts_in(table, column)[:500] if len(text) <= 4 or "detect" in text.casefold()]
    return any(flag_of(text) in (Flag.BELOW, Flag.BELOW_REPORTING, Flag.ABOVE) for text in short)


def _answers(table: Table, column: str, yes_is_detected: bool) -> bool:
    flags = [flag_of_answer(text, yes_is_detected) for text in texts_in(table, column)[:50]]
    return 2 * flags.count(Flag.UNKNOWN) < len(flags)


def _meaning_of_yes(table: Table, column: str) -> bool | None:
    texts = texts_in(table, column)
    if not texts or any(answer_of(text) is None for text in texts):
        return None
    if _UNDETECTED.search(key(column)):
        return False
    if re.search("det|hit|found|quant", key(column)):
        return True
    raise InputError(
        f"'{column}' holds yes and no, but its name does not say whether yes means detected. Call it "
        "'detected' or 'nondetect'."
    )


def _holds_units(table: Table, column: str, of_results: bool) -> bool:
    """A column called "unit" may as well name management units."""
    texts = texts_in(table, column)[:200]
    if any((parse_unit(text).known and len(text) > 1) or text == "%" for text in texts):
        return True
    return bool(texts) and (key(column) != "unit" or (of_results and len(texts) == 1))
