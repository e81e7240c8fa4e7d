"""For boxes of water and each source, the eyes from which a shortest path's last leg may start."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from .bends import TAUT
from .fields import Fields
from .ragged import members, offsets_of, run_starts
from .sight import Views, wedges, wrapped

# The rows of a table of views: the eye, its rays, the direction halfway between them, the angle from there
# to either, and that direction again as `ShoreGraph.aside` gives it.
X, Y, RAYS, _MIDDLE, _HALF, _ASIDE = 0, 1, slice(2, 6), 6, 7, 8


@dataclass(frozen=True)
class Candidates:
    """Pairs of a view and a source, sorted by box and then by source.

    Attributes
    ----------
    views, view_offsets
        The table of views, which the sources share, and where those of each box start.
    whole
        Whether each view is known to take in all of its box.
    offsets
        Where the candidates of each box start.
    view, source
        Each candidate's column of `views`, and its source.
    so_far, arrival
        Its distance from the source to the eye, and the direction that the path reaches the eye from.
    """

    views: Floats
    view_offsets: Ints
    whole: Bools
    offsets: Ints
    view: Ints
    source: Ints
    so_far: Floats
    arrival: Floats

    @cached_property
    def contests(self) -> tuple[Ints, Ints, Ints]:
        """Where each box's contests start; and each contest's first candidate and number of them."""
        first = np.flatnonzero(_contest_starts(self.source, self.offsets))
        size = np.diff(first, append=len(self.source))
        # Short integers sort fastest.
        return (
            np.searchsorted(first, self.offsets),
            first,
            size.astype(np.min_scalar_type(-size.max(initial=0) - 1)),
        )

    def of_boxes(self, boxes: Ints) -> Candidates:
        """Return the candidates of some boxes, which may repeat."""
        owner, view = members(self.view_offsets, boxes)
        view_offsets = offsets_of(owner, len(boxes))
        counts = np.diff(self.offsets)[boxes]
        offsets = np.append(0, np.cumsum(counts))
        entry = np.repeat(self.offsets[boxes] - offsets[:-1], counts) + np.arange(offsets[-1])
        return Candidates(
            self.views.take(view, axis=1),
            view_offsets,
            self.whole[view],
            offsets,
            self.view[entry] + np.repeat(view_offsets[:-1] - self.view_offsets[boxes], counts),
            self.source[entry],
            self.so_far[entry],
            self.arrival[entry],
        )

    def only(self, entries: Ints, whole: Bools) -> Candidates:
        """Return some of the candidates, with just the views that they use."""
        view = self.view[entries]
        used = np.zeros(len(whole), dtype=bool)
        used[view] = True
        before = np.append(0, np.cumsum(used))
        return Candidates(
            self.views.compress(used, axis=1),
            before[self.view_offsets],
            whole[used],
            np.searchsorted(entries, self.offsets),
            before[view],
            self.source[entries],
            self.so_far[entries],
            self.arrival[entries],
        )


def _contest_starts(source: Ints, offsets: Ints) -> Bools:
    """Mark the first candidate of each *contest*: those of one box and one source."""
    starts = run_starts(source)
    starts[offsets[offsets < len(starts)]] = True
    return starts


class _Outlook:
    """How its box looks from each view. The box's shape is its middle and its half width and height."""

    def __init__(self, views: Floats, shape: Floats, slack: float) -> None:
        dx, dy, self.width, self.height = shape[0] - views[X], shape[1] - views[Y], shape[2], shape[3]
        self.leg = np.sqrt(dx * dx + dy * dy) + 1e-6 * slack
        self.ux, self.uy = dx / self.leg, dy / self.leg
        across = np.abs(self.uy) * self.width + np.abs(self.ux) * self.height + 2 * slack
        nearest = self.leg - np.abs(self.ux) * self.width - np.abs(self.uy) * self.height - 2 * slack
        half = np.where(nearest > 0, np.arctan2(across, nearest), 2 * np.pi)
        middle = wrapped(np.arctan2(dy, dx) - views[_MIDDLE])
        right, left = np.maximum(middle - half, -views[_HALF]), np.minimum(middle + half, views[_HALF])
        self.some = right <= left
        self.whole = np.abs(middle) + half <= views[_HALF]
        # A taut path leaves a headland at least half a turn from where it came from.
        self.taut_above = np.where(self.some, views[_ASIDE] + right + np.pi - TAUT, np.nan).astype(np.float32)
        self.taut_below = np.where(self.some, views[_ASIDE] + left - np.pi + TAUT, np.nan).astype(np.float32)


