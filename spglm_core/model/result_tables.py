"""Tables of results: joined to the rows that they are for, and as plain values."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..notices import Notice


def beside_input(source: Any, own: pd.DataFrame, results: pd.DataFrame) -> tuple[pd.DataFrame, list[Notice]]:
    """An input's ``own`` columns followed by the results, under the index of the source where it has one.

    Both tables are indexed by data row.
    """
    in_memory = isinstance(source, (pd.DataFrame, pd.Series))
    # GeoPackages and Shapefiles do not tell names apart by case.
    needed = {str(name).casefold() for name in results} | (set() if in_memory else {"row"})
    taken, clashes = needed | {str(name).casefold() for name in own}, {}
    for name in (name for name in own if str(name).casefold() in needed):
        clashes[name] = f"{name}_input"
        while clashes[name].casefold() in taken:
            clashes[name] += "_input"
        taken.add(clashes[name].casefold())
    table = pd.concat([own.rename(columns=clashes), results], axis=1)
    table.index = source.index[results.index - 1] if in_memory else results.index.rename("row")
    message = f"To make room for the results, '_input' was added to: {', '.join(clashes)}."
    return table, [Notice("columns-renamed", message)] if clashes else []


def plain(table: pd.DataFrame, orient: str) -> Any:
    """A table as ``DataFrame.to_dict`` gives it, with None for NaN, which JSON lacks."""
    return table.astype(object).where(table.notna(), None).to_dict(orient)
