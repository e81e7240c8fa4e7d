"""Kriging in a working Gaussian model, which every kind of fit reduces to.

With K the covariance of the working residuals r, c that between a target and the sites, X the design and
x the target's row of it, the field at the target is c K^-1 r, with the error variance

    c0 - c K^-1 c' + g V g',    g = x - c K^-1 X,

where V is the covariance of the coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..arrays import Floats
from ..errors import InvalidCovarianceError
from ..runtime.checkpoints import checkpoint
from ..runtime.products import product
from ..stats.covariance.factor import DiagonalPrecision, Precision, invert_information
from ..stats.covariance.partition import split
from ..stats.covariance.places import Places
from ..stats.covariance.separations import Targets
from ..stats.covariance.structure import Covariance
from ..stats.parameters import Values
from ..stats.problem import Fit, Problem
from . import far_field

# Pairs in one chunk of targets: few enough for the processor's cache, enough for BLAS.
_CHUNK_PAIRS = 65_536
# Steps in single precision are so short that threads would mostly wait for each other.
_FEWEST_NARROW, _NARROW_PAIRS = 200, 262_144
_ROUND_OFF, _AGREEMENT = 1e-6, 2e-7
_PROBES = np.array([(east, north) for east in (-1, 0, 1) for north in (-1, 0, 1)])


@dataclass(frozen=True, eq=False)
class Kriged:
    """The kriged residual field at some targets.

    Attributes
    ----------
    variance
        The error variance of trend plus field, without the nugget.
    nearest
        The distance to the nearest site; infinite in a water without sites, and NaN where it is not known.
    gap
        g, one row for each target: how the error of the coefficients enters. Leave-one-out has none.
    """

    field: Floats
    variance: Floats
    nearest: Floats
    gap: Floats | None = None


class Simple(NamedTuple):
    """Simple kriging at some targets: c K^-1 times the columns, c0 - c K^-1 c', and the nearest site."""

    weighted: Floats
    variance: Floats
    nearest: Floats


class System:
    """The covariance of some sites, factorised, with K^-1 times some columns.

    With ``narrow``, many targets are kriged in single precision if the system is well conditioned. That is
    three times as fast, and errs by about a hundred-thousandth of a standard error. ``matrix`` is
    `Covariance.among`, if the caller has it.
    """

    def __init__(
        self,
        places: Places,
        covariance: Covariance,
        values: Values,
        noise: Floats,
        columns: Floats,
        narrow: bool = False,
        matrix: Floats | None = None,
    ):
        self._places, self._covariance, self._values = (
            replace(places),
            covariance,
            {name: float(value) for name, value in values.items()},
        )
        self.precision: Precision | DiagonalPrecision = (
            Precision(covariance.among(places, values) if matrix is None else matrix, noise)
            if covariance.sills
            else DiagonalPrecision(noise, values.get("nugget", 0.0))
        )
        self.solved, self._sizes = self.precision.solve(columns), np.abs(columns).mean(axis=0)
        self._expandable = far_field.suits(places, covariance)
        self._narrow = (
            narrow
            and covariance.rough
            and isinstance(self.precision, Precision)
            and self.precision.bears_single_precision(covariance.shared_variance(values))
        )

    def at(self, targets: Targets) -> Simple:
        return System.together([self], targets)[0]

    @staticmethod
    def together(systems: Sequence[System], targets: Targets) -> list[Simple]:
        """Krige with systems that differ only in their values, and so share every pair of places."""
        if targets.xy is None or len(targets) < far_field.TILE_TARGETS // 2 or not systems[0]._expandable:
            return _directly(systems, targets)
        return [system._by_tiles(targets, targets.xy) for system in systems]

    def _by_tiles(self, targets: Targets, xy: Floats) -> Simple:
        count = len(targets)
        found = Simple(np.zeros((count, self.solved.shape[1])), np.zeros(count), np.zeros(count))
        for rows in split(xy, round(count / far_field.TILE_TARGETS)):
            tile = targets.take(rows)
            for whole, part in zip(found, self._by_expansion(tile, xy[rows]) or _directly([self], tile)[0]):
                whole[rows] = part
        return found

    def _by_expansion(self, tile: Targets, xy: Floats) -> Simple | None:
        """Krige a small tile by the short cut, if that agrees with the direct way at nine of its cells."""
        checkpoint()
        terms = far_field.expansion(self._places, self._covariance, self._values, xy)
        if terms is None or not isinstance(self.precision, Precision):
            return None
        whitened, own = terms.times(self.precision.root.T), self._covariance.shared_variance(self._values)
        variance = own - np.einsum(
            "ij,ij->j", product(product(whitened, whitened.T), terms.features), terms.features
        )
        weighted = product(terms.features.T, terms.times(self.solved))
        # A polynomial errs most on the rim: at the corners, and where the rim is nearest to a site.
        probes = cdist(terms.centre + terms.half * _PROBES, xy).argmin(axis=1)
        exact = _directly([self], tile.take(probes))[0]
        if np.any(np.abs(variance[probes] - exact.variance) > _AGREEMENT * own) or np.any(
            np.abs(weighted[probes] - exact.weighted) > _AGREEMENT * self._sizes
        ):
            return None
        nearest = self._tree.query(xy)[0] if terms.nearest is None else terms.nearest
        return Simple(weighted, without_round_off(variance, own), nearest)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self._places.flat_targets().xy)


