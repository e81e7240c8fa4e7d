"""What a fit says of its smooth terms: their curves, errors and effective degrees of freedom."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .covariance.factor import factorise, invert_information
from .covariance.separations import Inputs
from .covariance.smooth import Smooth
from .parameters import Values
from .problem import Fit, Problem


@dataclass(frozen=True, eq=False)
class SmoothEffect:
    """One curve, as the coefficient of its straight part followed by those of the term's basis.

    Attributes
    ----------
    covariance
        Their posterior covariance, given the smoothness.
    edf
        The effective degrees of freedom: 1 for a straight line.
    sampled
        The covariate at the sites, over which the curve averages zero.
    """

    term: Smooth
    coefficients: Floats
    covariance: Floats
    edf: float
    sampled: Floats

    def columns(self, covariate: Floats) -> Floats:
        line = np.clip(covariate, self.term.knots[0], self.term.knots[-1]) - self.sampled.mean()
        return np.column_stack([line, self.term.basis(covariate)])

    def curve(self, covariate: Floats) -> tuple[Floats, Floats]:
        """The effect on the link scale, and its standard error."""
        columns = self.columns(covariate)
        variance = np.einsum("ij,ij->i", columns @ self.covariance, columns)
        return columns @ self.coefficients, np.sqrt(np.maximum(variance, 0.0))

    def bends(self, inputs: Inputs) -> Floats:
        """What the curve adds to its straight part."""
        return self.term.basis(inputs[self.term.label]) @ self.coefficients[1:]

    def wald(self) -> tuple[float, int]:
        """The chi-square of the curve at the sites, in as many directions as the edf rounds up to."""
        root = np.asarray(np.linalg.qr(self.columns(self.sampled), mode="r"))
        spread, axes = np.linalg.eigh(root @ self.covariance @ root.T)
        rank = int(np.ceil(self.edf - 0.05))
        if rank < 1:
            return 0.0, 0
        return float(np.sum((root @ self.coefficients @ axes[:, -rank:]) ** 2 / spread[-rank:])), rank


def without_smooths(problem: Problem, values: Values) -> Values:
    """The parameters of what is left once the curves are counted as trend."""
    return {**values, **{term.variance: 0.0 for term in problem.covariance.terms if isinstance(term, Smooth)}}


def smooth_effects(problem: Problem, fit: Fit) -> list[SmoothEffect]:
    """Solve the mixed-model equations of the working model for each smooth term."""
    terms, inputs = (
        [term for term in problem.covariance.terms if isinstance(term, Smooth)],
        problem.places.inputs,
    )
    if not terms:
        return []
    sds = [fit.parameters[term.variance] ** 0.5 for term in terms]
    blocks = [
        problem.design @ fit.basis,
        *(sd * term.basis(inputs[term.label]) for sd, term in zip(sds, terms)),
    ]
    columns, ends = np.hstack(blocks), np.cumsum([block.shape[1] for block in blocks])
    weighted = factorise(problem.covariance_at(without_smooths(problem, fit.parameters)), fit.noise).solve(
        columns
    )
    covariance = invert_information(columns.T @ weighted + np.diag(1.0 * (np.arange(ends[-1]) >= ends[0])))
    solved = covariance @ (weighted.T @ fit.residuals)
    found = []
    for term, sd, start, stop in zip(terms, sds, ends, ends[1:]):
        line, rows = problem.names.index(term.label), np.zeros((1 + stop - start, ends[-1]))
        rows[0, : ends[0]], rows[1:, start:stop] = fit.basis[line], sd * np.eye(stop - start)
        coefficients = np.append(fit.coefficients[line], sd * solved[start:stop])
        edf = float(fit.basis[line].any() + np.sum(1 - covariance.diagonal()[start:stop]))
        found.append(SmoothEffect(term, coefficients, rows @ covariance @ rows.T, edf, inputs[term.label]))
    return found
