"""How the responses of a transformed family relate to the Gaussian scale on which it is fitted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .families.links import bounded_exp
from .families.transformed import Transformed
from .families.warps import Logarithm, Warp


@dataclass(frozen=True)
class Transform:
    """y = exp(offset) * warp.inverse(z), rounded if the responses are ``counts``.

    An offset is thus the logarithm of an effort, as it is under a log link.
    """

    warp: Warp
    counts: bool

    @staticmethod
    def of(family: Transformed, y: Floats, offset: Floats, censored: Ints | None) -> Transform:
        below = np.zeros(len(y), dtype=bool) if censored is None else censored < 0
        return Transform(family.warp(y / bounded_exp(offset), below), family.counts)

    @property
    def is_logarithm(self) -> bool:
        return isinstance(self.warp, Logarithm)

    def scores(self, y: Floats, offset: Floats, censored: Ints | None) -> tuple[Floats, Ints, float]:
        """z; the side of it on which the truth lies, as `Problem.censored`; and the log of the Jacobian."""
        effort = bounded_exp(offset)
        sides = self.warp.sides(y / effort)
        sides = sides if censored is None else np.where(sides == 0, censored, sides)
        rate = np.where(self.counts & (y == 0), 0.5, y) / effort
        return self.warp(rate), sides, float(np.sum((self.warp.log_slope(rate) - offset)[sides == 0]))
