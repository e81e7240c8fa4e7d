"""The joint distribution of the mean at many targets.

Each target keeps the distribution that a map shows for it. The targets are tied together through their normal
scores, which have the correlation of the kriging errors. That error has two independent parts (see
`kriging`): the error of simple kriging, and g times the error of the coefficients.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Union, cast

import numpy as np
from scipy import special

from ...arrays import Floats
from ...distance.water_metrics import PathMetric
from ...runtime.checkpoints import checkpoint
from ...runtime.products import product
from ...runtime.progress import SILENT, Progress
from ...runtime.threads import threaded
from ...stats.covariance.separations import Targets
from ...stats.problem import Fit, Problem
from ..distributions.predictive import Predictive
from ..kriging import Kriged, is_member
from ..predictors import LatentPredictor, QuasiPredictor, predictor_of
from .field import FittedField
from .sequential import Sequence, sequence_of

Working = Union[LatentPredictor, QuasiPredictor]
"""Every predictor is one of these, and so has a working Gaussian model."""

# A site whose noise is this many times the field's variance says nothing about it.
_NO_INFORMATION = 1e9
_BATCH_VALUES = 1_000_000


def normal_strata(count: int) -> Floats:
    """The middle of each of so many equally likely slices of the standard normal."""
    return special.ndtri((np.arange(count) + 0.5) / count)


@dataclass(frozen=True, eq=False)
class NormalScores:
    """One field's scores: ``share`` times the sequence's, plus ``loadings`` on the coefficients."""

    sequence: Sequence
    share: Floats
    loadings: Floats

    @property
    def inputs(self) -> int:
        return sum(self.loadings.shape)

    @property
    def bears_single_precision(self) -> bool:
        return self.sequence.bears_single_precision

    def apply(self, noise: Floats) -> Floats:
        count = len(self.share)
        scores = self.sequence.apply(noise[:count])
        scores *= self.share[:, None].astype(noise.dtype)
        scores += product(self.loadings.astype(noise.dtype, copy=False), noise[count:])
        return scores

    def transposed(self, weights: Floats) -> Floats:
        return np.append(self.sequence.transposed(weights * self.share), weights @ self.loadings)


@dataclass(frozen=True, eq=False)
class Joint:
    """A predictive distribution with the scores of each of its fields."""

    predictive: Predictive
    fields: tuple[NormalScores, ...]

    @property
    def inputs(self) -> int:
        """How many independent normal numbers one realisation takes."""
        return sum(field.inputs for field in self.fields)

    def scores(self, noise: Floats) -> Floats:
        """Map (inputs, draws) independent numbers to (fields, draws, targets) scores."""
        pieces = np.split(noise, np.cumsum([field.inputs for field in self.fields])[:-1])
        return np.stack([field.apply(piece).T for field, piece in zip(self.fields, pieces)])

    @property
    def slopes(self) -> Floats:
        """How much the mean moves with each field's score, of shape (fields, targets)."""
        steps = np.eye(len(self.fields))[:, :, None] * np.ones(len(self.predictive))
        return (self.predictive.mean_at(steps) - self.predictive.mean_at(-steps)) / 2

    def steepest(self, weights: Floats) -> Floats:
        """The unit vector of inputs along which a weighted sum of the means changes most."""
        slopes = weights * self.slopes
        slopes /= np.abs(slopes).max() or 1.0
        found = np.concatenate([field.transposed(row) for field, row in zip(self.fields, slopes)])
        return found / (np.linalg.norm(found) or 1.0)

    def means(self, draws: int, seed: int, weights: Floats) -> Iterator[Floats]:
        """Yield equally likely realisations of the mean, in batches of the shape (draws, targets).

        They are stratified along the direction in which the sum of the means with these weights changes most.
        """
        rng, steepest = np.random.default_rng(seed), self.steepest(weights)
        strata, size = normal_strata(draws), max(_BATCH_VALUES // self.inputs, 16)
        narrow = all(field.bears_single_precision for field in self.fields)
        precision = np.float32 if narrow else np.float64

        def realised(batch: tuple[Floats, Floats]) -> Floats:
            checkpoint()
            own, noise = batch
            moved, noise = (own - steepest @ noise).astype(precision), noise.astype(precision, copy=False)
            noise += np.outer(steepest.astype(precision), moved)
            return self.predictive.mean_at(self.scores(noise))

        batches = (strata[start : start + size] for start in range(0, draws, size))
        return threaded(realised, ((own, rng.standard_normal((self.inputs, len(own)))) for own in batches))

    def realisations(self, streams: list[np.random.Generator], observations: bool = False) -> Floats:
        """One row for each random stream: of the mean, or of new observations."""
        scores = self.scores(np.column_stack([rng.standard_normal(self.inputs) for rng in streams]))
        if not observations:
            return self.predictive.mean_at(scores)
        return np.array([self.predictive.draw(rng, scores[:, at]) for at, rng in enumerate(streams)])

    def correlation(self) -> Floats:
        """The (targets, targets) correlation of the means, to first order."""
        total, slopes = 0.0, self.slopes
        shares = slopes / np.maximum(np.hypot.reduce(np.abs(slopes), axis=0), 1e-300)
        for field, share in zip(self.fields, shares):
            factor = field.apply(np.eye(field.inputs)) * share[:, None]
            total = total + factor @ factor.T
        return np.asarray(total)


def field_of(problem: Problem, fit: Fit) -> FittedField:
    places = problem.places
    if is_member(problem) and isinstance(places.metric, PathMetric):
        places = replace(places, metric=replace(places.metric, lake=places.metric.lake.sketch))
    return FittedField(places, problem.covariance, fit.parameters)


def error_scores(
    problem: Problem,
    fit: Fit,
    targets: Targets,
    kriged: Kriged,
    loadings: Floats,
    progress: Progress = SILENT,
) -> NormalScores:
    """The scores of the kriging errors at the targets."""
    field = field_of(problem, fit)
    of_trend = np.einsum("ij,ij->i", loadings, loadings)
    total = np.maximum(np.maximum(kriged.variance, of_trend), 1e-300)
    # A site at which the log density curves upward has a negative noise, and is counted as uninformative.
    noise, most = fit.noise + fit.parameters.get("nugget", 0.0), _NO_INFORMATION * field.variance
    sites = field.points(problem.as_targets(), np.where(noise < 0, most, np.minimum(noise, most)))
    sequence = sequence_of(field, field.points(targets), sites, progress, is_member(problem))
    return NormalScores(sequence, np.sqrt(1 - of_trend / total), loadings / np.sqrt(total)[:, None])


def field_scores(problem: Problem, fit: Fit, targets: Targets, progress: Progress = SILENT) -> NormalScores:
    """The scores of the field itself, which know nothing of the data."""
    field, count = field_of(problem, fit), len(targets)
    points = field.points(targets)
    return NormalScores(
        sequence_of(field, points, points.take(slice(0)), progress), np.ones(count), np.zeros((count, 0))
    )


def unconditional(problem: Problem, fit: Fit, targets: Targets) -> Predictive:
    """The distribution at the targets under the fitted coefficients and parameters, given no data."""
    zeros = np.zeros(len(targets))
    variance = problem.covariance.own_variance(targets.inputs, fit.parameters)
    # A posterior stands here for the model at its central values.
    predictor = LatentPredictor(problem, fit) if fit.is_posterior else predictor_of(problem, fit)
    return cast(Working, predictor).given(targets, Kriged(zeros, zeros + variance, zeros * np.nan))
