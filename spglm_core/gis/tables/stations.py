"""Positions from a separate table of stations, joined on the site id."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...notices import Notice
from ...options.reading import ReadOptions, setting
from ..files.paths import is_remote, split_layer
from .columns import ColumnReader
from .positions import Positions, find_positions, no_positions
from .sources import open_table
from .table import Table, folded, quoted


def join_positions(data: Any, table: Table, options: ReadOptions) -> Positions:
    """Give each row the position of its station. Ids match whatever their case and padding."""
    if options.id is None:
        raise InputError(f"{setting('stations')} needs {setting('id')}, the column that both tables share.")
    stations = _open_stations(data, table, options)
    found = find_positions(stations, options)
    if found is None:
        raise no_positions(stations)
    key = _key(stations, options.id)
    places: dict[str, tuple[float, float]] = {}
    for label, xy in zip(_labels(stations, key, options)[found.known], found.xy[found.known]):
        if label and places.setdefault(folded(label), tuple(xy)) != tuple(xy):
            raise InputError(f"{stations.subject} gives station '{label}' more than one position. Keep one.")
    labels = _labels(table, table.require(options.id), options)
    xy = np.array([places.get(folded(label), (np.nan, np.nan)) for label in labels]).reshape(-1, 2)
    notices = [*stations.notices, *found.notices]
    unknown = sorted({label for label in labels if label and folded(label) not in places})
    if unknown:
        text = f"{stations.subject} has no position for {quoted(unknown)}."
        notices.append(Notice("stations-unknown", text, warning=True))
    return dataclasses.replace(found, xy=xy, x_column=None, y_column=None, notices=tuple(notices))


def with_station_columns(data: Any, table: Table, options: ReadOptions, names: Iterable[str]) -> Table:
    """Add those of these columns that only the table of stations has."""
    lacking = [name for name in names if table.find(name) is None]
    if options.stations is None or options.id is None or not lacking:
        return table
    stations = _open_stations(data, table, options)
    ids = _labels(stations, _key(stations, options.id), options).map(folded)
    own = _labels(table, table.require(options.id), options).map(folded)
    added = {}
    for column in filter(None, map(stations.find, lacking)):
        pairs = pd.DataFrame({"id": ids, "cell": stations.frame[column]})[ids != ""].drop_duplicates()
        if (twice := pairs["id"][pairs["id"].duplicated() & pairs["id"].isin(own)]).any():
            raise InputError(f"{stations.subject} gives station '{twice.iloc[0]}' more than one '{column}'.")
        added[column] = own.map(pairs.drop_duplicates("id").set_index("id")["cell"])
    return dataclasses.replace(table, frame=pd.concat([table.frame, pd.DataFrame(added, own.index)], axis=1))


def _key(stations: Table, name: str) -> str:
    return stations.find(name) or stations.find(f"{name}:") or stations.require(name)


def _open_stations(data: Any, table: Table, options: ReadOptions) -> Table:
    source = options.stations
    plain = ReadOptions(encoding=options.encoding)
    named = isinstance(source, str) and not is_remote(source) and not os.path.isfile(split_layer(source)[0])
    if named and table.layer is not None:
        return open_table(split_layer(data)[0], dataclasses.replace(plain, layer=source))
    return open_table(source, plain)


def _labels(table: Table, column: str, options: ReadOptions) -> pd.Series:
    return ColumnReader(table, options).labels(column, table.frame.index).fillna("")
