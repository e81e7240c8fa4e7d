"""One body of water placed in a Euclidean space, so that straight lines there match paths in the water."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable, Protocol

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..arrays import Floats, Ints
from ..runtime.checkpoints import CHECKING
from ..runtime.forks import can_fork, forked
from ..runtime.progress import Progress
from ..runtime.threads import cores, threaded
from .fields import Fields
from .graph import ShoreGraph
from .mesh import Mesh
from .stress import place_landmarks, place_nodes

DIMENSION = 8
_FEW_SOURCES = 64  # not worth a process


@dataclass(frozen=True)
class Embedding:
    """Coordinates at the nodes of a mesh, and linear between them: continuous, and never across land."""

    mesh: Mesh
    position: Floats

    def coordinates(self, xy: Floats) -> Floats:
        """Return the coordinates of points in the water."""
        triangle, xy = self.mesh.locate(xy)
        weights, nodes = self.mesh.weights(triangle, xy), self.mesh.nodes[triangle]
        result = self.position.take(nodes[:, 0], axis=0) * weights[:, :1]
        for k in (1, 2):
            result += self.position.take(nodes[:, k], axis=0) * weights[:, k, None]
        return result


class Ruler(Protocol):
    """The distances that an embedding is to match. Positions are measured as in the mesh."""

    @property
    def landmarks(self) -> int:
        """The most sources that are worth measuring from."""

    def lengths(self, start: Floats, end: Floats) -> Floats:
        """Return the lengths of short straight lines in the water."""

    def measuring(self, sources: Floats, progress: Progress) -> Callable[[Floats], Floats]:
        """Return a function from points to their (points, sources) distances."""


@dataclass(frozen=True)
class PathRuler:
    """Exact paths."""

    graph: ShoreGraph
    landmarks: int

    def lengths(self, start: Floats, end: Floats) -> Floats:
        return np.hypot(*(start - end).T)

    def measuring(self, sources: Floats, progress: Progress) -> Callable[[Floats], Floats]:
        fields = Fields(self.graph, sources, progress, kept=False)
        fields.distance = fields.distance.astype(np.float32)  # as precise as `embed` keeps them
        return lambda xy: fields.at(*self.graph.mesh.locate(xy))


def in_plane(mesh: Mesh, dimension: int) -> Embedding:
    """The embedding of water in which every path is straight."""
    position = np.zeros((len(mesh.node_xy), dimension))
    position[:, :2] = mesh.node_xy
    return Embedding(mesh, position)


def embed(ruler: Ruler, mesh: Mesh, dimension: int, progress: Progress) -> Embedding:
    """Embed a mesh of one water. The sites play no part, so their number and order do not matter."""
    position = in_plane(mesh, dimension).position
    # Round-off can cut a sliver off the mesh. It keeps its place in the plane.
    main = np.bincount(mesh.water, mesh.areas).argmax()
    nodes, edges = np.flatnonzero(mesh.node_water == main), mesh.edges()
    edges = np.searchsorted(nodes, edges[mesh.node_water[edges[:, 0]] == main])
    lengths = ruler.lengths(*mesh.node_xy[nodes][edges.T])

    count = min(ruler.landmarks, max(len(nodes) // 6, dimension + 1))
    landmarks, spacing = _spread_out(edges, lengths, count, progress.part(0, 0.1))
    afloat = mesh.afloat()[1][nodes]
    distance = _measured(ruler, afloat[landmarks], afloat, spacing, progress.part(0.1, 0.6))
    _bridge(distance, edges, lengths / spacing, landmarks)

    among = distance[landmarks].astype(float)
    placed = place_landmarks((among + among.T) / 2, dimension, progress.part(0.6, 0.7))
    position[nodes] = spacing * place_nodes(placed, distance, edges, lengths / spacing, progress.part(0.7, 1))
    return Embedding(mesh, position)


def _measured(ruler: Ruler, sources: Floats, xy: Floats, unit: float, progress: Progress) -> Floats:
    """The (points, sources) distances. A search holds Python's lock, so only processes can share those."""

    def from_some(some: Floats, share: Progress = CHECKING) -> Floats:
        measure, distance = ruler.measuring(some, share.part(0, 0.5)), np.empty((len(xy), len(some)), "f4")
        parts = [slice(start, start + 1024) for start in range(0, len(xy), 1024)]
        for part, found in zip(share.part(0.5, 1).over(parts), threaded(measure, (xy[at] for at in parts))):
            distance[part] = found / unit
        return distance

    shares = min(cores(), len(sources) // _FEW_SOURCES) if can_fork() else 1
    if shares < 2:
        return from_some(sources, progress)
    return np.hstack(list(forked(from_some, np.array_split(sources, shares), progress)))


def links_of(edges: Ints, lengths: Floats) -> csr_matrix:
    """Return the symmetric sparse matrix of an undirected graph."""
    size = edges.max() + 1
    return csr_matrix((np.tile(lengths, 2), (edges.T.ravel(), edges[:, ::-1].T.ravel())), shape=(size, size))


def _spread_out(edges: Ints, lengths: Floats, count: int, progress: Progress) -> tuple[Ints, float]:
    """Pick nodes, each the furthest along the mesh from those before. Return them and their spacing."""
    links = links_of(edges, lengths)
    chosen, gap, spacing = [], np.full(links.shape[0], np.inf), np.inf
    for _ in progress.over(range(count)):
        chosen.append(int(gap.argmax()))
        spacing = gap[chosen[-1]] or spacing
        gap = np.minimum(gap, dijkstra(links, indices=chosen[-1], limit=spacing))
    return np.array(chosen), float(spacing)


def _bridge(distance: Floats, edges: Ints, lengths: Floats, landmarks: Ints) -> None:
    """Measure along the mesh where a gap as narrow as round-off is open in it but closed in the graph."""
    for column in np.flatnonzero(np.isinf(distance).any(axis=0)):
        cut_off = np.isinf(distance[:, column])
        distance[cut_off, column] = dijkstra(links_of(edges, lengths), indices=landmarks[column])[cut_off]
