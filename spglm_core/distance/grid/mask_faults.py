"""The channels and barriers that a mask of cells cannot hold, and that only the shoreline's nodes keep."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from ...arrays import Floats, Ints
from ..embedding import links_of
from .network import Network

_DETOUR = 4.0  # cells: a difference of less between the mask's way and the water's is not reported


@dataclass(frozen=True)
class MaskFaults:
    """A point of the plane for each channel that the mask closes, and each barrier that it lacks."""

    channels: Floats
    barriers: Floats

    @property
    def nbytes(self) -> int:
        return self.channels.nbytes + self.barriers.nbytes


def mask_faults(network: Network) -> MaskFaults:
    """Compare the ways between neighbouring cells of the mask with the ways through the water."""
    xy, size, cells = network.xy, network.cells.size, np.flatnonzero(~network.on_shore)
    if not len(cells):
        return MaskFaults(xy[:1] + network.middle, xy[:0])
    steps = np.vstack(
        [np.column_stack(network.neighbours(*move)) for move in ((1, 0), (0, 1), (1, 1), (1, -1))]
    )
    sides = network.mesh.edges()
    in_mask, in_water = (
        _graph(xy, steps),
        _graph(xy, np.unique(np.vstack([sides, _clear(network, steps)]), axis=0)),
    )

    blocked = steps[~network.linked(*steps.T)]
    barriers = xy[blocked[_longer(in_water, blocked, np.full(len(blocked), (1 + _DETOUR) * size))]].mean(
        axis=1
    )

    # Every node belongs to its nearest cell. A side between two cells' nodes is a way from one to the other.
    gap, _, owner = dijkstra(in_water, indices=cells, min_only=True, return_predecessors=True)
    ways = sides[(owner[sides] >= 0).all(axis=1) & network.on_shore[sides].any(axis=1)]
    ways = ways[np.hypot(*(xy[owner[ways[:, 0]]] - xy[owner[ways[:, 1]]]).T) > 1.5 * size]
    ways = ways[np.unique(owner[ways], axis=0, return_index=True)[1]]
    lengths = gap[ways].sum(axis=1) + np.hypot(*(xy[ways[:, 0]] - xy[ways[:, 1]]).T)
    closed = ways[_longer(in_mask, owner[ways], 1.1 * lengths + _DETOUR * size)]
    unreached = xy[gap > _DETOUR * size]
    channels = np.vstack([xy[closed].mean(axis=1), unreached])
    return MaskFaults(*(_one_of_each(points, 3 * size) + network.middle for points in (channels, barriers)))


def _clear(network: Network, steps: Ints) -> Ints:
    return np.sort(steps[network.linked(*steps.T)], axis=1)


def _graph(xy: Floats, edges: Ints) -> Any:
    if not len(edges):
        return sparse.csr_matrix((len(xy), len(xy)))
    links = links_of(edges, np.hypot(*(xy[edges[:, 0]] - xy[edges[:, 1]]).T) + 1e-300)
    links.resize(len(xy), len(xy))
    return links


def _longer(graph: Any, pairs: Ints, limits: Floats) -> Ints:
    """The pairs between which the graph has no way within their limits."""
    order, found = np.argsort(limits), np.zeros(len(pairs), dtype=bool)
    for at in range(0, len(order), 16):
        own = order[at : at + 16]
        reached = dijkstra(graph, indices=pairs[own, 0], limit=limits[own[-1]])
        found[own] = reached[np.arange(len(own)), pairs[own, 1]] > limits[own]
    return np.flatnonzero(found)


def _one_of_each(points: Floats, gap: float) -> Floats:
    """One point of each cluster, the largest cluster first."""
    if not len(points):
        return points
    points = points[np.unique(np.floor(3 * points / gap), axis=0, return_index=True)[1]]
    tree = cKDTree(points)
    cluster = connected_components(tree.sparse_distance_matrix(tree, gap, output_type="coo_matrix"))[1]
    middles = [points[cluster == one] for one in np.argsort(-np.bincount(cluster), kind="stable")]
    return np.array([own[len(own) // 2] for own in middles])
