"""Distances to the many close points of a map, without trying every headland for each.

Over a small box of water only one or two headlands can start the last leg from a given source. The list of
candidates is cut down for a whole triangle, then for ever smaller boxes within it, and only what is left is
tried at each point. A candidate goes only when it provably loses all over the box, so the result is that of
`Fields.at`, whatever other points are asked for.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from .fields import Fields
from .ragged import batches, members, offsets_of, run_starts, spans
from .sight import within

_FEW_POINTS = 8  # in a triangle: not worth a shortlist
_SHIFTS = (8, 4, 0)  # bits of a point's key to ignore for boxes of 16, 4 and 1 routing cells a side
_BLOCK = 32
_TAUT = 1e-3  # radians by which a path may bend away from its headland and still be tried

# The rows of a table of candidates: the eye, its distance from the source, its rays, the normal
# of the half plane in which the path through it is taut, and a number shared by candidates with one view.
_X, _Y, _SO_FAR, _RAYS, _NORMAL, _VIEW = 0, 1, 2, slice(3, 7), slice(7, 9), 9


@dataclass(frozen=True)
class _Lists:
    """Candidates, as columns of a table, sorted by box and then by source."""

    table: Floats
    column: Ints
    source: Ints
    box: Ints


@dataclass(frozen=True)
class _Boxes:
    """Runs of the sorted points. `shape` has the rows x, y, half width and half height of their bounds."""

    offsets: Ints
    shape: Floats

    @classmethod
    def of(cls, key: Ints, xy: Floats) -> _Boxes:
        starts = np.flatnonzero(run_starts(key))
        low, high = np.minimum.reduceat(xy, starts), np.maximum.reduceat(xy, starts)
        return cls(np.append(starts, len(key)), np.vstack([(low + high).T / 2, (high - low).T / 2]))


def distances_at(fields: Fields, xy: Floats, cell_size: float) -> Floats:
    """Return the (points, sources) distances."""
    mesh = fields.graph.mesh
    triangle, xy = mesh.locate(xy)
    crowded = np.bincount(triangle, minlength=mesh.wet)[triangle] > _FEW_POINTS
    if not crowded.any():
        return fields.at(triangle, xy)
    result = np.empty((len(xy), len(fields.sources)))
    result[~crowded] = fields.at(triangle[~crowded], xy[~crowded])

    rows = np.flatnonzero(crowded)
    column, row = (
        ((xy[rows] - mesh.points.min(axis=0)) / max(cell_size, mesh.extent / 1e5)).astype(np.int64).T
    )
    key = triangle[rows].astype(np.int64) << 14 | column >> 4
    key = key << 14 | row >> 4
    for shift in (2, 0):
        key = key << 4 | (column >> shift & 3) << 2 | row >> shift & 3
    order = np.argsort(key, kind="stable")
    rows, key = rows[order], key[order]
    levels = [_Boxes.of(part, xy[rows]) for part in (triangle[rows], *(key >> shift for shift in _SHIFTS))]
    _Search(fields, xy[rows], rows, levels, result).run(triangle[rows[levels[0].offsets[:-1]]])
    return result


def _sides(rays: Floats, dx: Floats, dy: Floats, shape: Floats, slack: float) -> tuple[Bools, Bools]:
    """Say whether the rays may take in any of a box, and whether they take in all of it."""
    right, left = rays[0] * dy - rays[1] * dx, rays[3] * dx - rays[2] * dy
    size = np.abs(rays)
    right_play, left_play = size[0] * shape[3] + size[1] * shape[2], size[3] * shape[2] + size[2] * shape[3]
    some = np.minimum(right + right_play, left + left_play) >= -2 * slack
    return some, (right >= right_play) & (left >= left_play)


@dataclass(frozen=True)
class _Search:
    """Fills the given rows of a result, for points sorted so that every box is a run."""

    fields: Fields
    xy: Floats
    rows: Ints
    levels: list[_Boxes]
    result: Floats

    def run(self, triangles: Ints) -> None:
        views = np.diff(self.fields.graph.views.offsets)[triangles] + 4
        for part in batches(views * len(self.fields.sources), 400_000):
            lists = self._candidates(triangles[part], self.levels[0].shape[:, part])
            self._descend(self._winnow(lists, self.levels[0].shape[:, part]), 0, part)

    def _candidates(self, triangles: Ints, shape: Floats) -> _Lists:
        """The sources in sight of each triangle, and the headlands round which a path bends into it."""
        fields, graph = self.fields, self.fields.graph
        box, view = members(graph.views.offsets, triangles)
        eye, rays = graph.views.eye[view], graph.views.rays.take(view, axis=1)
        dx, dy = shape[:2, box] - graph.xy[eye].T
        useful = np.flatnonzero(_sides(rays, dx, dy, shape[:, box], fields.slack)[0])
        box, eye, rays = box[useful], eye[useful], rays.take(useful, axis=1)
        right, left = (graph.aside(eye, limit) for limit in (rays[:2].T, rays[2:].T))
        # A taut path leaves at least half a turn from where it came from.
        arrival = fields.arrival[eye]
        taut = arrival >= (right + np.pi - _TAUT).astype(np.float32)[:, None]
        taut |= arrival <= (left - np.pi + _TAUT).astype(np.float32)[:, None]
        pair = np.flatnonzero(taut)
        view, source = np.divmod(pair, len(fields.sources))
        arrival = arrival.ravel()[pair]
        normal = graph.facing[eye][view] + arrival + np.sign(arrival) * (np.pi / 2 + _TAUT)
        normal = normal.astype(np.float32)
        bent = np.vstack(
            [
                graph.xy[eye].T.take(view, axis=1),
                fields.distance[eye[view], source],
                rays.take(view, axis=1),
                np.cos(normal),
                np.sin(normal),
                view,
            ]
        )
        box_in_sight, own = members(fields.views.offsets, triangles)
        straight = np.zeros((len(bent), len(own)))
        straight[:_SO_FAR] = fields.sources[fields.views.eye[own]].T
        straight[_RAYS] = fields.views.rays[:, own]
        straight[_VIEW] = len(eye) + np.arange(len(own))
        box, source = (
            np.concatenate([box[view], box_in_sight]),
            np.concatenate([source, fields.views.eye[own]]),
        )
        order = np.argsort(box * len(fields.sources) + source)
        return _Lists(np.hstack([bent, straight]), order, source[order], box[order])

    def _winnow(self, lists: _Lists, shapes: Floats) -> _Lists:
        """Drop the candidates that cannot see their box, are slack in it, or lose all over it."""
        table, shape = lists.table.take(lists.column, axis=1), shapes.take(lists.box, axis=1)
        dx, dy, (nx, ny) = shape[0] - table[_X], shape[1] - table[_Y], table[_NORMAL]
        slack = self.fields.slack
        some, whole = _sides(table[_RAYS], dx, dy, shape, slack)
        some &= nx * dx + ny * dy + np.abs(nx) * shape[2] + np.abs(ny) * shape[3] >= -slack
        keep = np.flatnonzero(some)
        box, source, dx, dy, whole = lists.box[keep], lists.source[keep], dx[keep], dy[keep], whole[keep]
        leg = np.sqrt(dx * dx + dy * dy) + 1e-6 * slack
        total, ux, uy = table[_SO_FAR][keep] + leg, dx / leg, dy / leg

        # Each list's champion is the best at the centre of those that see the whole box. A rival's distance
        # lies above its tangent plane there, and the champion's exceeds its own by at most `bulge`.
        starts = run_starts(box, source)
        contest = np.cumsum(starts) - 1
        entry = np.where(whole, total, np.inf)
        best = np.minimum.reduceat(entry, np.flatnonzero(starts))[contest] if len(keep) else entry
        winners = np.flatnonzero(entry == best)
        champion = winners[run_starts(contest[winners])][contest]
        width, height = shapes[2][box], shapes[3][box]
        bulge = (width * width + height * height) / (2 * leg[champion])
        tilt = np.abs(ux - ux[champion]) * width + np.abs(uy - uy[champion]) * height
        alive = np.flatnonzero(total - best <= tilt + bulge + slack)
        return _Lists(lists.table, lists.column[keep[alive]], source[alive], box[alive])

    def _descend(self, lists: _Lists, level: int, boxes: slice) -> None:
        """Finish some boxes of a level, given their lists."""
        edges = self.levels[level].offsets[boxes.start : boxes.stop + 1]
        offsets = offsets_of(lists.box, len(edges) - 1)
        if level == len(self.levels) - 1:
            self._measure(lists, offsets, edges)
            return
        finer = self.levels[level + 1]
        first, last = np.searchsorted(finer.offsets, edges[[0, -1]])
        parent = np.searchsorted(edges, finer.offsets[first:last], "right") - 1
        for part in batches(np.diff(offsets)[parent] + 1, 30_000):
            box, entry = members(offsets, parent[part])
            children = slice(first + part.start, first + part.stop)
            inherited = _Lists(lists.table, lists.column[entry], lists.source[entry], box)
            self._descend(self._winnow(inherited, finer.shape[:, children]), level + 1, children)

    def _measure(self, lists: _Lists, offsets: Ints, edges: Ints) -> None:
        """Try the remaining candidates at every point, a block of points at a time."""
        sources = len(self.fields.sources)
        blocks = -(-np.diff(edges) // _BLOCK)
        box, number = spans(np.zeros_like(blocks), blocks)
        first = edges[box] + _BLOCK * number
        points = np.minimum(first[:, None] + np.arange(_BLOCK), edges[box + 1, None] - 1)

        # The sources mostly share their last headlands, so each leg is measured once for all of them.
        table = lists.table
        _, sample, leg_of = np.unique(
            lists.box.astype(np.int64) << 32 | table[_VIEW][lists.column].astype(np.int64),
            return_index=True,
            return_inverse=True,
        )
        leg_offsets = offsets_of(lists.box[sample], len(blocks))
        leg_table = table[: _RAYS.stop].take(lists.column[sample], axis=1)
        leg_of = leg_of - leg_offsets[lists.box]
        so_far = table[_SO_FAR][lists.column]
        starts = run_starts(lists.box, lists.source)
        rank = np.arange(len(starts)) - np.flatnonzero(starts)[np.cumsum(starts) - 1]

        for part in batches(np.diff(offsets)[box] + sources, 12_000):
            x, y = self.xy[:, 0][points[part]], self.xy[:, 1][points[part]]
            block, leg = members(leg_offsets, box[part])
            eyes = leg_table.take(leg, axis=1)[:, :, None]
            dx, dy = x[block] - eyes[_X], y[block] - eyes[_Y]
            legs = np.sqrt(dx * dx + dy * dy)
            legs[~within(eyes[_RAYS], dx, dy, self.fields.slack)] = np.inf
            first_leg = offsets_of(block, len(x))

            block, entry = members(offsets, box[part])
            slot, leg, place = (
                block * sources + lists.source[entry],
                first_leg[block] + leg_of[entry],
                rank[entry],
            )
            least = np.full((len(x) * sources, _BLOCK), np.inf)
            for k in range(place.max(initial=-1) + 1):
                now = np.flatnonzero(place == k)
                through = legs.take(leg[now], axis=0)
                through += so_far[entry[now], None]
                least[slot[now]] = np.minimum(through, least.take(slot[now], axis=0)) if k else through
            self.result[self.rows[points[part]]] = least.reshape(len(x), sources, _BLOCK).transpose(0, 2, 1)
