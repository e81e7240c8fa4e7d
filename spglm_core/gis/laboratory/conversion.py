"""Brings the results of a table into one unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Bools, Floats
from ...errors import InputError, listing
from ...notices import Notice
from ...options.reading import setting
from ..tables.columns import ColumnReader
from ..tables.table import rows_text
from .companions import Companions
from .units import Unit, basis_in, parse_unit, unit_in_name


@dataclass(frozen=True, eq=False)
class Conversion:
    """The common unit, and what each row's value and limits are multiplied by: NaN where that is unknown."""

    unit: Unit | None
    of_values: Floats
    of_limits: Floats


def conversion_of(
    reader: ColumnReader, column: str, companions: Companions, rows: pd.Index, used: Bools
) -> Conversion:
    """Find the factors into the unit that was asked for, or else the commonest among the ``used`` rows."""
    asked = parse_unit(reader.options.unit) if reader.options.unit else None
    own, of_limit, bases = (
        _texts(reader, name, rows) for name in (companions.unit, companions.limit_unit, companions.basis)
    )
    # A portal leaves the unit of a non-detect empty, and states that of its limit.
    own = own.where(own != "", of_limit)
    if not (own[used] != "").any():
        named = unit_in_name(column) or asked
        if named is None:
            return Conversion(None, np.ones(len(rows)), np.ones(len(rows)))
        own[:] = named.text
    pairs = list(zip(own, bases))
    units = {pair: parse_unit(pair[0]).on(basis_in(pair[1])[0]) for pair in set(pairs) if pair[0]}
    counts: dict[Unit, int] = {}
    for pair, count in pd.Series(pairs, dtype=object)[used].value_counts().items():
        if pair[0]:
            counts[units[pair]] = counts.get(units[pair], 0) + count
    _refuse_conflicts(column, companions, counts, asked)
    target = asked or _commonest(counts)
    target = target.on(next((unit.basis for unit in counts if unit.basis), ""))

    def factors(texts: pd.Series) -> Floats:
        found = {text: parse_unit(text) for text in texts.unique() if text}
        sizes = {t: np.nan if u.conflict(target) else u.factor_to(target) for t, u in found.items()}
        return texts.map(sizes).to_numpy(dtype=float, copy=True)

    of_values, blank = factors(own), (own == "").to_numpy()
    sizes = {unit.factor_to(target) for unit in counts}
    of_values[blank] = next(iter(sizes)) if len(sizes) == 1 else np.nan
    if (blank & used).any():
        done = "taken to be like the rest" if len(sizes) == 1 else "left out, as the rest differ in theirs"
        text = f"'{column}' has no unit in {rows_text(rows[blank & used])}: {done}."
        reader.notices.append(
            Notice("unit-missing", text, len(sizes) > 1, tuple(rows[blank & used].tolist()))
        )
    reader.notices += _notices(column, counts, target, asked is not None, rows[used & (of_values != 1)])
    return Conversion(target, of_values, np.where(of_limit == "", of_values, factors(of_limit)))


def _texts(reader: ColumnReader, column: str | None, rows: pd.Index) -> pd.Series:
    if column is None:
        return pd.Series("", index=rows, dtype=object)
    labels = reader.labels(column, rows)
    unstated = labels.isna() | labels.isin(["None", "none", "Not Available", "Not Defined", "-"])
    return labels.where(~unstated, "")


def _commonest(counts: dict[Unit, int]) -> Unit:
    """Spellings of one size count together. Of two as common, the larger unit is taken."""

    def weight(unit: Unit) -> tuple[int, float, int, str]:
        alike = sum(count for other, count in counts.items() if other.factor_to(unit) == 1)
        return alike, unit.factor_to(next(iter(counts))), counts[unit], unit.text

    return max(counts, key=weight)


def _refuse_conflicts(
    column: str, companions: Companions, counts: dict[Unit, int], asked: Unit | None
) -> None:
    units = sorted(counts, key=lambda unit: (-counts[unit], unit.text))[:50]
    for place, one in enumerate(units):
        for other in units[place + 1 :]:
            if reason := one.conflict(other):
                choosers = " or ".join(f"'{name}'" for name in (companions.unit, companions.basis) if name)
                raise InputError(
                    f"'{column}' mixes units that cannot be converted: {one.text} in {counts[one]:,} rows "
                    f"and {other.text} in {counts[other]:,}; {reason}. Choose rows by {choosers} with "
                    f"{setting('where')}."
                )
        if asked is not None and (reason := one.conflict(asked)):
            raise InputError(
                f"'{column}' is in {one.text}, which cannot be converted to the {setting('unit')} "
                f"{asked.text}: {reason}."
            )


def _notices(column: str, counts: dict[Unit, int], target: Unit, asked: bool, rows: pd.Index) -> list[Notice]:
    notices = []
    changed = [f"{n:,} from {unit.text}" for unit, n in counts.items() if unit.factor_to(target) != 1]
    if changed:
        text = (
            f"Values of '{column}' were converted to {target.text}: {listing(sorted(changed))}. Results and "
            f"thresholds are in {target.text}."
        )
        text += "" if asked else f" That is the commonest unit; choose another with {setting('unit')}."
        notices.append(Notice("units-converted", text, not asked, tuple(rows.tolist())))
    if target.basis and (unstated := sum(count for unit, count in counts.items() if not unit.basis)):
        text = f"{unstated:,} values of '{column}' state no basis, and are taken to be by {target.basis}."
        notices.append(Notice("basis-assumed", text))
    return notices
