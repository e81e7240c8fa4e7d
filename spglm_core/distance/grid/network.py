"""The graph of the water's cells.

A plain mask closes channels narrower than a cell, and loses causeways thinner than one. So the shoreline's
vertices are nodes as well, and no edge is kept unless it stays in the water. The edges include those of a
triangulation of all nodes, so the graph joins exactly what the water joins, at any cell size.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Bools, Floats, Ints
from ...runtime.progress import SILENT, Progress
from ..mesh import NEXT, Mesh
from ..outline import divide
from ..ragged import run_starts
from .cells import Cells

# With their opposites these are 32 directions, which overstate a distance in open water by at most 1.3%.
_MOVES = [(x, y) for x in range(4) for y in range(-3, 4) if math.gcd(x, y) == 1 and (x, y) > (0, 0)]
_SHORE_REACH = 3.0
LEG_REACH = 2.5
"""In cells: how far a site or a target looks for nodes."""
_BATCH = 2048


class Network:
    """The nodes and edges, whatever the resistance. Positions are measured from the middle of the water.

    Attributes
    ----------
    xy
        The nodes. Those of the shore lie a hair's breadth off it.
    node_of_cell
        For each cell its node, or -1.
    edges
        Pairs of nodes, each once.
    """

    def __init__(self, cells: Cells, progress: Progress = SILENT) -> None:
        outline, size = cells.outline, cells.size
        self.cells, self.middle = cells, (outline.low + outline.high) / 2
        progress.update(0)
        wet = np.argwhere(cells.mask)
        centres = cells.centres(wet)
        self.mesh = mesh = Mesh.of(outline, size, centres)
        progress.update(0.3)
        self._triangle, self.xy = mesh.afloat()
        shore = np.flatnonzero(~mesh.passable)
        start, end = mesh.nodes.ravel()[shore], mesh.nodes[:, NEXT].ravel()[shore]
        self.on_shore = np.zeros(len(self.xy), dtype=bool)
        self.on_shore[start] = True
        inner = np.flatnonzero(~self.on_shore)
        self.xy[inner] = mesh.node_xy[inner]
        self.node_of_cell = np.full(cells.shape, -1, dtype=np.int32)
        self.node_of_cell[tuple(cells.holding(self.xy[inner] + self.middle).T)] = inner

        self._ahead, self._behind = np.zeros_like(self.xy), np.zeros_like(self.xy)
        self._ahead[start] = self._behind[end] = mesh.node_xy[end] - mesh.node_xy[start]
        self._hub = self._hubs()
        jutting = _cross(self._behind, self._ahead) < 0
        self._stand_off(np.flatnonzero(jutting))
        self._useful = np.flatnonzero(self._hub | jutting)
        self._tree = cKDTree(self.xy[self._useful])
        along = divide(mesh.node_xy[start], mesh.node_xy[end], size / 4)[1]
        self._clearance = np.minimum(
            cKDTree(along).query(self.xy, distance_upper_bound=6 * size)[0], 6 * size
        ) - (size / 4)
        keys = [mesh.edges() @ (len(self.xy), 1), *self._moves(progress.part(0.4, 0.6))]
        keys += self._shore_links(progress.part(0.6, 1))
        ordered = np.sort(np.concatenate(keys))
        self.edges = np.column_stack(np.divmod(ordered[run_starts(ordered)], len(self.xy))).astype(np.int32)

    @property
    def nbytes(self) -> int:
        return self.edges.nbytes + self.node_of_cell.nbytes + 600 * len(self.xy)

    def _stand_off(self, headlands: Ints) -> None:
        """Move the nodes of headlands straight off their tips, where paths from both sides can see them."""
        behind, ahead = (
            run[headlands] / np.hypot(*run[headlands].T)[:, None] for run in (self._behind, self._ahead)
        )
        outward, tips = behind - ahead + (behind + ahead)[:, ::-1] * (-1, 1), self.mesh.node_xy[headlands]
        moved = tips + outward * np.hypot(*(self.xy[headlands] - tips).T)[:, None] / 2
        triangle = self.mesh.triangles_at(moved)
        free = (triangle >= 0) & self.mesh.sees(self.xy[headlands], self._triangle[headlands], moved)
        self.xy[headlands[free]], self._triangle[headlands[free]] = moved[free], triangle[free]

    def _hubs(self) -> Bools:
        """The cells, and in each cell one node of every stretch of shore: these link in all directions.

        A detailed shore has too many nodes for that. Its others link only where a path can wrap round them.
        """
        shore, hub = np.flatnonzero(self.on_shore), ~self.on_shore
        facing = np.arctan2(*self._ahead[shore].T) // (np.pi / 2)
        kinds = np.column_stack([self.cells.holding(self.xy[shore] + self.middle), facing])
        hub[shore[np.unique(kinds, axis=0, return_index=True)[1]]] = True
        return hub

    def _takes(self, node: Ints, run: Floats) -> Bools:
        """Whether a node links in a direction: as a hub, or because that is a tangent to the shore."""
        keep = self._hub[node]
        rest = np.flatnonzero(~keep)
        node, run = node[rest], run[rest]
        keep[rest] = _cross(run, self._ahead[node]) * _cross(run, self._behind[node]) <= 0
        return keep

    def _in_sight(self, xy: Floats, triangle: Ints, node: Ints) -> Bools:
        clear = np.hypot(*(xy - self.xy[node]).T) < self._clearance[node]
        unsure = np.flatnonzero(~clear)
        clear[unsure] = self.mesh.sees(xy[unsure], triangle[unsure], self.xy[node[unsure]])
        return clear

    def linked(self, first: Ints, second: Ints) -> Bools:
        """Say which pairs of nodes see each other."""
        return self._in_sight(self.xy[first], self._triangle[first], second)

    def _keys(self, first: Ints, second: Ints) -> Ints:
        seen = self.linked(first, second)
        first, second = first[seen].astype(np.int64), second[seen].astype(np.int64)
        return np.minimum(first, second) * len(self.xy) + np.maximum(first, second)

    def neighbours(self, east: int, north: int) -> tuple[Ints, Ints]:
        """Return the pairs of nodes whose cells are a move apart, whatever lies between them."""
        index = np.argwhere(self.node_of_cell >= 0)
        moved = index + np.array([east, north])
        inside = ((moved >= 0) & (moved < self.cells.shape)).all(axis=1)
        first, second = (self.node_of_cell[tuple(one[inside].T)] for one in (index, moved))
        return first[second >= 0], second[second >= 0]

    def _moves(self, progress: Progress) -> list[Ints]:
        return [self._keys(*self.neighbours(*move)) for move in progress.over(_MOVES)]

    def _near(self, xy: Floats, reach: float) -> tuple[Ints, Ints]:
        """The pairs of a point and a node within so many cells that links in its direction."""
        pairs = cKDTree(xy).sparse_distance_matrix(self._tree, reach * self.cells.size, output_type="ndarray")
        point, node = pairs["i"], self._useful[pairs["j"]]
        keep = self._takes(node, xy[point] - self.xy[node])
        return point[keep], node[keep]

    def _shore_links(self, progress: Progress) -> list[Ints]:
        shore, keys = self._useful[self.on_shore[self._useful]], []
        for at in progress.over(range(0, len(shore), _BATCH // 4)):
            own = shore[at : at + _BATCH // 4]
            point, other = self._near(self.xy[own], _SHORE_REACH)
            node = own[point]
            keep = ((node < other) | ~self.on_shore[other]) & self._takes(
                node, self.xy[node] - self.xy[other]
            )
            keys.append(self._keys(node[keep], other[keep]))
        return keys

    def legs(self, triangle: Ints, xy: Floats) -> tuple[Ints, Ints]:
        """Return the pairs of a point and a near node that it sees, in order. Every point has some."""
        point, node = self._near(xy, LEG_REACH)
        seen = self._in_sight(xy[point], triangle[point], node)
        corners = np.arange(len(xy), dtype=np.int64)[:, None] * len(self.xy) + self.mesh.nodes[triangle]
        keys = np.sort(np.append(point[seen].astype(np.int64) * len(self.xy) + node[seen], corners))
        return np.divmod(keys[run_starts(keys)], len(self.xy))


def _cross(first: Floats, second: Floats) -> Floats:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
