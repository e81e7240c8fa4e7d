"""Reading a matrix of spatial weights."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from .paths import local_file
from .sites import Sites


def read_weights(source: Any, sites: Sites) -> Floats:
    """Return the weights among the sites, from a matrix with a row and a column for each row of their table.

    A file holds only the numbers, separated by commas; or has the sites' ids as its header and first column,
    as `spglm distance` writes them.
    """
    rows = sites.table.index.to_numpy() - 1
    try:
        if isinstance(source, (str, os.PathLike)):
            cells = pd.read_csv(local_file(source), header=None, dtype=str, encoding="utf-8-sig")
            if pd.isna(pd.to_numeric(cells.iloc[0, 0], errors="coerce")):
                ids, across = list(sites.ids), cells.iloc[0, 1:]
                source = pd.DataFrame(cells.iloc[1:, 1:].to_numpy(), cells.iloc[1:, 0], across).loc[ids, ids]
                return _checked(np.array(source, dtype=float), np.arange(len(ids)), len(ids))
            source = cells
        matrix = np.array(source.toarray() if hasattr(source, "toarray") else source, dtype=float)
    except KeyError:
        raise InputError(
            "The weights do not name every site. Set id to the column that holds their names."
        ) from None
    except (ValueError, TypeError) as error:
        raise InputError(f"The weights are not a table of numbers: {error}") from None
    left_out = (row for notice in sites.notices for row in notice.rows)
    return _checked(matrix, rows, max([rows.max() + 1, *left_out]))


def _checked(matrix: Floats, rows: Floats, count: int) -> Floats:
    if matrix.shape != (count, count):
        raise InputError(
            f"The weights must be {count} by {count}, one row for each row of the data, not {matrix.shape}."
        )
    matrix = matrix[np.ix_(rows, rows)]
    if not np.isfinite(matrix).all() or matrix.diagonal().any() or not matrix.any():
        raise InputError(
            "The weights must all be numbers, with zeros on the diagonal and some that are not zero."
        )
    return matrix
