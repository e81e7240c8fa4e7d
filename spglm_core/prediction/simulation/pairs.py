"""The scores of each place at two times, with their exact correlation and without regard to other places."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Floats
from ...runtime.progress import SILENT, Progress
from ...stats.covariance.factor import Precision
from ...stats.covariance.separations import Separations, Targets
from ...stats.problem import Fit, Problem
from ..kriging import Kriged

_MOST_SITES = 1500


@dataclass(frozen=True, eq=False)
class PairedScores:
    """Stands in for `NormalScores`. All places take the same two random numbers, so limits map smoothly.

    The first of them moves the difference between the times, and the second does not.
    """

    loadings: Floats
    inputs: int = 2
    bears_single_precision = False

    def apply(self, noise: Floats) -> Floats:
        return self.loadings @ noise

    def transposed(self, weights: Floats) -> Floats:
        """Draws are stratified along the difference, whatever the weights."""
        return np.array([np.abs(weights).sum(), 0.0])


def paired_scores(
    problem: Problem,
    fit: Fit,
    targets: Targets,
    kriged: Kriged,
    loadings: Floats,
    progress: Progress = SILENT,
) -> PairedScores:
    """The scores of kriging errors at targets whose second half repeats the places of the first."""
    halves = slice(len(targets) // 2), slice(len(targets) // 2, None)
    of_trend = np.einsum("ij,ij->i", loadings, loadings)
    variance = np.maximum(np.maximum(kriged.variance, of_trend), 1e-300)
    simple, shared = (
        np.sqrt(variance - of_trend),
        np.einsum("ij,ij->i", loadings[halves[0]], loadings[halves[1]]),
    )
    if problem.covariance.sills:
        correlation = _simple_correlation(problem, fit, *map(targets.take, halves))
        shared += correlation * simple[halves[0]] * simple[halves[1]]
    before, after = (variance[half] for half in halves)
    sd = np.sqrt(np.maximum(before + after - 2 * shared, 1e-14 * (before + after)))
    along = np.clip(
        np.concatenate([(shared - before) / sd, (after - shared) / sd]) / np.sqrt(variance), -1, 1
    )
    progress.update(1)
    return PairedScores(np.column_stack([along, np.sqrt(1 - along**2)]))


def _simple_correlation(problem: Problem, fit: Fit, first: Targets, second: Targets) -> Floats:
    """That of the errors of simple kriging. Of many sites, those nearest to the targets screen the rest."""
    places, covariance, values, noise = problem.places, problem.covariance, fit.parameters, fit.noise
    if places.count > _MOST_SITES:
        away = cKDTree(first.xy).query(problem.as_targets().xy)[0]
        near = np.sort(np.argsort(away, kind="stable")[:_MOST_SITES])
        places, noise = places.subset(near), noise[near]
    precision, pairs = Precision(covariance.among(replace(places), values), noise), places.to(first)
    one, other = (
        covariance.between(pairs.crossing(end.inputs, places.inputs), values) for end in (first, second)
    )
    solved, count = precision.solve(one.T).T, len(first)
    itself = Separations((count,), np.zeros(count), first=first.inputs, second=second.inputs)
    shared = covariance.between(itself, values) - np.einsum("ij,ij->i", solved, other)
    before = covariance.own_variance(first.inputs, values) - np.einsum("ij,ij->i", solved, one)
    after = covariance.own_variance(second.inputs, values) - precision.quadratic(other)
    return np.clip(shared / np.sqrt(np.maximum(before * after, 1e-300)), -1, 1)
