"""One body of water placed in a Euclidean space, so that straight lines there match paths in the water."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..arrays import Floats, Ints
from ..runtime.progress import Progress
from .fields import Fields
from .graph import ShoreGraph
from .mesh import NEXT, Mesh
from .stress import place_landmarks, place_nodes

DIMENSION = 8
_MOST_LANDMARKS = 512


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


def embed(graph: ShoreGraph, mesh: Mesh, dimension: int, progress: Progress) -> Embedding:
    """Embed a mesh of the graph's water. The sites play no part, so their number and order do not matter."""
    position = np.zeros((len(mesh.node_xy), dimension))
    position[:, :2] = mesh.node_xy
    if not len(graph.xy):
        return Embedding(mesh, position)
    # Round-off can cut a sliver off the mesh. It keeps its place in the plane.
    main = np.bincount(mesh.water, mesh.areas).argmax()
    nodes = np.flatnonzero(mesh.node_water == main)
    triangles = np.searchsorted(nodes, mesh.nodes[mesh.water == main])
    sides = np.sort(np.column_stack([triangles.ravel(), triangles[:, NEXT].ravel()]), axis=1)
    edges = np.column_stack(np.divmod(np.unique(sides @ (len(nodes), 1)), len(nodes)))
    xy = mesh.node_xy[nodes]
    lengths = np.hypot(*(xy[edges[:, 0]] - xy[edges[:, 1]]).T)

    count = min(_MOST_LANDMARKS, max(len(nodes) // 6, dimension + 1))
    landmarks, spacing = _spread_out(edges, lengths, count, progress.part(0, 0.1))
    afloat = _afloat(mesh)[nodes]
    fields = Fields(graph, afloat[landmarks], progress.part(0.1, 0.35))
    distance = np.empty((len(nodes), count), dtype=np.float32)
    for start in progress.part(0.35, 0.6).over(range(0, len(nodes), 2048)):
        part = slice(start, start + 2048)
        distance[part] = fields.at(*graph.mesh.locate(afloat[part])) / spacing
    _bridge(distance, edges, lengths / spacing, landmarks)

    among = distance[landmarks].astype(float)
    placed = place_landmarks((among + among.T) / 2, dimension, progress.part(0.6, 0.7))
    position[nodes] = spacing * place_nodes(placed, distance, edges, lengths / spacing, progress.part(0.7, 1))
    return Embedding(mesh, position)


def _links(edges: Ints, lengths: Floats) -> csr_matrix:
    size = edges.max() + 1
    return csr_matrix((np.tile(lengths, 2), (edges.T.ravel(), edges[:, ::-1].T.ravel())), shape=(size, size))


def _spread_out(edges: Ints, lengths: Floats, count: int, progress: Progress) -> tuple[Ints, float]:
    """Pick nodes, each the furthest along the mesh from those before. Return them and their spacing."""
    links = _links(edges, lengths)
    chosen, gap, spacing = [], np.full(links.shape[0], np.inf), np.inf
    for _ in progress.over(range(count)):
        chosen.append(int(gap.argmax()))
        spacing = gap[chosen[-1]] or spacing
        gap = np.minimum(gap, dijkstra(links, indices=chosen[-1], limit=spacing))
    return np.array(chosen), float(spacing)


def _afloat(mesh: Mesh) -> Floats:
    """Each node drawn a little way into its largest triangle, so that it is clear which shore it is on."""
    order = np.argsort(mesh.areas, kind="stable")
    centres = np.empty_like(mesh.node_xy)
    centres[mesh.nodes[order]] = mesh.node_xy[mesh.nodes[order]].mean(axis=1)[:, None]
    return mesh.node_xy + 1e-4 * (centres - mesh.node_xy)


def _bridge(distance: Floats, edges: Ints, lengths: Floats, landmarks: Ints) -> None:
    """Measure along the mesh where a gap as narrow as round-off is open in it but closed in the graph."""
    for column in np.flatnonzero(np.isinf(distance).any(axis=0)):
        cut_off = np.isinf(distance[:, column])
        distance[cut_off, column] = dijkstra(_links(edges, lengths), indices=landmarks[column])[cut_off]
