"""The views from headlands that some shortest path from the sources can bend into.

Most cannot. Either no path arrives from behind the headland, or it arrives only the long way round an island.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..runtime.cache import Arrays
from .graph import ShoreGraph
from .sight import Views, wedges, wrapped

TAUT = 1e-3  # radians by which a path may bend away from its headland and still be tried
# Of the water's extent: a detour that is no round-off, and a leg that is too short to have a direction.
_DETOUR, _CLOSE = 1e-6, 1e-5


@dataclass(frozen=True)
class Bends:
    """Those views, and where each source's path reaches each headland from.

    ``arrival`` is as `ShoreGraph.aside` gives it. It is NaN where no shortest path passes the headland, and
    infinite where one may leave it in any direction.
    """

    views: Views
    arrival: Floats

    @staticmethod
    def of(graph: ShoreGraph, found: Arrays) -> Bends:
        views, kept = graph.views, found["kept"]
        some = Views(np.searchsorted(kept, views.offsets), views.eye[kept], views.rays.take(kept, axis=1))
        return Bends(some, found["arrival"])


def find_bends(graph: ShoreGraph, sources: Floats, before: Ints, detour: Floats) -> Arrays:
    """``detour`` is by how much the path that meets a headland at a tangent exceeds the shortest."""
    arrival = np.full(before.shape, np.nan, dtype=np.float32)
    for source in range(len(sources)):
        headland = np.flatnonzero(detour[:, source] <= _DETOUR * graph.mesh.extent)
        previous = before[headland, source]
        back = np.where(previous[:, None] >= 0, graph.xy[previous], sources[source]) - graph.xy[headland]
        close = np.abs(back).max(axis=1) < _CLOSE * graph.mesh.extent
        arrival[headland, source] = np.where(close, np.inf, graph.aside(headland, back))
    most, least = (pick.reduce(arrival, axis=1, initial=np.nan) for pick in (np.fmax, np.fmin))
    eye, (middle, half) = graph.views.eye, wedges(graph.views.rays)
    middle = wrapped(middle - graph.facing[eye])
    # A taut path leaves a headland at least half a turn from where it came from.
    turn = np.pi - TAUT - half
    kept = np.flatnonzero((most[eye] >= middle + turn) | (least[eye] <= middle - turn))
    return {"kept": kept.astype(np.int32), "arrival": arrival}
