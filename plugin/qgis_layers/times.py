"""Maps of several times, which the Temporal Controller steps through."""

from __future__ import annotations

import json
import re
from typing import Any

from qgis.core import QgsDateTimeRange
from qgis.PyQt.QtCore import QDateTime, Qt

from .. import compat

_TIMED = re.compile(r"(.+)@([-+\d.e: ]+)")


def parts(band: str) -> tuple[str, str]:
    """The kind of a band and its time, which is empty if it has none."""
    found = _TIMED.fullmatch(band)
    return (found[1], found[2]) if found else (band, "")


def spans(tag: str | None) -> dict[str, Any]:
    """For each time that is a year or a date, the span in which its map shows: until the next time."""
    dates = {time: date for time, date in json.loads(tag or "{}").items() if date}
    starts = [
        QDateTime.fromString(
            date.replace(" ", "T") + "T00:00:00" * (" " not in date) + "Z", Qt.DateFormat.ISODate
        )
        for date in dates.values()
    ]
    if not starts:
        return {}
    # The last map stays for as long as the shortest of the others.
    last = min((one.secsTo(other) for one, other in zip(starts, starts[1:])), default=86400)
    ends = [*starts[1:], starts[-1].addSecs(last)]
    return {time: QgsDateTimeRange(start, end.addSecs(-1)) for time, start, end in zip(dates, starts, ends)}


def show_during(layer: Any, span: Any) -> None:
    properties = layer.temporalProperties()
    properties.setMode(compat.FIXED_TIMES)
    properties.setFixedTemporalRange(span)
    properties.setIsActive(True)
