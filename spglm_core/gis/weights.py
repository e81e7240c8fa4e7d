"""Reading a matrix of spatial weights."""

from __future__ import annotations

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError, listing
from .files.paths import local_file
from .sites import Sites


def read_weights(source: Any, sites: Sites, has_ids: bool) -> Floats:
    """Return the weights among the sites.

    Bare numbers have a row and a column for each row of the sites' table. A labelled DataFrame, or a file
    with a header and a first column as `spglm distance` writes them, is matched to the sites by their ids.
    """
    if (
        isinstance(source, str)
        and not os.path.exists(source)
        and not re.search(r"[/\\]|\.(csv|t[sx]\w)$", source)
    ):
        raise InputError(
            f"weights is a file with a matrix of SAR weights among sites, and there is no file '{source}'. "
            "It is not a column of case weights. For the number of trials behind a share, use trials "
            f"(--trials {source}); for sampling effort, add offset(log({source})) to the formula."
        )
    try:
        if isinstance(source, (str, os.PathLike)):
            source = _read(source)
        elif _is_labelled(source) and not has_ids:
            raise InputError(
                "The weights have labels. Set id to the column that holds them, or give weights.to_numpy() "
                "if they are in the order of the data."
            )
        matrix = _by_id(source, sites) if _is_labelled(source) else _by_row(source, sites)
    except (ValueError, TypeError) as error:
        raise InputError(f"The weights are not a table of numbers: {error}") from None
    if not np.isfinite(matrix).all() or matrix.diagonal().any() or not matrix.any():
        raise InputError(
            "The weights must all be numbers, with zeros on the diagonal and some that are not zero."
        )
    return matrix


def _read(path: str | os.PathLike[str]) -> Any:
    cells = pd.read_csv(local_file(path), header=None, dtype=str, na_filter=False, encoding="utf-8-sig")
    if pd.isna(pd.to_numeric(cells.iloc[0, 0], errors="coerce")):
        return pd.DataFrame(cells.iloc[1:, 1:].to_numpy(), cells.iloc[1:, 0], cells.iloc[0, 1:])
    return cells.to_numpy()


def _is_labelled(source: Any) -> bool:
    return isinstance(source, pd.DataFrame) and any(
        list(axis) != list(range(len(axis))) for axis in source.axes
    )


def _by_id(table: pd.DataFrame, sites: Sites) -> Floats:
    ids, table = pd.Index(sites.ids), table.rename(index=str, columns=str)
    for labels in (ids, *table.axes):
        if repeated := list(labels[labels.duplicated()].unique()):
            raise InputError(f"The weights cannot be matched to the sites: {listing(repeated)} is repeated.")
    if absent := [name for name in ids if name not in table.index or name not in table.columns]:
        raise InputError(
            f"The weights have no row and column for {listing(absent)}. Set id to the column that holds the "
            "sites' names."
        )
    return np.array(table.loc[ids, ids], dtype=float)


def _by_row(source: Any, sites: Sites) -> Floats:
    matrix = np.array(source.toarray() if hasattr(source, "toarray") else source, dtype=float)
    rows = sites.table.index.to_numpy() - 1
    count = max([rows.max() + 1, *(row for notice in sites.notices for row in notice.rows)])
    if matrix.ndim == 2 and any(notice.code == "rows-chosen" for notice in sites.notices):
        count = max(count, len(matrix))  # the last rows of the table may not have been chosen
    if matrix.shape != (count, count):
        raise InputError(
            f"The weights must be {count} by {count}, one row for each row of the data, not {matrix.shape}."
        )
    return matrix[np.ix_(rows, rows)]
