"""Least costs on the graph of cells, from some sources to any point.

Sources and targets join the graph alike, by straight legs to the near nodes that they see, and no path runs
through either. So a distance is the same in both directions, and does not depend on the other sites.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...arrays import Floats, Ints
from ...runtime.progress import SILENT, Progress
from ..embedding import links_of
from ..graph import searcher
from ..ragged import offsets_of
from .cells import Resistance
from .network import LEG_REACH, Network

_EDGES_AT_ONCE, _VALUES_AT_ONCE = 200_000, 150_000


@dataclass(frozen=True, eq=False)
class CostGraph:
    """A network with the cost of its edges: their length, times the mean resistance on them."""

    network: Network
    resistance: Resistance | None

    def cost(self, start: Floats, end: Floats) -> Floats:
        """Return the cost of straight lines."""
        length, middle = np.hypot(*(end - start).T), self.network.middle
        if self.resistance is None:
            return length
        return length * self.resistance.mean_along(start + middle, end + middle)

    @cached_property
    def links(self) -> Any:
        """The symmetric sparse matrix of the edges' costs."""
        xy, edges = self.network.xy, self.network.edges
        parts = (edges[at : at + _EDGES_AT_ONCE] for at in range(0, len(edges), _EDGES_AT_ONCE))
        return links_of(edges, _positive(np.concatenate([self.cost(*xy[part.T]) for part in parts])))

    def legs(self, triangle: Ints, xy: Floats) -> tuple[Ints, Ints, Floats]:
        """Return `Network.legs` with their costs."""
        point, node = self.network.legs(triangle, xy)
        return point, node, self.cost(xy[point], self.network.xy[node])


class GridFields:
    """The least costs from some sources to every node, and between the sources."""

    def __init__(
        self, graph: CostGraph, sources: Floats, progress: Progress = SILENT, engine: str = "scipy"
    ) -> None:
        self.graph, self.engine = graph, engine
        self._triangle, self.sources = graph.network.mesh.locate(sources)
        self._tree = cKDTree(self.sources)
        nodes, count = len(graph.network.xy), len(sources)
        source, node, cost = graph.legs(self._triangle, self.sources)
        self._starts = sparse.csr_matrix((_positive(cost), (source, node)), shape=(count, nodes))
        find, step = self._searcher(), 1 if engine == "networkx" else 8
        self.distance = np.empty((nodes, count))
        for first in progress.over(range(0, count, step)):
            own = np.arange(first, min(first + step, count))
            self.distance[:, first : first + step] = find(nodes + own)[0][:, :nodes].T
        matrix = self.at(self.sources)
        self.among_sources = np.minimum(matrix, matrix.T)
        np.fill_diagonal(self.among_sources, 0.0)

    def _searcher(self) -> Any:
        """A search of the graph with the sources as further nodes, which edges leave and none enter."""
        whole = sparse.vstack([self.graph.links, self._starts], format="csr")
        whole.resize(whole.shape[0], whole.shape[0])
        return searcher(whole, self.engine)

    @property
    def nbytes(self) -> int:
        return self.distance.nbytes + self.among_sources.nbytes

    def _direct(self, triangle: Ints, xy: Floats) -> tuple[Ints, Ints, Floats]:
        """The pairs of a point and a source that are near and see each other, with the straight cost."""
        network = self.graph.network
        reach = 2 * LEG_REACH * network.cells.size
        pairs = cKDTree(xy).sparse_distance_matrix(self._tree, reach, output_type="ndarray")
        pairs = pairs[network.mesh.sees(xy[pairs["i"]], triangle[pairs["i"]], self.sources[pairs["j"]])]
        return pairs["i"], pairs["j"], self.graph.cost(xy[pairs["i"]], self.sources[pairs["j"]])

    def at(self, xy: Floats) -> Floats:
        """Return the (points, sources) least costs."""
        triangle, xy = self.graph.network.mesh.locate(xy)
        result, step = np.empty((len(xy), len(self.sources))), max(_VALUES_AT_ONCE // len(self.sources), 256)
        for start in range(0, len(xy), min(step, 4096)):
            part = slice(start, start + min(step, 4096))
            block = result[part]
            point, node, leg = self.graph.legs(triangle[part], xy[part])
            offsets = offsets_of(point, len(block))
            counts = np.diff(offsets)
            # With the points that have most legs first, those that have a k-th leg are the first few rows.
            order = np.argsort(-counts, kind="stable")
            first, least = offsets[order], np.full(block.shape, np.inf)
            for k, rows in enumerate(np.searchsorted(-counts[order], -np.arange(counts.max()))):
                through = self.distance.take(node[first[:rows] + k], axis=0)
                through += leg[first[:rows] + k, None]
                np.minimum(least[:rows], through, out=least[:rows])
            block[order] = least
            point, source, cost = self._direct(triangle[part], xy[part])
            block[point, source] = np.minimum(block[point, source], cost)
        return result

    def routes(self, source: int, ends: Ints) -> list[Floats]:
        """Return the vertices of the cheapest paths from a source to others that are in the same water."""
        xy = self.graph.network.xy
        before = self._searcher()(np.array([len(xy) + source]))[1][0].tolist()
        _, other, cost = self._direct(self._triangle[[source]], self.sources[[source]])
        straight, routes = dict(zip(other.tolist(), cost.tolist())), []
        for end in ends.tolist():
            legs = self._starts[end]
            through = self.distance[legs.indices, source] + legs.data
            node, nodes = int(legs.indices[through.argmin()]), []
            while 0 <= node < len(xy) and through.min() < straight.get(end, np.inf):
                nodes.append(node)
                node = before[node]
            routes.append(np.vstack([self.sources[source], xy[nodes[::-1]], self.sources[end]]))
        return routes

    def to_networkx(self, names: Sequence[str]) -> Any:
        """Return the undirected graph, with the sources as further nodes under the given names."""
        import networkx

        network, graph = self.graph.network, networkx.Graph()
        kinds = np.where(network.on_shore, "shore", "cell").tolist() + ["site"] * len(names)
        positions = (np.vstack([network.xy, self.sources]) + network.middle).tolist()
        for node, kind, (x, y) in zip([*range(len(network.xy)), *names], kinds, positions):
            graph.add_node(node, x=x, y=y, kind=kind)
        edges, legs = sparse.triu(self.graph.links).tocoo(), self._starts.tocoo()
        graph.add_weighted_edges_from(zip(edges.row.tolist(), edges.col.tolist(), edges.data.tolist()))
        graph.add_weighted_edges_from(
            zip([names[i] for i in legs.row], legs.col.tolist(), legs.data.tolist())
        )
        for first, second, cost in zip(*self._direct(self._triangle, self.sources)):
            if first != second:
                graph.add_edge(names[first], names[second], weight=float(cost))
        return graph


def _positive(cost: Floats) -> Floats:
    """A sparse matrix would take an edge of no cost for no edge."""
    return np.maximum(cost, 1e-300)
