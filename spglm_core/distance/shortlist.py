"""Distances to the many close points of a map, without trying every headland for each.

Over a small box of water only a few headlands can start the last leg from a given source. The list of
candidates is cut down for a whole triangle, then for ever smaller boxes within it, and only what is left is
tried at each point. A candidate goes only when it provably loses all over the box, so the result is that of
`Fields.at`, whatever other points are asked for.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .candidates import RAYS, Candidates, X, Y, first_candidates, winnowed
from .fields import Fields
from .ragged import batches, members, offsets_of, run_starts, spans
from .sight import within

_FEW_POINTS = 96  # in a triangle: not worth a shortlist
_SHIFTS = (8, 4, 0)  # bits of a point's key to ignore for boxes of 16, 4 and 1 routing cells a side
_BLOCKS = np.array([12, 20, 32, 48, 72, 100, 144, 200, 256])
_SMALL_BOX = 64  # points: not worth cutting up
_FEW_BOXES = 8
# How much is done in one go: enough to hide numpy's overhead, and little enough to stay in the cache.
_PAIRS, _CANDIDATES, _VALUES = 1_600_000, 150_000, 400_000


@dataclass(frozen=True)
class _Boxes:
    """Runs of the sorted points. `shape` has the rows x, y, half width and half height of their bounds."""

    offsets: Ints
    shape: Floats

    @classmethod
    def of(cls, key: Ints, xy: Floats) -> _Boxes:
        starts = np.flatnonzero(run_starts(key))
        low, high = np.minimum.reduceat(xy, starts, axis=1), np.maximum.reduceat(xy, starts, axis=1)
        return cls(np.append(starts, len(key)), np.vstack([(low + high) / 2, (high - low) / 2]))


def distances_at(fields: Fields, xy: Floats, cell_size: float, columns: Ints) -> Floats:
    """Return the distances from points to the sources that `columns` picks."""
    mesh = fields.graph.mesh
    triangle, xy = mesh.locate(xy)
    crowded = np.bincount(triangle, minlength=mesh.wet)[triangle] > _FEW_POINTS
    result = np.empty((len(xy), len(columns)))
    result[~crowded] = fields.at(triangle[~crowded], xy[~crowded], fields.bends.views).take(columns, axis=1)
    rows = np.flatnonzero(crowded)
    if not len(rows):
        return result

    cells = (xy[rows] - mesh.points.min(axis=0)) / max(cell_size, mesh.extent / 1e5)
    column, row = cells.astype(np.int64).T
    key = triangle[rows].astype(np.int64) << 14 | column >> 4
    key = key << 14 | row >> 4
    for shift in (2, 0):
        key = key << 4 | (column >> shift & 3) << 2 | row >> shift & 3
    order = np.argsort(key, kind="stable")
    rows, key = rows[order], key[order]
    points = xy.T.take(rows, axis=1)
    levels = [_Boxes.of(part, points) for part in (triangle[rows], *(key >> shift for shift in _SHIFTS))]
    search = _Search(fields, points, levels, result, rows, columns)
    triangles = triangle[rows[levels[0].offsets[:-1]]]
    views = np.diff(fields.bends.views.offsets)[triangles] + 4
    for part in batches(views * len(fields.sources), _PAIRS):
        shape = levels[0].shape[:, part]
        candidates = winnowed(first_candidates(fields, triangles[part], shape), shape, fields.slack)
        search.descend(candidates, 0, np.arange(part.start, part.stop))
    return result


@dataclass(frozen=True)
class _Search:
    """Fills some rows of a result, for points (rows x and y) that are sorted so that every box is a run."""

    fields: Fields
    points: Floats
    levels: list[_Boxes]
    result: Floats
    rows: Ints
    columns: Ints

    def descend(self, candidates: Candidates, level: int, boxes: Ints) -> None:
        """Finish some boxes of a level, given their candidates."""
        start, stop = self.levels[level].offsets[boxes], self.levels[level].offsets[boxes + 1]
        leaves = np.diff(np.searchsorted(self.levels[-1].offsets, [start, stop]), axis=0)[0]
        waiting = (stop - start > _SMALL_BOX) & (leaves > 1)
        self._measure(candidates, np.flatnonzero(~waiting), start[~waiting], stop[~waiting])
        # Each box goes straight to the finest level that does not cut it into too many.
        for deeper in range(len(self.levels) - 1, level, -1):
            finer = self.levels[deeper]
            first, last = np.searchsorted(finer.offsets, [start, stop])
            split = np.flatnonzero(waiting & ((last - first <= _FEW_BOXES) | (deeper == level + 1)))
            waiting[split] = False
            parent, child = spans(first[split], (last - first)[split])
            for part in batches(np.diff(candidates.offsets)[split[parent]] + 1, _CANDIDATES):
                inherited = candidates.of_boxes(split[parent[part]])
                shape = finer.shape[:, child[part]]
                self.descend(winnowed(inherited, shape, self.fields.slack), deeper, child[part])

    def _measure(self, candidates: Candidates, boxes: Ints, start: Ints, stop: Ints) -> None:
        """Try the candidates at every point of some boxes, padded to blocks of a few standard sizes."""
        owner, number = spans(np.zeros_like(start), -((start - stop) // _BLOCKS[-1]))
        boxes, start, stop = boxes[owner], start[owner] + _BLOCKS[-1] * number, stop[owner]
        sizes = _BLOCKS[np.searchsorted(_BLOCKS, np.minimum(stop - start, _BLOCKS[-1]))]
        costs = np.diff(candidates.offsets)[boxes] + len(self.columns)
        for size in np.unique(sizes):
            blocks = np.flatnonzero(sizes == size)
            points = np.minimum(start[blocks, None] + np.arange(size), stop[blocks, None] - 1)
            for part in batches(costs[blocks] * size, _VALUES):
                self._measure_blocks(candidates, boxes[blocks[part]], points[part])

    def _measure_blocks(self, candidates: Candidates, boxes: Ints, points: Ints) -> None:
        block, view = members(candidates.view_offsets, boxes)
        eyes = candidates.views[: RAYS.stop].take(view, axis=1)[:, :, None]
        dx, dy = self.points[0][points].take(block, axis=0), self.points[1][points].take(block, axis=0)
        dx -= eyes[X]
        dy -= eyes[Y]
        edge = np.flatnonzero(~candidates.whole[view])
        seen = within(eyes[RAYS].take(edge, axis=1), dx[edge], dy[edge], self.fields.slack)
        legs = np.multiply(dx, dx, out=dx)
        legs += np.multiply(dy, dy, out=dy)
        np.sqrt(legs, out=legs)
        legs[edge] = np.where(seen, legs[edge], np.inf)
        shift = offsets_of(block, len(boxes))[:-1] - candidates.view_offsets[boxes]

        # With the largest contests first, those that have a k-th candidate are the first few rows.
        contest_offsets, first, size = candidates.contests
        block, contest = members(contest_offsets, boxes)
        order = np.argsort(-size[contest], kind="stable")
        block, contest = block[order], contest[order]
        entered = np.searchsorted(-size[contest], -np.arange(size[contest].max(initial=0)))
        rank, row = spans(np.zeros_like(entered), entered)
        entry = first[contest][row] + rank
        through = np.empty((len(entry) + 1, points.shape[1]))
        legs.take(candidates.view[entry] + shift[block][row], axis=0, out=through[:-1], mode="clip")
        through[:-1] += candidates.so_far[entry, None]
        through[-1] = np.inf
        for offset, rows in zip(np.cumsum(entered).tolist(), entered[1:].tolist()):
            np.minimum(through[:rows], through[offset : offset + rows], out=through[:rows])

        row = np.full((len(boxes), len(self.fields.sources)), len(entry))
        row[block, candidates.source[first[contest]]] = np.arange(len(contest))
        self.result[self.rows[points]] = through.take(row[:, self.columns], axis=0).transpose(0, 2, 1)
