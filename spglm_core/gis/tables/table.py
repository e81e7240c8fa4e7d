"""A table as it was found, before any column is given a meaning."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from ...arrays import Bools
from ...errors import InputError, did_you_mean, listing
from ...notices import Notice
from ...options.reading import setting
from ..files.paths import capitalised
from .cell_text import parse_number


@dataclass(frozen=True)
class Table:
    """The cells of a file or a frame, and how they were found.

    ``frame`` has distinct text names and is indexed by data row from 1. ``shapes`` has the same index, and
    is None unless the source is a layer. ``passed_over`` counts the rows that a condition has taken out.
    """

    frame: pd.DataFrame
    name: str
    format: str
    shapes: pd.Series | None = None
    crs: str | None = None
    layer: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None
    notices: tuple[Notice, ...] = ()
    passed_over: int = 0

    @property
    def row_count(self) -> int:
        """The number of data rows in the source."""
        return len(self.frame) + self.passed_over

    def take(self, chosen: Bools) -> Table:
        """Return some rows, under their own numbers."""
        if chosen.all():
            return self
        shapes = None if self.shapes is None else self.shapes.loc[chosen]
        lost = self.passed_over + int((~chosen).sum())
        return replace(self, frame=self.frame.loc[chosen], shapes=shapes, passed_over=lost)

    @property
    def subject(self) -> str:
        """The name, to start a sentence with."""
        return capitalised(self.name)

    def find(self, name: str) -> str | None:
        """Return the column that a name means: exactly, or else but for case, padding and punctuation."""
        names = list(self.frame.columns)
        if name in names:
            return name
        found = [column for column in names if folded(column) == folded(name)]
        found = found or [column for column in names if folded(column).startswith(f"{folded(name)} #")]
        found = found or [column for column in names if _loose(column) == _loose(name)]
        if len(found) > 1:
            raise InputError(
                f"{self.subject} has more than one column that '{name}' could mean: {quoted(found)}. "
                "Use one of these names exactly, in backticks in a formula."
            )
        return found[0] if found else None

    def require(self, name: str) -> str:
        """Return the column that a name means, or raise an InputError that suggests one."""
        column = self.find(name)
        if column is not None:
            return column
        names = list(self.frame.columns)
        starting = [column for column in names if _loose(column).startswith(_loose(name) + " ")]
        hint = did_you_mean(name, names) or (f" Did you mean '{starting[0]}'?" if starting else "")
        if not hint and self.header_row not in (None, 1):
            hint = f" If its column names were not found, give their row with {setting('header_row')}."
        raise InputError(
            f"{self.subject} has no column '{name}'.{hint} Its columns are: {listing(names, 40)}."
        )

    @cached_property
    def decimal_marks(self) -> frozenset[str]:
        """The decimal marks that the first rows use in numbers that can be read one way only."""
        cells = {cell for cell in self.frame.iloc[:500].to_numpy(object).ravel() if isinstance(cell, str)}
        numbers = (parse_number(cell.strip()) for cell in cells if "," in cell or "." in cell)
        return frozenset(number.mark for number in numbers if number and number.mark and not number.two_ways)


def folded(name: str) -> str:
    """Return a name without regard to case, padding or the way its accents are encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _loose(name: str) -> str:
    return " ".join(re.sub(r"[_.()\[\]]|(?<=\w)-(?=\w)", " ", folded(name)).split())


def quoted(items: Iterable[object], most: int = 10) -> str:
    """List names or values in quotes, each cut to a readable length."""
    return listing((f"'{str(item)[:60]}'" for item in items), most)


def rows_text(rows: Iterable[int]) -> str:
    """Name data rows in a message."""
    numbers = list(rows)
    return f"row{'s' if len(numbers) > 1 else ''} {listing(numbers)}"


def distinct_names(names: Iterable[Any]) -> list[str]:
    """Trim names, call a blank one ``column_3`` after its place, and number repeats ``depth #1``."""
    trimmed = [" ".join(str(name).replace("\ufeff", "").split()) for name in names]
    trimmed = [name or f"column_{place}" for place, name in enumerate(trimmed, 1)]
    counts, taken = Counter(trimmed), set(trimmed)
    numbers: Counter[str] = Counter()
    result = []
    for name in trimmed:
        distinct = name
        while counts[name] > 1 and distinct in taken:
            numbers[name] += 1
            distinct = f"{name} #{numbers[name]}"
        taken.add(distinct)
        result.append(distinct)
    return result


def numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame with distinct text names, indexed by data row."""
    frame = frame.copy(deep=False)
    frame.columns = pd.Index(distinct_names(frame.columns), dtype=object)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return frame


def choose_layer(name: str, layers: list[str], asked: str | None, kind: str = "layer") -> str:
    """Return the layer or sheet that was asked for, or the only one."""
    if not layers:
        raise InputError(f"{name} holds no data.")
    if asked is None:
        if len(layers) == 1:
            return layers[0]
        raise InputError(
            f"{name} has {len(layers)} {kind}s: {quoted(layers, 30)}. Name one with {setting('layer')}, "
            "or add |layername=NAME to the path."
        )
    found = [asked] if asked in layers else [layer for layer in layers if folded(layer) == folded(str(asked))]
    if len(found) != 1:
        raise InputError(
            f"{name} has no {kind} '{asked}'.{did_you_mean(str(asked), layers)} It has: {quoted(layers, 30)}."
        )
    return found[0]
