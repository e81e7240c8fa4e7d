"""A curved response to a covariate, as a term of the covariance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...deferred import interpolate
from ...errors import InputError
from ...runtime.products import product
from .separations import Inputs, Separations
from .terms import Term

_KNOTS = 10


@dataclass(frozen=True)
class Smooth(Term):
    """The bends of a cubic regression spline (Wood 2017, section 5.3.1). Its straight part is in the design.

    Penalising the squared second derivative is the same as giving the columns of `basis` independent normal
    coefficients. Beyond the outer knots the curve keeps its last value.

    Attributes
    ----------
    heights
        Each column's value at the knots. Over the sites the columns are orthogonal to a straight line, and
        their squares add up to 1 on average.
    """

    knots: Floats = field(default_factory=lambda: np.zeros(0), compare=False)
    heights: Floats = field(default_factory=lambda: np.zeros((0, 0)), compare=False)

    @classmethod
    def added(cls, terms: tuple[Term, ...], label: str, covariate: Floats) -> tuple[Term, ...]:
        x, distinct = np.sort(covariate), np.unique(covariate)
        if len(distinct) < 4:
            raise InputError(f"{label} needs at least 4 distinct values among the sites. Use a plain term.")
        knots = np.quantile(distinct, np.linspace(0, 1, min(_KNOTS, len(distinct))))
        cardinal = interpolate.CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
        # The second derivative is straight between knots, so its square has an exact integral.
        gaps, bends = np.diff(knots), cardinal(knots[1:-1], 2)
        gram = np.diag((gaps[:-1] + gaps[1:]) / 3) + np.diag(gaps[1:-1] / 6, 1) + np.diag(gaps[1:-1] / 6, -1)
        heights = np.linalg.pinv(np.linalg.cholesky(gram).T @ bends)
        line, at_knots = (np.column_stack([np.ones(len(at)), (at - x.mean()) / x.std()]) for at in (x, knots))
        heights -= at_knots @ np.linalg.lstsq(line, cardinal(x) @ heights, rcond=None)[0]
        return (*terms, cls(label, knots, heights / np.sqrt(np.sum((cardinal(x) @ heights) ** 2) / len(x))))

    @cached_property
    def _spline(self) -> interpolate.CubicSpline:
        return interpolate.CubicSpline(self.knots, self.heights, bc_type="natural")

    def basis(self, covariate: Floats) -> Floats:
        """The columns, along a further last axis."""
        return self._spline(np.clip(covariate, self.knots[0], self.knots[-1]))

    def pattern(self, pairs: Separations, values: Mapping[str, float]) -> Floats:
        if (ends := pairs.ends(self.label)) is None:
            return np.zeros(pairs.shape)
        first, second = map(self.basis, ends)
        if len(pairs.shape) == 1:
            return np.einsum("ij,ij->i", first, second)
        if pairs.distance is not None:
            first, second = (one.astype(pairs.distance.dtype, copy=False) for one in (first, second))
        return product(first[..., 0, :], np.swapaxes(second[..., 0, :, :], -1, -2))

    def diagonal(self, inputs: Inputs, values: Mapping[str, float]) -> Floats | float:
        return np.sum(self.basis(inputs[self.label]) ** 2, axis=-1)
