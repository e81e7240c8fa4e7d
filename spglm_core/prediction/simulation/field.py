"""A fitted Gaussian field between any points, where kriging needs it only between points and sites."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ...arrays import Floats, Ints
from ...distance.water_metrics import WATERS_APART
from ...errors import InvalidCovarianceError
from ...stats.covariance.places import Places
from ...stats.covariance.separations import Inputs, Separations, Targets, end_to_end, taken
from ...stats.covariance.structure import Covariance
from ...stats.covariance.terms import turned
from ...stats.parameters import Values

# Shares of the variance that are added to a diagonal, in turn, until round-off no longer makes it singular.
_JITTERS = (1e-11, 1e-9, 1e-7, 1e-5)
# The share of its variance that each point must keep, given those before it, for single precision to do.
_LEAST_NARROW = 1e-4


@dataclass(frozen=True, eq=False)
class Points:
    """Points in a space where the field's distance is a straight line. Any leading axes are batches.

    ``noise`` is the variance with which the field is observed there, and zero at a point to be simulated.
    ``paces`` are those of `Covariance.paces`.
    """

    position: Floats
    water: Ints
    noise: Floats
    inputs: Inputs = field(default_factory=dict)
    paces: Values = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.water)

    def take(self, index: Ints | slice) -> Points:
        inputs = taken(self.inputs, index)
        return Points(self.position[index], self.water[index], self.noise[index], inputs, self.paces)

    def followed_by(self, other: Points) -> Points:
        return Points(
            np.concatenate([self.position, other.position]),
            np.concatenate([self.water, other.water]),
            np.concatenate([self.noise, other.noise]),
            end_to_end([self.inputs, other.inputs]),
            self.paces,
        )

    @property
    def searchable(self) -> Floats:
        """Coordinates for a search of neighbours, which counts further axes and finds other waters last."""
        along = [pace * self.inputs[name] for name, pace in self.paces.items() if name in self.inputs]
        return np.column_stack([self.position, *along, self.water * WATERS_APART])


def _within_batches(position: Floats, narrow: bool) -> Floats:
    """The distances within each batch of points. Measured from one of them, the products lose few digits."""
    local = position - position[:, -1:]
    squares = np.einsum("ijk,ijk->ij", local, local)[:, :, None]
    ones = np.ones_like(squares)
    right = np.concatenate([-2 * local, ones, squares], axis=2).transpose(0, 2, 1).copy()
    distance = np.concatenate([local, squares, ones], axis=2) @ right
    distance = distance.astype(np.float32) if narrow else distance
    np.einsum("ijj->ij", distance)[...] = 0
    return np.sqrt(np.abs(distance, out=distance), out=distance)


@dataclass(frozen=True, eq=False)
class FittedField:
    """All that places share under a fitted covariance: every term but the nugget.

    Targets of an unknown level of a random intercept are taken to share one new level.
    """

    places: Places
    covariance: Covariance
    values: Values

    @property
    def variance(self) -> float:
        return self.covariance.shared_variance(self.values)

    def points(self, targets: Targets, noise: Floats | float = 0.0) -> Points:
        count, metric = len(targets), self.places.metric
        position = np.zeros((count, 2)) if targets.xy is None else targets.xy
        water = np.zeros(count, dtype=np.intp)
        if metric is not None and not metric.straight:
            position = metric.coordinates(position)
            water = np.rint(position[:, -1] / WATERS_APART).astype(np.intp)
            position = np.column_stack([position[:, :-1], position[:, -1] - water * WATERS_APART])
        if self.covariance.anisotropic:
            position = np.column_stack(turned(position[:, 0], position[:, 1], self.values))
        paces = self.covariance.paces(self.values)
        return Points(position, water, np.zeros(count) + noise, self.places.located(targets).inputs, paces)

    def among(self, points: Points, narrow: bool = False) -> Floats:
        """The covariance matrix of the points with their noise, or one such matrix for each batch.

        With ``narrow`` it is right to only about seven digits, and takes half the time.
        """
        if points.water.ndim == 1:
            distance = cdist(points.position, points.position)
        else:
            distance = _within_batches(points.position, narrow)
        apart = points.water[..., :, None] != points.water[..., None, :] if np.ptp(points.water) else None
        pairs = Separations(distance.shape, distance, apart).crossing(points.inputs, points.inputs)
        if narrow:
            values = {name: float(value) for name, value in self.values.items()}
            matrix = self.covariance.between(pairs.narrowed(), values).astype(float)
        else:
            matrix = self.covariance.between(pairs, self.values)
        np.einsum("...ii->...i", matrix)[...] += points.noise
        return matrix

    def root(self, points: Points) -> Floats:
        """The lower Cholesky factor of `among`."""
        if points.water.ndim > 1 and self.covariance.rough:
            # The weights of a point's few neighbours approximate far more than single precision does.
            with suppress(np.linalg.LinAlgError):
                found = np.linalg.cholesky(self.among(points, narrow=True))
                if np.einsum("ijj->ij", found).min() ** 2 > _LEAST_NARROW * self.variance:
                    return found
        matrix = self.among(points)
        for jitter in _JITTERS:
            np.einsum("...ii->...i", matrix)[...] += jitter * self.variance
            try:
                if matrix.ndim == 2:  # scipy's is fast in every build of QGIS
                    return linalg.cholesky(matrix, lower=True, check_finite=False)
                return np.linalg.cholesky(matrix)
            except np.linalg.LinAlgError:
                continue
        raise InvalidCovarianceError(
            f"The {self.covariance.model} correlation is not valid across this area, so the field cannot be "
            "simulated. Fit again with the exponential covariance."
        )
