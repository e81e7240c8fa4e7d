"""What can be seen across the water from a point.

A beam of directions is followed from triangle to triangle. It splits at each point of the shore that it
meets and ends where it strikes land, so the work is in proportion to what is seen.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import LimitError
from ..runtime.progress import SILENT, Progress
from .mesh import NEXT, PREVIOUS, Mesh
from .ragged import offsets_of, run_starts

MOST_VIEWS = 20_000_000  # about 2 GB while they are gathered
_GRAZING = 1e-7  # radians by which a line of sight may cut a corner, so that points in a row see each other


def wrapped(angle: Floats) -> Floats:
    """Bring angles into [-pi, pi]."""
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def bearing(run: Floats) -> Floats:
    """Return the directions of vectors, anticlockwise from the x axis."""
    return np.arctan2(run[..., 1], run[..., 0])


@dataclass(frozen=True)
class Beams:
    """Directions from `right` anticlockwise to `left`, from an eye to a side of its own triangle."""

    eye: Ints
    side: Ints
    right: Floats
    left: Floats


@dataclass(frozen=True)
class Views:
    """For each triangle, the eyes that see into it and between which directions.

    Those of triangle ``t`` lie between ``offsets[t]`` and ``offsets[t + 1]``. `rays` has the rows x and y of
    the right limit's unit vector, then x and y of the left's. All four are 0 for an eye that sees every way.
    """

    offsets: Ints
    eye: Ints
    rays: Floats


@dataclass(frozen=True)
class Sight:
    """The views from some eyes, and the pairs of an eye and a node that it sees."""

    views: Views
    eye: Ints
    node: Ints


def within(rays: Floats, dx: Floats, dy: Floats, slack: float) -> Bools:
    """Say whether points, measured from the eyes, lie between the rays or less than the slack outside."""
    return (rays[0] * dy - rays[1] * dx >= -slack) & (rays[3] * dx - rays[2] * dy >= -slack)


def wedges(rays: Floats) -> tuple[Floats, Floats]:
    """Return the direction halfway between each pair of rays, and the angle from there to either."""
    rx, ry, lx, ly = rays
    half = np.abs(np.arctan2(rx * ly - ry * lx, rx * lx + ry * ly)) / 2
    return np.arctan2(ry, rx) + half, np.where((rx == 0) & (ry == 0), 4 * np.pi, half)


def look_around(mesh: Mesh, eyes: Floats, triangle: Ints, progress: Progress = SILENT) -> Sight:
    """Look every way from points in the water."""
    # An eye on an edge would see that edge end on, so it is drawn a hair's breadth into its triangle.
    corners = mesh.node_xy[mesh.nodes[triangle]]
    inner = np.einsum("ij,ijk->ik", 1e-9 + (1 - 3e-9) * mesh.weights(triangle, eyes), corners - eyes[:, None])
    to = corners - eyes[:, None] - inner[:, None]
    right = bearing(to).ravel()
    width = np.abs(wrapped(bearing(to[:, NEXT]).ravel() - right))
    side = (3 * triangle[:, None] + np.arange(3)).ravel()
    beams = Beams(np.repeat(np.arange(len(eyes)), 3), side, right, right + width)
    return look(mesh, eyes + inner, beams, progress, all_round=True)


def look(
    mesh: Mesh, eyes: Floats, beams: Beams, progress: Progress = SILENT, *, all_round: bool = False
) -> Sight:
    """Follow beams until each has struck the shore."""
    eye, side, right, left = beams.eye, beams.side, beams.right, beams.left
    views = [((side // 3).astype(np.int32), eye.astype(np.int32), right, left)]
    if all_round:
        unbounded = np.full(len(eye) // 3, np.nan)
        views = [(views[0][0][::3], views[0][1][::3], unbounded, unbounded)]
    seen = [(eye, mesh.nodes[side // 3, end]) for end in (side % 3, NEXT[side % 3])]
    far_node = mesh.nodes[:, PREVIOUS].ravel()
    count, widest = 0, 1
    while len(eye):
        widest = max(widest, len(eye))
        progress.update(min(len(views) / 200, 1 - len(eye) / widest))
        on = np.flatnonzero(mesh.passable[side] & (left - right > 1e-13))
        eye, entry, right, left = eye[on], mesh.twin[side[on]], right[on], left[on]
        triangle, k = np.divmod(entry, 3)
        views.append((triangle.astype(np.int32), eye.astype(np.int32), right, left))
        count += len(eye)
        if count > MOST_VIEWS:
            raise LimitError(
                f"The shoreline and the sites have more than {MOST_VIEWS:,} lines of sight between them. "
                "Simplify the shoreline with a larger shore_tolerance, or clip it to the study area."
            )
        node, middle = far_node[entry], (right + left) / 2
        angle = middle + wrapped(bearing(mesh.node_xy[node] - eyes[eye]) - middle)
        visible = (angle >= right - _GRAZING) & (angle <= left + _GRAZING)
        seen.append((eye[visible], node[visible]))
        eye, side = np.tile(eye, 2), np.concatenate([3 * triangle + NEXT[k], 3 * triangle + PREVIOUS[k]])
        right, left = (
            np.concatenate([right, np.maximum(right, angle)]),
            np.concatenate([np.minimum(left, angle), left]),
        )
    triangle, eye, right, left = map(np.concatenate, zip(*views))
    views.clear()
    order = np.argsort(triangle)
    rays = np.empty((4, len(order)))
    for row, limit in ((0, right), (2, left)):
        limit.take(order, out=rays[row], mode="clip")
        np.sin(rays[row], out=rays[row + 1])
        np.cos(rays[row], out=rays[row])
    rays[:, np.isnan(rays[0])] = 0
    pairs = np.sort(np.concatenate([who.astype(np.intp) * len(mesh.node_xy) + node for who, node in seen]))
    pairs = pairs[run_starts(pairs)]
    return Sight(
        Views(offsets_of(triangle, mesh.wet), eye[order], rays), *np.divmod(pairs, len(mesh.node_xy))
    )
