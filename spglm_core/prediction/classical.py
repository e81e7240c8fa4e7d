"""Classical kriging of a variable: at points or over blocks, from all sites or from the nearest."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..distance.metric import Metric
from ..errors import InvalidCovarianceError
from ..stats.covariance.factor import Precision
from ..stats.covariance.separations import Separations, Targets
from ..stats.median_polish import MedianPolish
from ..stats.problem import Fit, Problem
from .distributions.moment_matched import Matched
from .distributions.predictive import Normal, Predictive
from .kriging import Kriged, KrigingSystem, without_round_off

_CHUNK_PAIRS = 500_000


@dataclass(frozen=True, eq=False)
class Block:
    """The points that stand for a square, relative to its centre. Only those ``in_water`` count."""

    offsets: Floats
    weights: Floats
    in_water: Callable[[Floats], Bools] | None = None

    @staticmethod
    def square(side: float, points: int, rule: str) -> Block:
        nodes, weights = np.polynomial.legendre.leggauss(points)
        if rule == "grid":
            nodes, weights = (2 * np.arange(points) + 1) / points - 1, np.ones(points)
        offsets = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2) * side / 2
        return Block(offsets, np.outer(weights, weights).ravel())

    def around(self, centres: Floats) -> tuple[Floats, Floats]:
        """Return the points, shape (blocks, points, 2), and their weights, which are 0 on land."""
        points = centres[:, None] + self.offsets
        wet = np.ones(points.shape[:2], dtype=bool)
        if self.in_water is not None:
            wet = self.in_water(points.reshape(-1, 2)).reshape(wet.shape)
        weights = self.weights * (wet | ~wet.any(axis=1, keepdims=True))
        return np.where(wet[..., None], points, centres[:, None]), weights / weights.sum(
            axis=1, keepdims=True
        )


@dataclass(frozen=True)
class Variant:
    """How the kriging departs from that of a point from all sites."""

    neighbours: int | None = None
    block: Block | None = None
    polish: MedianPolish | None = None
    indicator: bool = False


def _between(one: Floats, other: Floats) -> Separations:
    """Separate each point of one set from each of another. Both have the shape (sets, points, axes)."""
    steps = [one[:, :, None, axis] - other[:, None, :, axis] for axis in range(one.shape[2])]
    distance = np.sqrt(sum(step**2 for step in steps))
    return Separations(distance.shape, distance, None, steps[0], steps[min(1, len(steps) - 1)])


def _by_paths(distance: Floats) -> Separations:
    apart = np.isinf(distance)
    return Separations(distance.shape, np.where(apart, 0.0, distance), apart)


def _within_blocks(points: Floats, paths: Floats) -> Separations:
    """Bound the paths between a block's points from below, which errs towards a larger kriging variance.

    A path is no shorter than the straight line, nor than the difference of its ends' paths to any site.
    """
    distance = np.asarray(_between(points, points).distance)
    with np.errstate(invalid="ignore"):
        split = np.flatnonzero(
            (np.ptp(paths, axis=1) > distance.max(axis=(1, 2))[:, None] * (1 + 1e-9)).any(axis=1)
        )
        for point in range(points.shape[1] if len(split) else 0):
            gaps = np.fmax.reduce(np.abs(paths[split] - paths[split, point, None]), axis=2)
            distance[split, point] = np.fmax(distance[split, point], gaps)
    return _by_paths(distance)


class ClassicalPredictor:
    """Kriges the residuals of a Gaussian fit, and corrects its trend from the sites that it uses."""

    def __init__(self, problem: Problem, fit: Fit, metric: Metric, variant: Variant) -> None:
        self._problem, self._fit, self._metric, self._variant = fit.reduce(problem), fit, metric, variant
        self._nugget = fit.parameters.get("nugget", 0.0)

    def _covariance(self, pairs: Separations) -> Floats:
        return self._problem.covariance.between(pairs, self._fit.parameters)

    @cached_property
    def _global(self) -> KrigingSystem:
        return KrigingSystem(self._problem, self._fit, self._problem.design)

    @cached_property
    def _system(self) -> tuple[Precision, Floats]:
        precision = Precision(self._problem.covariance.among(self._problem.places, self._fit.parameters))
        return precision, precision.solve(np.column_stack([self._fit.residuals, self._problem.design]))

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self._metric.coordinates(self._metric.sites))

    def predict(self, targets: Targets) -> Predictive:
        targets, variant = self._fit.reduce_targets(targets), self._variant
        if variant.polish is not None and targets.xy is not None:
            targets = replace(targets, offset=targets.offset + variant.polish.trend(targets.xy))
        if variant.neighbours is None and variant.block is None:
            return self._distribution(targets, self._global.at(targets, targets.design), self._nugget)
        kriged = self._in_chunks(targets, variant.block, leave_out=False)
        return self._distribution(targets, kriged, self._nugget if variant.block is None else 0.0)

    def leave_one_out(self) -> Predictive:
        targets = self._problem.as_targets()
        if self._variant.neighbours is None:
            return self._distribution(targets, self._global.leave_one_out(), self._nugget)
        return self._distribution(targets, self._in_chunks(targets, None, leave_out=True), self._nugget)

    def _distribution(self, targets: Targets, kriged: Kriged, nugget: float) -> Predictive:
        trend, noise = targets.offset + targets.design @ self._fit.estimates, np.full(len(targets), nugget)
        mean = trend + kriged.field
        if not self._variant.indicator:
            return Normal(trend, kriged.nearest, mean, kriged.variance, noise)
        trend, one = np.clip(trend, 1e-6, 1 - 1e-6), np.ones(len(targets))
        if self._variant.block is None:
            return Matched(trend, kriged.nearest, "successes", mean, kriged.variance, noise, one)
        return Matched(trend, kriged.nearest, "share", mean, kriged.variance, noise, one)

    def _in_chunks(self, targets: Targets, block: Block | None, leave_out: bool) -> Kriged:
        count, points = self._variant.neighbours, 1 if block is None else len(block.weights)
        sites = count if count and self._metric.dimension else len(self._metric.sites)
        size = max(_CHUNK_PAIRS // max(sites * points, points**2, (count or 0) ** 2), 1)
        found = np.zeros((3, len(targets)))
        for start in range(0, len(targets), size):
            chunk = np.arange(start, min(start + size, len(targets)))
            found[:, chunk] = self._chunk(targets.take(chunk), block, chunk if leave_out else None)
        return Kriged(*found)

    def _chunk(
        self, targets: Targets, block: Block | None, own: Ints | None
    ) -> tuple[Floats, Floats, Floats]:
        centres = np.asarray(targets.xy)
        points, weights = block.around(centres) if block else (centres[:, None], np.ones((len(centres), 1)))
        chosen, nearest = self._neighbours(centres, own)
        if self._metric.dimension is None:
            paths = self._metric.to_targets(points.reshape(-1, 2)).reshape(*weights.shape, -1)
            inner = _within_blocks(points, paths)
            pairs = _by_paths(paths if chosen is None else np.take_along_axis(paths, chosen[:, None], axis=2))
        else:
            located = self._metric.coordinates(points.reshape(-1, 2)).reshape(*weights.shape, -1)
            inner = _between(located, located)
            pairs = _between(located, self._tree.data[None] if chosen is None else self._tree.data[chosen])
        within = np.einsum("ij,ijk,ik->i", weights, self._covariance(inner), weights)
        shared = np.einsum("ij,ijk->ik", weights, self._covariance(pairs))
        if chosen is None:
            precision, solved = self._system
            weighted = shared @ solved
            field, explained, gap = (
                weighted[:, 0],
                precision.quadratic(shared),
                targets.design - weighted[:, 1:],
            )
            of_trend = np.sum(gap @ self._fit.estimate_covariance * gap, axis=1)
        else:
            field, explained, of_trend = self._local(chosen, shared, targets.design)
        return field, without_round_off(within - explained, within) + of_trend, nearest

    def _neighbours(self, xy: Floats, own: Ints | None) -> tuple[Ints | None, Floats]:
        """Return the nearest sites (None for all), without each target's ``own``, and the least distance."""
        count = min((self._variant.neighbours or 1) + (own is not None), len(self._metric.sites))
        if self._metric.dimension is None:
            paths = self._metric.to_targets(xy)
            chosen = np.argsort(paths, axis=1, kind="stable")[:, :count]
            nearest = paths.min(axis=1)
        else:
            distance, chosen = self._tree.query(self._metric.coordinates(xy), np.arange(1, count + 1))
            nearest = distance[:, 0]
        if own is not None:
            chosen = np.take_along_axis(
                chosen, np.argsort(chosen == own[:, None], kind="stable")[:, :-1], axis=1
            )
        return (chosen if self._variant.neighbours else None), nearest

    def _local(self, chosen: Ints, shared: Floats, design: Floats) -> tuple[Floats, Floats, Floats]:
        """Solve one small system for each set of neighbours; adjacent cells mostly share theirs."""
        order = np.argsort(chosen, axis=1)
        chosen, shared = np.take_along_axis(chosen, order, 1), np.take_along_axis(shared, order, 1)
        sets, which = np.unique(chosen, axis=0, return_inverse=True)
        which = which.ravel()
        if self._metric.dimension is None:
            among = _by_paths(self._metric.among_sites()[sets[:, :, None], sets[:, None, :]])
        else:
            among = _between(self._tree.data[sets], self._tree.data[sets])
        try:
            whitening = np.linalg.inv(
                np.linalg.cholesky(self._covariance(among) + self._nugget * np.eye(sets.shape[1]))
            )
        except np.linalg.LinAlgError:
            raise InvalidCovarianceError(
                "The covariance of some neighbouring sites is not positive definite. Allow a nugget, or "
                "choose a rougher correlation function such as the exponential."
            ) from None
        residuals = np.einsum("ijk,ik->ij", whitening, self._fit.residuals[sets])[which]
        columns, shared = (
            whitening @ self._problem.design[sets],
            np.einsum("ijk,ik->ij", whitening[which], shared),
        )
        field, explained = np.sum(shared * residuals, axis=1), np.sum(shared**2, axis=1)
        if not design.shape[1]:
            return field, explained, np.zeros(len(field))
        information, axes = (part[which] for part in np.linalg.eigh(columns.transpose(0, 2, 1) @ columns))
        columns = columns[which]
        gap = np.einsum("ij,ijk->ik", design - np.einsum("ij,ijk->ik", shared, columns), axes)
        score = np.einsum("ij,ijk->ik", np.einsum("ij,ijk->ik", residuals, columns), axes)
        # What the neighbours cannot tell, such as the effect of a level that none has, keeps its overall
        # estimate.
        told = information > 1e-12 * information[:, -1:]
        variance = np.divide(1.0, information, out=np.zeros(told.shape), where=told)
        untold = np.einsum("ijk,ik->ij", axes, gap * ~told)
        overall = np.sum(untold @ self._fit.estimate_covariance * untold, axis=1)
        return (
            field + np.sum(gap * score * variance, axis=1),
            explained,
            np.sum(gap**2 * variance, axis=1) + overall,
        )
