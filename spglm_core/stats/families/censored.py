"""The likelihood of any continuous family where some responses are only limits.

A censored response contributes log P(Y beyond its limit | eta). That comes from the family's distribution
function, or far in a tail from its density, and its derivatives in eta from differences.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import special

from ...arrays import Floats, Ints
from .base import Derivatives, Family

_STENCIL = np.arange(-3.0, 4.0)[:, None]
_DIFFERENCES = np.array(
    [
        np.array([-1, 9, -45, 0, 45, -9, 1]) / 60,
        np.array([2, -27, 270, -490, 270, -27, 2]) / 180,
        np.array([1, -8, 13, 0, -13, 8, -1]) / 8,
    ]
)
_STEP, _FAR_TAIL = 0.04, 1e-5
# The exp-sinh rule on (0, infinity), which takes tails that fall as a power as well as quick ones.
_GRID = np.arange(-3.3, 2.8, 0.08)[:, None]
_NODES = np.exp(np.pi / 2 * np.sinh(_GRID))
_LOG_WEIGHTS = np.log(0.08 * np.pi / 2 * np.cosh(_GRID) * _NODES)


@dataclass(frozen=True, eq=False)
class Censored:
    """A family's `kernel`, `constant` and `derivatives`, with ``sides`` as in `Problem.censored`."""

    family: Family
    sides: Ints

    def kernel(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        found, rows = np.array(self.family.kernel(y, eta, trials)), self.sides != 0
        found[..., rows] = self._tails(y, eta, 0 * _STENCIL[:1])[0][0]
        return found

    def constant(self, y: Floats, trials: Floats) -> Floats:
        return np.where(self.sides == 0, self.family.constant(y, trials), 0.0)

    def derivatives(self, y: Floats, eta: Floats, trials: Floats) -> Derivatives:
        found, rows = np.array(self.family.derivatives(y, eta, trials)), self.sides != 0
        slope, second, third = self._differences(y, eta)[1:]
        found[..., rows] = slope, -second, -third
        return found[0], found[1], found[2]

    def information(self, y: Floats, eta: Floats, exact: float) -> tuple[Floats, Floats]:
        """The expected curvature, which for a limit is p'^2 / (p (1 - p)), and its slope in eta."""
        curvature, change, rows = np.full(len(eta), exact), np.zeros(len(eta)), self.sides != 0
        tail, slope, second = self._differences(y, eta)[:3]
        rest = np.maximum(-np.expm1(tail), 1e-14)
        odds = np.exp(tail) / rest
        curvature[rows] = slope**2 * odds
        change[rows] = slope * odds * (2 * second + slope**2 / rest)
        return curvature, change

    def _differences(self, y: Floats, eta: Floats) -> Floats:
        """The log probability of each censored response, and its first three derivatives."""
        tails, step = self._tails(y, eta, _STENCIL)
        slopes = np.tensordot(_DIFFERENCES, tails - tails[3], 1)
        # Where the limit is all but sure to hold, the differences are only round-off.
        scaled = [np.where(tails[3] > -1e-12, 0.0, d / step**order) for order, d in enumerate(slopes, 1)]
        return np.array([tails[3], *scaled])

    def _tails(self, y: Floats, eta: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        """The log probabilities of the censored responses at eta + shifts * step, and that step."""
        family, rows = self.family, self.sides != 0
        shape = eta[..., rows].shape
        limits, sides, centre = (np.broadcast_to(a[..., rows], shape).ravel() for a in (y, self.sides, eta))
        one = np.ones(len(centre))
        with np.errstate(all="ignore"):
            scale = family.spread(family.link(limits), one)
            step = _STEP * (scale if family.support[0] < 0 else np.minimum(scale, 1.0))
            below = family.cdf(limits, centre + shifts * step, one)
            chance = np.where(sides < 0, below, 1 - below)
            tails = np.log(chance)
            far = np.flatnonzero(~(chance[len(shifts) // 2] > _FAR_TAIL))
            if len(far):
                tail = _far_tail(family, limits[far], sides[far], centre[far], step[far])
                tails[:, far] = [tail(centre[far] + shift * step[far]) for shift in shifts]
        return tails.reshape(len(shifts), *shape), step.reshape(shape)


def as_observed(family: Family, sides: Ints | None) -> Family | Censored:
    """What gives the likelihood of responses with these sides."""
    return family if sides is None or not sides.any() else Censored(family, sides)


def _far_tail(
    family: Family, limits: Floats, sides: Ints, eta: Floats, step: Floats
) -> Callable[[Floats], Floats]:
    """Integrate the density outwards from the limits on the link's scale, with nodes that suit ``eta``."""
    link, one = family.link, np.ones(len(limits))

    def fixed(u: Floats) -> tuple[Floats, Floats]:
        lower, upper = family.support
        y = np.clip(link.inverse(u), lower + 1e-200, upper - 1e-16)
        return y, family.constant(y, one) + np.log(link.slope(u))

    edge = link(limits)
    y, constant = fixed(edge + np.array([[0.0], [1.0]]) * sides * step)
    heights = family.kernel(y, eta, one) + constant
    scale = step / np.maximum(heights[0] - heights[1], 1e-4)
    y, constant = fixed(edge + sides * scale * _NODES)
    constant = constant + _LOG_WEIGHTS + np.log(scale)

    def tail(at: Floats) -> Floats:
        terms = family.kernel(y, at, one) + constant
        total = special.logsumexp(np.where(np.isnan(terms), -np.inf, terms), axis=0)
        if family.has_atom:
            total = np.where(sides < 0, np.logaddexp(total, family.kernel(0 * one, at, one)), total)
        return total

    return tail
