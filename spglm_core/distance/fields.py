"""Exact distances through the water from some sources to any point.

A path's last leg is straight. It starts at the source or at a headland, so the distance to a point is the
least, over the source and the headlands that see it, of the distance so far plus that leg.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..runtime.cache import Arrays, cached
from ..runtime.checkpoints import checkpoint
from ..runtime.progress import SILENT, Progress
from .bends import Bends, find_bends
from .graph import ShoreGraph
from .ragged import batches, members, offsets_of, run_starts
from .sight import Views, look_around, within


class Fields:
    """The distance fields of some sources. Positions are measured as in the graph's mesh.

    They are ``kept`` on disk for the next job, unless they serve only to make something that is.

    Attributes
    ----------
    distance, before
        As `ShoreGraph.search` returns them.
    views
        The sources' own views of the water.
    """

    def __init__(
        self,
        graph: ShoreGraph,
        sources: Floats,
        progress: Progress = SILENT,
        engine: str = "scipy",
        kept: bool = True,
    ) -> None:
        self.graph = graph
        self.triangle, self.sources = graph.mesh.locate(sources)
        self.slack = 1e-8 * graph.mesh.extent

        def searched() -> Arrays:
            sight = look_around(graph.mesh, self.sources, self.triangle, progress.part(0, 0.4))
            distance, before = graph.search(self.sources, sight, engine, progress.part(0.4, 1))
            return {**vars(sight.views), "distance": distance, "before": before}

        self._identity = (*graph.mesh.identity, sources, engine)
        found = cached("fields", self._identity, searched) if kept else searched()
        self.distance, self.before = found.pop("distance"), found.pop("before")
        self.views = Views(**found)

    @cached_property
    def among_sources(self) -> Floats:
        """The symmetric matrix between the sources."""
        matrix = self.at(self.triangle, self.sources)
        return np.minimum(matrix, matrix.T)

    @property
    def nbytes(self) -> int:
        """The memory that the fields take."""
        return 2 * self.distance.nbytes + self.views.rays.nbytes + 8 * len(self.sources) ** 2

    @cached_property
    def bends(self) -> Bends:
        """What a map needs of the graph's views."""
        graph = self.graph

        def found() -> Arrays:
            shortest = self.at(graph.mesh.afloat()[0][graph.node], graph.xy)
            with np.errstate(invalid="ignore"):  # in another water both are infinite
                return find_bends(graph, self.sources, self.before, self.distance - shortest)

        return Bends.of(graph, cached("bends", self._identity, found))

    def _legs(self, views: Views, eyes: Floats, triangle: Ints, xy: Floats) -> tuple[Ints, Ints, Floats]:
        """Every pair of a point and an eye that sees it, in the points' order, and how far apart they are."""
        point, view = members(views.offsets, triangle)
        eye = views.eye[view]
        dx, dy = xy[:, 0][point] - eyes[:, 0][eye], xy[:, 1][point] - eyes[:, 1][eye]
        seen = np.flatnonzero(within(views.rays.take(view, axis=1), dx, dy, self.slack))
        dx, dy = dx[seen], dy[seen]
        return point[seen], eye[seen], np.sqrt(dx * dx + dy * dy)

    def at(self, triangle: Ints, xy: Floats, among: Views | None = None) -> Floats:
        """Return the (points, sources) distances, trying all the headlands' views or just some."""
        result, among = np.empty((len(xy), len(self.sources)), self.distance.dtype), among or self.graph.views
        views = np.diff(among.offsets) + np.diff(self.views.offsets)
        for part in batches(views[triangle] + 2 * len(self.sources), 200_000):
            checkpoint()
            point, headland, leg = self._legs(among, self.graph.xy, triangle[part], xy[part])
            offsets, leg = offsets_of(point, part.stop - part.start), leg.astype(result.dtype, copy=False)
            counts = np.diff(offsets)
            # With the points that see most first, those that have a k-th headland are the first few rows.
            order = np.argsort(-counts, kind="stable")
            first, least = offsets[order], np.full((len(order), len(self.sources)), np.inf, result.dtype)
            for k, rows in enumerate(np.searchsorted(-counts[order], -np.arange(counts.max()))):
                pair = first[:rows] + k
                through = self.distance.take(headland[pair], axis=0)
                through += leg[pair, None]
                np.minimum(least[:rows], through, out=least[:rows])
            block = result[part]
            block[order] = least
            point, source, leg = self._legs(self.views, self.sources, triangle[part], xy[part])
            block[point, source] = np.minimum(block[point, source], leg)
        return result

    def routes(self, source: int, ends: Ints) -> list[Floats]:
        """Return the vertices of the paths from a source to others that are in the same water."""
        triangle, xy = self.triangle[ends], self.sources[ends]
        point, headland, leg = self._legs(self.graph.views, self.graph.xy, triangle, xy)
        order = np.lexsort((self.distance[headland, source] + leg, point))
        best = order[run_starts(point[order])]
        last = np.full(len(ends), -1)
        last[point[best]] = headland[best]
        point, seen_by, _ = self._legs(self.views, self.sources, triangle, xy)
        last[point[seen_by == source]] = -1
        before, routes = self.before[:, source].tolist(), []
        for bend, end in zip(last.tolist(), xy):
            bends = []
            while bend >= 0:
                bends.append(bend)
                bend = before[bend]
            routes.append(np.vstack([self.sources[source], self.graph.xy[bends[::-1]], end]))
        return routes
