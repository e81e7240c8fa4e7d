"""Linear finite elements on the triangles of one body of water."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree

from ...arrays import Floats, Ints
from ..embedding import links_of
from ..mesh import NEXT, PREVIOUS, Mesh
from ..outline import divide


class Elements:
    """A mesh with its derivatives.

    Attributes
    ----------
    areas, centres
        Of the triangles.
    edges, shore
        Pairs of nodes: the sides of all triangles, and those on the shore.
    east, north
        Sparse matrices from values at the nodes to their slopes in each triangle.
    """

    def __init__(self, mesh: Mesh, spacing: float) -> None:
        self.mesh, self.spacing, self.xy, self.nodes = mesh, spacing, mesh.node_xy, mesh.nodes
        # A sliver of no area would have slopes without bound.
        self.areas = np.maximum(mesh.areas, 1e-9 * spacing**2)
        corners = self.xy[self.nodes]
        self.centres = corners.mean(axis=1)
        opposite = (corners[:, PREVIOUS] - corners[:, NEXT]) / (2 * self.areas[:, None, None])
        self.east, self.north = self._of_corners(-opposite[..., 1]), self._of_corners(opposite[..., 0])
        self.shore = np.column_stack([self.nodes.ravel(), self.nodes[:, NEXT].ravel()])[~mesh.passable]
        self.shore_lengths = np.hypot(*(self.xy[self.shore[:, 0]] - self.xy[self.shore[:, 1]]).T)
        self.edges = mesh.edges()
        self.lengths = np.hypot(*(self.xy[self.edges[:, 0]] - self.xy[self.edges[:, 1]]).T)

    def _of_corners(self, values: Floats) -> Any:
        starts = 3 * np.arange(len(values) + 1)
        return sparse.csr_matrix((values.ravel(), self.nodes.ravel(), starts), (len(values), len(self.xy)))

    def slope(self, values: Floats) -> Floats:
        """Return the (triangles, 2) gradient of values at the nodes."""
        return np.column_stack([self.east @ values, self.north @ values])

    def towards(self, direction: Floats) -> Any:
        """Return the matrix of the derivative in each triangle's direction."""
        return sparse.diags(direction[:, 0]) @ self.east + sparse.diags(direction[:, 1]) @ self.north

    def energy(self, derivative: Any, weight: Floats | float = 1.0) -> Any:
        """Return the matrix of the integral of weight * derivative^2."""
        return derivative.T @ sparse.diags(self.areas * weight) @ derivative

    def stiffness(self, weight: Floats | float = 1.0) -> Any:
        """Return the matrix of the integral of weight * |gradient|^2."""
        return self.energy(self.east, weight) + self.energy(self.north, weight)

    def lumped(self, values: Floats | float = 1.0) -> Floats:
        """Share the integral of the triangles' values out among their corners."""
        return np.bincount(self.nodes.ravel(), np.repeat(self.areas * values / 3, 3), len(self.xy))

    def in_triangles(self, values: Floats) -> Floats:
        return values[self.nodes].mean(axis=1)

    def solver(self, energy: Any, mass: Floats | None = None) -> Any:
        """Return a function that solves with an energy plus a mass, or else with one node held at 0."""
        if mass is None:
            mass = np.zeros(len(self.xy))
            mass[np.unique(self.mesh.node_water, return_index=True)[1]] = 1.0
        system = (energy + sparse.diags(mass)).tocsc()
        options = {"SymmetricMode": True}
        return splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve

    @cached_property
    def clearance(self) -> Floats:
        """How far each triangle's centre is from the shore."""
        start, end = self.xy[self.shore.T]
        return cKDTree(divide(start, end, self.spacing / 4)[1]).query(self.centres)[0]

    def nearest(self, sources: Ints, unit: Floats) -> tuple[Floats, Ints]:
        """Return each node's distance along the edges to the nearest of some nodes, and which that is.

        Distance is counted in a ``unit`` that differs from node to node.
        """
        links = links_of(self.edges, self.lengths / unit[self.edges].mean(axis=1))
        distance, _, source = dijkstra(links, indices=sources, min_only=True, return_predecessors=True)
        return distance, source
