"""Families whose response is Gaussian after a transform. The formula and the field act on that scale."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Bools, Floats
from .base import Family, Fault, are_counts
from .warps import Angle, Logarithm, Quantiles, Root, Warp


@dataclass(frozen=True)
class Transformed(Family):
    """A new one needs only `warp`.

    Attributes
    ----------
    bounds
        The least and the greatest response, where the user gave them.
    counts
        Whether the response is rounded to whole numbers.
    """

    bounds: tuple[float, float] | None = None
    counts: bool = False

    links = ("identity",)
    is_conjugate = True

    @property
    def scales_with_effort(self) -> bool:
        return not (self.bounds or self.usual_bounds)

    def warp(self, y: Floats, below: Bools) -> Warp:
        """The transform for these responses per unit of effort, of which those ``below`` are upper limits."""
        raise NotImplementedError

    def variance_function(self, eta: Floats) -> Floats:
        return np.ones_like(eta)


class Lognormal(Transformed):
    name = "lognormal"

    def warp(self, y: Floats, below: Bools) -> Warp:
        return Logarithm()

    def faults(self, y: Floats, trials: Floats, name: str) -> Iterator[Fault]:
        yield y == 0, "is zero", "The lognormal has no zeros. Use the family square_root or tweedie."


class SquareRoot(Transformed):
    """Zero wherever its Gaussian is below zero. Its mean grows slowly, and so cannot run away."""

    name = "square_root"

    def suited_to(self, y: Floats, offset: Floats) -> Family:
        return replace(self, counts=are_counts(y, bool(offset.any())))

    def warp(self, y: Floats, below: Bools) -> Warp:
        return Root(usual=float(np.sqrt(y.mean())))


class Bounded(Transformed):
    name = "bounded"
    support = (-np.inf, np.inf)
    takes_bounds = True
    usual_bounds = (0.0, 1.0)

    def warp(self, y: Floats, below: Bools) -> Warp:
        return Angle(self.bounds or self.usual_bounds)


class NormalScore(Transformed):
    name = "normal_score"
    support = (-np.inf, np.inf)
    takes_bounds = learns_warp = True

    def suited_to(self, y: Floats, offset: Floats) -> Family:
        return replace(self, counts=self.bounds is None and are_counts(y, bool(offset.any())))

    def warp(self, y: Floats, below: Bools) -> Warp:
        return Quantiles.of(y, below, self.bounds or (0.0 if y.min() >= 0 else -np.inf, np.inf))
