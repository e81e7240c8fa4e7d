"""Turns the cells of a column into numbers or levels, or says why it cannot."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Bools, Floats
from ...errors import InputError
from ...notices import Notice
from ...options.reading import ReadOptions, setting
from .cell_text import GAPS, NUMERIC_GAPS, Number, as_text, parse_angle, parse_flagged, parse_number
from .qualifiers import Flag, flag_of
from .substitution import substituted
from .table import Table, folded, quoted, rows_text

_SENTINELS = [sign * (10.0**digits - 1) for digits in range(4, 10) for sign in (-1, 1)]
_SENTINELS += [
    -99,
    -99.9,
    -99.99,
    -999,
    -999.9,
    -999.99,
    -9999.9,
    -9999.99,
    -8888,
    -32767,
    -32768,
    999,
    999.9,
]
_NOT_PLAIN = re.compile(r"[^0-9eE+\-.]")
# 01May2021 is a date.
_WITH_UNIT = re.compile(
    r"[$€£]\s?[-\d.,]+|(?!\d\d?[A-Za-z]{3}\d\d)[-+]?[\d.,]*\d\s?(%|[°µμ€$]\S{0,6}|[^\W\d][\w/²³]{0,7})"
)
_TRUTH = {"true": Number(1.0), "false": Number(0.0)}


class ColumnReader:
    """Reads columns of one table, and gathers the notices that this gives."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table = table
        self.options = options
        self.notices: list[Notice] = []
        self._gaps = {text.strip().casefold() for text in options.missing}
        self._gap_values = [number.value for number in map(parse_number, self._gaps) if number]

    def values(self, column: str, rows: pd.Index) -> pd.Series:
        """Return floats, or text if the column holds no number at all. A mix of the two is an error."""
        found = self.flagged(column, rows, strict=True)
        if found is None:
            return self.levels(column, rows)
        values, marks = found
        flags = marks.map({mark: flag_of(mark) for mark in marks.dropna().unique()})
        values = values.mask(flags == Flag.REJECTED)
        sides = (flags == Flag.ABOVE).astype(int) - flags.isin([Flag.BELOW, Flag.BELOW_REPORTING])
        if sides.any():
            values = self._substituted(values, sides)
        self.warn_of_sentinels(values)
        return values

    def flagged(
        self, column: str, rows: pd.Index, strict: bool = False
    ) -> tuple[pd.Series, pd.Series] | None:
        """Return the numbers, and the marks such as < or U that are written with them; None for words."""
        cells = self.table.frame[column].loc[rows]
        if isinstance(cells.dtype, pd.CategoricalDtype):
            return None
        values, marks = self._plain(cells), np.full(len(cells), None)
        if values is None:
            found = self._spelled(_Distinct(cells), strict)
            if found is None:
                return None
            values, marks = found
        return self._finished(values, cells), pd.Series(marks, index=rows, dtype=object)

    def factor(self, column: str, rows: pd.Index) -> pd.Series:
        """Return floats if every cell is a plain number, and else text."""
        cells = self.table.frame[column].loc[rows]
        labels = self.labels(column, rows)
        values = self._plain(cells if _is_numeric(cells) else labels.fillna(""))
        # Codes such as 1.1 and 1.10, or 7 and 007, must not fall together.
        if values is None or cells.dtype.kind == "b" or pd.Series(values).nunique() < labels.nunique():
            return self.levels(column, rows)
        return self._finished(values, cells)

    def labels(self, column: str, rows: pd.Index) -> pd.Series:
        """Return trimmed text, with None for missing."""
        distinct = _Distinct(self.table.frame[column].loc[rows])
        texts = [as_text(cell) for cell in distinct.cells]
        gaps = GAPS | self._gaps
        labels = np.array(
            [None if text.casefold() in gaps else text for text in texts] + [None], dtype=object
        )
        return pd.Series(labels[distinct.codes], index=rows, name=column, dtype=object)

    def levels(self, column: str, rows: pd.Index) -> pd.Series:
        """Return labels, with a warning for those that differ only in case or spacing."""
        labels = self.labels(column, rows)
        spellings: dict[str, list[str]] = {}
        for label in sorted(labels.dropna().unique()):
            spellings.setdefault(folded(label).replace("\u2019", "'").rstrip("."), []).append(label)
        alike = [label for group in spellings.values() if len(group) > 1 for label in group]
        if alike:
            text = (
                f"Column '{column}' has values that differ only in case or punctuation: {quoted(alike)}. "
                "They are separate levels; make them the same if they mean the same."
            )
            self.notices.append(Notice("levels-alike", text, warning=True))
        return labels

    def carried(self, column: str, rows: pd.Index) -> pd.Series:
        """Return a column that is only passed on to a result: numbers if nothing is lost, else as found."""
        cells = self.table.frame[column].loc[rows]
        if cells.dtype != object:
            return cells
        texts = self.labels(column, rows).fillna("")
        if not any(re.match(r"[-+]?0\d|\d{16}", text) for text in texts.unique()):
            values = self._plain(texts)
            if values is None and self.table.decimal_marks == {","} and not texts.str.contains(r"\.").any():
                values = self._plain(texts.str.replace(",", ".", regex=False), any_mark=True)
            if values is not None:
                whole = bool(np.all(np.abs(values) < 1e15) and np.all(values % 1 == 0))
                return pd.Series(values.astype(np.int64) if whole else values, index=rows, name=column)
        found = [None if pd.isna(cell) or cell == "" else as_text(cell) for cell in cells]
        return pd.Series(found, index=rows, name=column, dtype=object)

    def coordinates(self, column: str) -> tuple[pd.Series, set[str]]:
        """Return a coordinate as floats, and the hemisphere letters met: "" for an angle with none."""
        cells = self.table.frame[column]
        values = self._plain(cells)
        if values is not None:
            return self._finished(values, cells), set()
        distinct = _Distinct(cells)
        parsed, letters, faulty = [], set(), []
        for place, cell in enumerate(distinct.cells):
            number = self._number(cell)
            angle = parse_angle(cell) if number is None and isinstance(cell, str) else None
            if angle is not None:
                number = Number(angle[0])
                letters.add(angle[1])
            elif number is None:
                faulty.append(place)
            parsed.append(number)
        if faulty:
            raise InputError(
                f"Column '{column}' of {self.table.name} should hold coordinates, but has "
                f"{distinct.examples(faulty)}. Write them as -81.25 or 81 15.0 W, or name the right columns "
                f"with {setting('x')} and {setting('y')}."
            )
        # No angle has thousands.
        angular = bool(letters) or re.search("lon|lng|lat", column, re.I) is not None
        return self._finished(self._settled(parsed, distinct, angular), cells), letters

    def _plain(self, cells: pd.Series, any_mark: bool = False) -> Floats | None:
        """The quick way, for a column of nothing but numbers as Python writes them, and empty cells."""
        if _is_numeric(cells):
            return cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        try:
            texts = cells.tolist()
            joined = "".join(texts)
            if _NOT_PLAIN.search(joined) or (
                not any_mark and "." in joined and "," in self.table.decimal_marks
            ):
                return None
            if self.options.decimal == "comma" and not any_mark and "." in joined:
                return None
            return np.array([float(text) if text else np.nan for text in texts])
        except (TypeError, ValueError):
            return None

    def _number(self, cell: Any) -> Number | None:
        if isinstance(cell, (numbers.Real, Decimal, np.bool_)):
            return Number(float(cell) if abs(cell) < 1e308 else np.inf)  # type: ignore[operator]
        text = as_text(cell)
        if text.casefold() in NUMERIC_GAPS or text.casefold() in self._gaps:
            return Number(np.nan)
        return parse_number(text) or _TRUTH.get(text.casefold())

    def _spelled(self, distinct: _Distinct, strict: bool) -> tuple[Floats, Any] | None:
        """Read numbers in any spelling with their marks, or return None for a column of words."""
        parsed = [self._number(cell) for cell in distinct.cells]
        others = {place: as_text(distinct.cells[place]) for place, n in enumerate(parsed) if n is None}
        marked = {place: found for place, text in others.items() if (found := parse_flagged(text, strict))}
        for place, text in () if strict else others.items():
            if place not in marked and not re.search(r"\d", text) and flag_of(text) >= Flag.UNQUANTIFIED:
                marked[place] = None, text
        words = [place for place in others if place not in marked]
        numeric = any(n and not np.isnan(n.value) for n in parsed) or any(n for n, _ in marked.values())
        if words and not numeric and not all(_WITH_UNIT.fullmatch(others[place]) for place in words):
            return None
        if words:
            raise InputError(
                f"Column '{distinct.name}' of {self.table.name} holds numbers, but also "
                f"{distinct.examples(words)}. Correct those cells or remove their units; declare a value as "
                f"{setting('missing')}; or, if the column is a category, write it as C(...) in the formula."
            )
        marks = np.full(len(parsed) + 1, None)
        for place, (number, mark) in marked.items():
            parsed[place], marks[place] = number or Number(np.nan), mark
        return self._settled(parsed, distinct), marks[distinct.codes]

    def _settled(self, parsed: list[Any], distinct: _Distinct, angular: bool = False) -> Floats:
        """Decide whether 1,234 and 1.234 have decimals, from the column's other numbers, then the table's."""
        values = np.array([number.value for number in parsed] + [np.nan])
        own = {number.mark for number in parsed if number.mark and not number.two_ways}
        for mark in () if angular else ",.":
            places = [place for place, number in enumerate(parsed) if number.two_ways and number.mark == mark]
            if not places:
                continue
            marks = own or self.table.decimal_marks
            if self.options.decimal:
                decimal = mark == {"point": ".", "comma": ","}[self.options.decimal]
            elif marks == {mark} or (mark == "." and "," not in marks):
                decimal = True
            elif len(marks) == 1 and (own or (mark == "," and self.table.separator != "semicolon")):
                decimal = False
            else:
                raise InputError(
                    f"Column '{distinct.name}' of {self.table.name} has {distinct.examples(places)}, where "
                    f"'{mark}' may mark decimals or thousands. Set {setting('decimal', 'point')} or "
                    f"{setting('decimal', 'comma')}."
                )
            if not decimal:
                values[places] = np.round(values[places] * 1000)
                text = (
                    f"In column '{distinct.name}', '{mark}' separates thousands: {distinct.examples(places)}."
                )
                self.notices.append(Notice("thousands-separator", text))
        return values[distinct.codes]

    def _substituted(self, limits: pd.Series, sides: pd.Series) -> pd.Series:
        """Only a response can be censored, so any other column needs a value for each non-detect."""
        rule, remark = self.options.below_limit, ""
        if rule is None:
            cells = self.table.frame[limits.name].loc[limits.index[sides != 0]]
            raise InputError(
                f"Column '{limits.name}' of {self.table.name} has values beyond a detection limit: "
                f"{quoted(cells.unique(), 3)} ({rows_text(cells.index)}). Choose what to use for them with "
                f"{setting('below_limit')}: half (of the limit), limit, zero, or drop (the rows); or censor, "
                "which fits the response's as limits and halves those of other columns."
            )
        if rule == "censor":
            rule, remark = "limit" if (sides > 0).any() else "half", " Only the response can be censored."
        values, notice = substituted(limits, sides, rule, self.table.name, remark)
        self.notices.append(notice)
        return values

    def _finished(self, values: Floats, cells: pd.Series) -> pd.Series:
        values[np.isin(values, self._gap_values)] = np.nan
        if np.isinf(values).any():
            raise InputError(
                f"Column '{cells.name}' of {self.table.name} is infinite in "
                f"{rows_text(cells.index[np.isinf(values)])}. Correct or empty those cells."
            )
        return pd.Series(values, index=cells.index, name=cells.name)

    def warn_of_sentinels(self, values: pd.Series) -> None:
        """Warn of values such as -9999 that were taken as numbers."""
        marked = values.isin(_SENTINELS) | (values.abs() > 1e29)
        ordinary = values[~marked]
        low, high = ordinary.min(), ordinary.max()
        # A count of 999 among counts of that size is only a count.
        marked &= ~values.between(low, high + (high - low) / 2) | (values <= -9999)
        if marked.any():
            rows, first = values.index[marked].tolist(), as_text(values[marked].iloc[0])
            text = (
                f"Column '{values.name}' has {first} in {rows_text(rows)}, which often stands for a missing "
                f"value. It was used as a number. If it is missing, set {setting('missing', first)}."
            )
            self.notices.append(Notice("missing-code", text, True, tuple(rows)))


def _is_numeric(cells: pd.Series) -> bool:
    return cells.dtype.kind in "fiub"


class _Distinct:
    """The distinct cells of a column, so that each is parsed once. Code -1 is a missing cell."""

    def __init__(self, cells: pd.Series) -> None:
        try:
            codes, uniques = pd.factorize(cells.to_numpy(dtype=object))
        except TypeError:  # lists and the like, in a DataFrame
            codes, uniques = pd.factorize(cells.map(str).to_numpy(dtype=object))
        self.codes = codes
        self.cells = [cell.strip() if isinstance(cell, str) else cell for cell in uniques]
        self.name = cells.name
        self.index = cells.index

    def holding(self, places: Iterable[int]) -> Bools:
        return np.isin(self.codes, list(places))

    def examples(self, places: Iterable[int]) -> str:
        places = list(places)
        return f"{quoted((self.cells[p] for p in places), 3)} ({rows_text(self.index[self.holding(places)])})"
