"""Families whose response is Gaussian after a transform. The formula and the field act on that scale."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats
from .base import Family, Fault
from .warps import Angle, Logarithm, Quantiles, Root, Warp


@dataclass(frozen=True)
class Transformed(Family):
    """A new one needs only `warp`.

    Attributes
    ----------
    bounds
        The least and the greatest response, where the user gave them.
    rounds_counts
        Whether a response of whole numbers is predicted as whole numbers.
    """

    bounds: tuple[float, float] | None = None

    links = ("identity",)
    is_conjugate = True
    rounds_counts = False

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
        yield y == 0, "is zero", "The lognormal has no zeros. Use the family cube_root or tweedie."


class CubeRoot(Transformed):
    """Close to a gamma (Wilson and Hilferty 1931), and zero wherever its Gaussian is below zero."""

    name = "cube_root"
    rounds_counts = True

    def warp(self, y: Floats, below: Bools) -> Warp:
        return Root(usual=float(np.cbrt(y.mean())))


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
    takes_bounds = rounds_counts = learns_warp = True

    def warp(self, y: Floats, below: Bools) -> Warp:
        return Quantiles.of(y, below, self.bounds or (0.0 if y.min() >= 0 else -np.inf, np.inf))
