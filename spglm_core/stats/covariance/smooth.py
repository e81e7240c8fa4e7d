"""A curved response to a covariate, as a term of the covariance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...runtime.products import product
from .separations import Inputs, Separations
from .terms import Term

_KNOTS = 10


def _gram(gaps: Floats) -> Floats:
    """The integrals of products of the hat functions at the inner knots."""
    return np.diag((gaps[:-1] + gaps[1:]) / 3) + np.diag(gaps[1:-1] / 6, 1) + np.diag(gaps[1:-1] / 6, -1)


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
        cardinal = cls(label, knots, np.eye(len(knots)))
        # The second derivative is straight between knots, so its square has an exact integral.
        gaps, bends = np.diff(knots), cardinal._bends[1:-1]
        heights = np.linalg.pinv(np.linalg.cholesky(_gram(gaps)).T @ bends)
        line, at_knots = (np.column_stack([np.ones(len(at)), (at - x.mean()) / x.std()]) for at in (x, knots))
        heights -= at_knots @ np.linalg.lstsq(line, cardinal.basis(x) @ heights, rcond=None)[0]
        return (
            *terms,
            cls(label, knots, heights / np.sqrt(np.sum((cardinal.basis(x) @ heights) ** 2) / len(x))),
        )

    @cached_property
    def _bends(self) -> Floats:
        """The columns' second derivatives at the knots. scipy's spline would take a map longer to import."""
        gaps = np.diff(self.knots)
        turns = np.diff(np.diff(self.heights, axis=0) / gaps[:, None], axis=0)
        return np.pad(np.linalg.solve(_gram(gaps), turns), ((1, 1), (0, 0)))

    def basis(self, covariate: Floats) -> Floats:
        """The columns, along a further last axis."""
        knots, count = self.knots, len(self.knots)
        x = np.clip(covariate, knots[0], knots[-1]).ravel()
        left = np.clip(np.searchsorted(knots, x) - 1, 0, count - 2)
        gap, shares, rows = np.diff(knots)[left], np.zeros((len(x), 2 * count)), np.arange(len(x))
        for knot, share in ((left, (knots[left + 1] - x) / gap), (left + 1, (x - knots[left]) / gap)):
            shares[rows, knot], shares[rows, count + knot] = (
                share,
                (share * share * share - share) * gap**2 / 6,
            )
        found = product(shares, np.vstack([self.heights, self._bends]))
        return found.reshape(*np.shape(covariate), self.heights.shape[1])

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
