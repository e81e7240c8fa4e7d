"""Which way the water runs in each triangle, and how far it is a channel at all.

From the outline alone, the direction is that of the banks. The water's slowest seiche, the first mode of the
Laplacian with no flow through the shore, says which shores are banks and which way they run. It parts round
islands and fills side channels and dead ends, and nobody need say where the river starts and ends.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Bools, Floats
from ..outline import divide
from .elements import Elements

# The water within three radii of the middle of a disc that touches the shore, in areas of the disc: 3.8 in a
# channel, 1.3 in a square bay, and 2.5 in one that is twice as long as it is wide.
_CHANNEL_AREA = 2.6
_FADE = (0.75, 2.0)  # in widths: where a channel starts beyond a bay, and where a centreline's say ends
_BANK_WEIGHT = 30.0
_MOST_STEPS = 200


@dataclass(frozen=True)
class Directions:
    """For each triangle a unit vector, and a strength from 0 in a bay to 1 in a channel."""

    along: Floats
    strength: Floats


def directions_in(elements: Elements, lines: Sequence[Floats]) -> Directions:
    """Follow the centrelines where there are some near, and the outline elsewhere."""
    width, in_bay = _widths(elements)
    node_width = elements.lumped(width) / elements.lumped()
    along = _between_banks(elements, elements.slope(_seiche(elements, width)), node_width)
    strength = np.ones(len(width))
    if in_bay.any():
        beyond = elements.nearest(np.unique(elements.nodes[in_bay]), node_width)[0]
        strength = elements.in_triangles(_faded(beyond))
    if not lines:
        return Directions(along, strength)
    given, say = _from_lines(elements, lines, along, node_width)
    return Directions(_unit(say[:, None] * given + (1 - say[:, None]) * along), np.maximum(strength, say))


def _between_banks(elements: Elements, flow: Floats, width: Floats) -> Floats:
    """The flow's direction on the shore, spread evenly across the water. The flow itself cuts every bend."""
    at_nodes = np.column_stack([elements.lumped(part) for part in flow.T]) / elements.lumped()[:, None]
    speed = np.hypot(*at_nodes.T)[:, None]
    speed = speed / np.maximum(_smoothed(elements, speed, width), 1e-300)
    # A shore with slack water has no say: that of a pocket, or the line where the river was cut off.
    shore = np.bincount(elements.shore.ravel(), np.repeat(elements.shore_lengths / 2, 2), len(width))
    say = _BANK_WEIGHT * np.minimum(speed[:, 0], 1) ** 4 * shore / width + 1e-9

    def spread(energy: Any) -> Floats:
        return _unit(elements.in_triangles(elements.solver(energy, say)(say[:, None] * _unit(at_nodes))))

    # Spread alike in all directions it would lag in every bend, so it is spread again, across itself.
    rough = spread(elements.stiffness())
    return spread(elements.energy(elements.towards(rough[:, ::-1] * (-1, 1))) + elements.stiffness(0.05))


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.hypot(*vectors.T), 1e-300)[:, None]


def _smoothed(elements: Elements, vectors: Floats, length: Floats) -> Floats:
    """Columns of values at the nodes, averaged through the water over about a length."""
    mass = elements.lumped() / length**2
    return elements.solver(elements.stiffness(), mass)(mass[:, None] * vectors)


def _faded(widths: Floats) -> Floats:
    share = np.clip((widths - _FADE[0]) / (_FADE[1] - _FADE[0]), 0, 1)
    return share * share * (3 - 2 * share)


def _widths(elements: Elements) -> tuple[Floats, Bools]:
    """The diameter of the largest disc of water that covers each triangle, and whether that is in a bay."""
    centres, radius, tree = elements.centres, elements.clearance, cKDTree(elements.centres)
    width, (in_bay, passed) = 2 * radius, np.zeros((2, len(radius)), dtype=bool)
    claimed = np.zeros(len(radius), dtype=bool)
    for disc in np.argsort(-radius, kind="stable").tolist():
        if radius[disc] < 0.75 * elements.spacing:
            break
        if passed[disc]:
            continue
        near = np.array(tree.query_ball_point(centres[disc], 3 * radius[disc]))
        gap = np.hypot(*(centres[near] - centres[disc]).T)
        passed[near[gap + radius[near] < 1.25 * radius[disc]]] = True
        covered = near[gap <= radius[disc]]
        own = covered[~claimed[covered]]
        width[own], claimed[own] = 2 * radius[disc], True
        # The end of a channel has as little water round it as a bay, but goes on as wide.
        goes_on = (radius[near[gap > 2.6 * radius[disc]]] > 0.7 * radius[disc]).any()
        in_bay[own] = not goes_on and elements.areas[near].sum() < _CHANNEL_AREA * np.pi * radius[disc] ** 2
    return np.maximum(width, elements.spacing / 2), in_bay


def _seiche(elements: Elements, width: Floats) -> Floats:
    """The first mode, by inverse iteration. Wide water weighs more, or a long ditch would take the mode."""
    main = np.bincount(elements.mesh.water, elements.areas).argmax()
    mass = elements.lumped(width**2) * (elements.mesh.node_water == main)
    mass /= mass.sum()
    solve, everywhere = elements.solver(elements.stiffness()), np.ones(len(mass))
    far = elements.nearest(np.array([mass.argmax()]), everywhere)[0]
    mode = elements.nearest(np.array([np.where(mass > 0, far, -1).argmax()]), everywhere)[0]
    mode = np.where(mass > 0, mode, 0.0)
    for _ in range(_MOST_STEPS):
        last, mode = mode, solve(mass * (mode - mass @ mode))
        mode -= mass @ mode
        mode /= np.sqrt(mass @ mode**2)
        if mass @ (mode - last) ** 2 < 1e-10:
            break
    return mode


def _from_lines(
    elements: Elements, lines: Sequence[Floats], along: Floats, width: Floats
) -> tuple[Floats, Floats]:
    """The direction of the nearest centreline through the water, and how much say that has, from 0 to 1."""
    found = []
    for line in lines:
        segment, points = divide(line[:-1], line[1:], elements.spacing / 4)
        tangent, triangle = np.diff(line, axis=0)[segment], elements.mesh.triangles_at(points)
        tangent /= np.bincount(segment)[segment, None]
        wet = (triangle >= 0) & tangent.any(axis=1)
        # A line may have been drawn either way. Left and right must mean the same on all of them.
        sign = np.sign(np.sum(tangent[wet] * along[triangle[wet]])) or 1.0
        found.append((points[wet], sign * _unit(tangent[wet]), triangle[wet]))
    points, tangent, triangle = map(np.concatenate, zip(*found))
    if not len(points):
        return along, np.zeros(len(along))
    point_at = np.zeros(len(width), dtype=np.intp)
    point_at[elements.nodes[triangle]] = np.arange(len(points))[:, None]
    distance, source = elements.nearest(np.unique(elements.nodes[triangle]), width)
    # The nearest point on the map is the exact one, unless it lies in another reach beyond the land.
    rough, exact = point_at[np.maximum(source, 0)], cKDTree(points).query(elements.xy)[1]
    same_reach = np.hypot(*(points[rough] - points[exact]).T) < width / 2 + 2 * elements.spacing
    say = 1 - _faded(distance)
    nearest = tangent[np.where(same_reach, exact, rough)] * say[:, None]
    # Smoothing over a tenth of the width takes the corners out of the lines.
    return _unit(elements.in_triangles(_smoothed(elements, nearest, width / 10))), elements.in_triangles(say)