def _directly(systems: Sequence[System], targets: Targets) -> list[Simple]:
    """All get the nearest distance of the first."""
    first, count = systems[0], len(targets)
    covariance, nearest = first._covariance, np.full(count, np.nan)
    narrow = count >= _FEWEST_NARROW and all(system._narrow for system in systems)
    weighted, explained = (
        np.zeros((len(systems), count, first.solved.shape[1])),
        np.zeros((len(systems), count)),
    )
    size = max((_NARROW_PAIRS if narrow else _CHUNK_PAIRS) // first._places.count, 256)
    for chunk, pairs in first._places.chunks_to(targets, size) if covariance.sills else ():
        nearest[chunk] = covariance.nearest(pairs, first._values)
        pairs = pairs.narrowed() if narrow else pairs
        for order, system in enumerate(systems):
            shared = covariance.between(pairs, system._values)
            weighted[order, chunk] = product(shared, system.solved.astype(shared.dtype, copy=False))
            explained[order, chunk] = system.precision.quadratic(shared)
    own = [covariance.own_variance(targets.inputs, system._values) for system in systems]
    return [
        Simple(sums, without_round_off(total - part, total * (100 if narrow else 1)), nearest)
        for sums, part, total in zip(weighted, explained, own)
    ]


def with_coefficient_error(fit: Fit, field: Floats, variance: Floats, nearest: Floats, gap: Floats) -> Kriged:
    return Kriged(field, variance + np.einsum("ij,ij->i", gap @ fit.estimate_covariance, gap), nearest, gap)


def coefficient_loadings(fit: Fit, kriged: Kriged) -> Floats:
    """The error that the coefficients add at each target, as weights on independent standard normals."""
    spread, axes = np.linalg.eigh(fit.estimate_covariance)
    return kriged.gap @ (axes * np.sqrt(np.maximum(spread, 0)))


def is_member(problem: Problem) -> bool:
    """Whether the fit is one of the many that a mixture kriges. A model by itself keeps all its digits."""
    return problem.options.estimator.combines


class KrigingSystem:
    """The kriging system of a fit, factorised once. ``design`` is the derivative of the working response."""

    def __init__(self, problem: Problem, fit: Fit, design: Floats) -> None:
        columns = np.column_stack([fit.residuals, design])
        self._system = System(
            problem.places, problem.covariance, fit.parameters, fit.noise, columns, is_member(problem)
        )
        self._fit, self._design = fit, design
        self._precision, self._solved = self._system.precision, self._system.solved

    def at(self, targets: Targets, design: Floats) -> Kriged:
        """Krige at targets whose rows of the working design are ``design``."""
        return KrigingSystem.together([self], targets, design)[0]

    @staticmethod
    def together(systems: Sequence[KrigingSystem], targets: Targets, design: Floats) -> list[Kriged]:
        """`at`, for several fits of one problem."""
        found = System.together([one._system for one in systems], targets)
        return [
            with_coefficient_error(one._fit, weighted[:, 0], variance, nearest, design - weighted[:, 1:])
            for one, (weighted, variance, nearest) in zip(systems, found)
        ]

    @property
    def weights(self) -> Floats:
        """K^-1 r."""
        return self._solved[:, 0]

    @cached_property
    def projection(self) -> Floats:
        """M = K^-1 - K^-1 X (X' K^-1 X)^-1 X' K^-1."""
        return self._precision.inverse() - self._spread @ self._solved[:, 1:].T

    @cached_property
    def _spread(self) -> Floats:
        return self._solved[:, 1:] @ invert_information(self._design.T @ self._solved[:, 1:])

    def leave_one_out(self) -> Kriged:
        """Krige each site from the others, with the coefficients estimated again (Dubrule 1983).

        The field then includes the change in the trend. A site that alone determines a coefficient gets NaN.
        """
        inverse = self._precision.diagonal()
        diagonal = inverse - np.einsum("ij,ij->i", self._spread, self._solved[:, 1:])
        diagonal = np.where(np.abs(diagonal) > 1e-9 * np.abs(inverse), diagonal, np.nan)
        variance = 1 / diagonal - self._fit.noise - self._fit.parameters.get("nugget", 0.0)
        field = self._fit.residuals - self._solved[:, 0] / diagonal
        return Kriged(field, without_round_off(variance, np.abs(1 / diagonal)), np.full(len(field), np.nan))


def without_round_off(variance: Floats, scale: Floats | float) -> Floats:
    """Set variances that are negative by round-off to zero. One that is truly negative is an error."""
    if np.any(variance < -_ROUND_OFF * scale):
        raise InvalidCovarianceError(
            "The kriging variance is negative at some places, so the correlation function is not valid "
            "with these distances. Fit again with distance 'embedded', or with the exponential covariance."
        )
    return np.maximum(variance, 0.0)
