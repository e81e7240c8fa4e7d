"""Recognises the coordinate columns of a table by their names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

_AXES = {
    "longitude": "lon long lng longitude longitud londd longdd lon83 laengengrad langengrad",
    "latitude": "lat latitude latitud latdd lat83 breitengrad",
    "x": "x easting eastings east xcoord utmx utme rechtswert",
    "y": "y northing northings north ycoord utmy utmn hochwert",
}
_AXIS_OF_WORD = {word: axis for axis, words in _AXES.items() for word in words.split()}
_FILLERS = (
    "dd deg degree degrees dec decimal dm dms ddm n s e w west south wgs nad wgs84 nad83 84 83 4326 gps "
)
_FILLERS += "coord coords coordinate coordinates point pos position utm m km ft metres meters feet in"
_PLAIN_WORDS = frozenset(_FILLERS.split())


class AxisPair(NamedTuple):
    """Two columns that together give a position."""

    x: str
    y: str
    geographic: bool


def words_of(name: str) -> list[str]:
    """Split a name at punctuation and at capitals within it, and drop its case and accents."""
    plain = unicodedata.normalize("NFKD", name[:100]).encode("ascii", "ignore").decode()
    return re.findall("[a-z0-9]+", re.sub("(?<=[a-z]{2})(?=[A-Z][a-z]{2})", " ", plain).lower())


def axis_of(name: str) -> tuple[str, tuple[str, ...]]:
    """Return the axis that a name suggests, or "", and the words that qualify it: "start" in start_lon."""
    words = words_of(name)
    if words in (["utm", "e"], ["utm", "n"]):
        words = ["".join(words)]
    axes = {_AXIS_OF_WORD[word] for word in words if word in _AXIS_OF_WORD}
    axes = axes & {"longitude", "latitude"} or axes
    if len(axes) != 1:
        return "", ()
    return axes.pop(), tuple(word for word in words if word not in _AXIS_OF_WORD and word not in _PLAIN_WORDS)


def axis_pairs(names: Iterable[str]) -> list[AxisPair]:
    """Return the best-named pairs of each kind. More than one of a kind means that names cannot decide."""
    axes = {name: axis_of(name) for name in names}
    result = []
    for east, north in (("longitude", "latitude"), ("x", "y")):
        easts, norths = ([name for name in axes if axes[name][0] == axis][:20] for axis in (east, north))
        ranks = {
            # R calls its row names X, so a pair in the same case comes before a mixed one.
            AxisPair(x, y, east == "longitude"): (bool(axes[x][1]), x.islower() != y.islower(), x + y != "xy")
            for x in easts
            for y in norths
            if axes[x][1] == axes[y][1] and (not axes[x][1] or not {"east", "north"} & {*words_of(x)})
        }
        result += [pair for pair, rank in ranks.items() if rank == min(ranks.values())]
    return result