def _table(views: Views, eyes: Floats, triangles: Ints) -> tuple[Ints, Ints, Floats]:
    """The views into some triangles: which of them each is into, its eye, and their table."""
    box, view = members(views.offsets, triangles)
    eye, table = views.eye[view], np.zeros((_ASIDE + 1, len(view)))
    table[X], table[Y], table[RAYS] = eyes[:, 0][eye], eyes[:, 1][eye], views.rays.take(view, axis=1)
    table[_MIDDLE], table[_HALF] = wedges(table[RAYS])
    return box, eye, table


def first_candidates(fields: Fields, triangles: Ints, shape: Floats) -> Candidates:
    """Return, for a box in each triangle, the sources in sight and the headlands that paths bend round."""
    graph, sources = fields.graph, len(fields.sources)
    box, headland, bent = _table(fields.bends.views, graph.xy, triangles)
    bent[_ASIDE] = wrapped(bent[_MIDDLE] - graph.facing[headland])
    outlook = _Outlook(bent, shape.take(box, axis=1), fields.slack)
    useful = np.flatnonzero(outlook.some)
    box, headland, bent = box[useful], headland[useful], bent.take(useful, axis=1)
    arrival = fields.bends.arrival[headland]
    pair = np.flatnonzero(
        (arrival >= outlook.taut_above[useful, None]) | (arrival <= outlook.taut_below[useful, None])
    )
    view, source = np.divmod(pair, sources)
    own_box, own_source, straight = _table(fields.views, fields.sources, triangles)

    so_far = np.append(
        fields.distance.take(headland[view].astype(np.intp) * sources + source), np.zeros(len(own_box))
    )
    arrival = np.append(arrival.take(pair), np.full(len(own_box), np.inf, dtype=np.float32))
    view, source = np.append(view, len(box) + np.arange(len(own_box))), np.append(source, own_source)
    box = np.append(box, own_box)
    by_box = np.argsort(box, kind="stable")
    contest = box[view] * sources + source
    order = np.argsort(contest.astype(np.min_scalar_type(len(triangles) * sources)), kind="stable")
    return Candidates(
        np.hstack([bent, straight]).take(by_box, axis=1),
        offsets_of(box, len(triangles)),
        np.zeros(len(box), dtype=bool),
        offsets_of(box[view], len(triangles)),
        np.argsort(by_box, kind="stable")[view[order]],
        source[order],
        so_far[order],
        arrival[order],
    )


def winnowed(candidates: Candidates, shape: Floats, slack: float) -> Candidates:
    """Drop the candidates that cannot see their box, are slack in it, or lose all over it."""
    outlook = _Outlook(candidates.views, np.repeat(shape, np.diff(candidates.view_offsets), axis=1), slack)
    view, arrival = candidates.view, candidates.arrival
    taut = np.flatnonzero((arrival >= outlook.taut_above[view]) | (arrival <= outlook.taut_below[view]))
    if not len(taut):
        return candidates.only(taut, outlook.whole)
    view, so_far = view[taut], candidates.so_far[taut]
    first = np.flatnonzero(
        _contest_starts(candidates.source[taut], np.searchsorted(taut, candidates.offsets))
    )
    size = np.diff(first, append=len(taut))

    # A contest's champion is the best at the box's middle of those that see all of it. A rival's distance
    # lies above its tangent plane there, and the champion's exceeds its own by at most the bulge.
    entry = so_far + np.where(outlook.whole, outlook.leg, np.inf)[view]
    contest = np.repeat(np.arange(len(first)), size)
    best = np.minimum.reduceat(entry, first)
    winners = np.flatnonzero(entry == best[contest])
    champion = np.empty(len(first), dtype=np.intp)
    champion[contest[winners]] = view[winners]
    bulge = (outlook.width**2 + outlook.height**2) / (2 * outlook.leg)
    across, up = outlook.ux * outlook.width, outlook.uy * outlook.height
    tilt = np.abs(across[view] - across[champion][contest]) + np.abs(up[view] - up[champion][contest])
    alive = so_far + outlook.leg[view] - tilt <= (best + bulge[champion] + slack)[contest]
    return candidates.only(taut.compress(alive), outlook.whole)
