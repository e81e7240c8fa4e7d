"""A short cut for the cells of a fine map, which costs no accuracy that a map can hold.

Across a small tile, the covariance with a distant site is so smooth that a Chebyshev series of degree 8 gives
it to about eight digits. A cell's covariances with all sites are then a linear function of 60 polynomials and
of its covariances with the few near sites, and the kriging equations shrink to that size.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Floats, Ints
from ..distance.metric import Euclidean
from ..runtime.products import product
from ..stats.covariance.places import Places
from ..stats.covariance.separations import Separations, Targets
from ..stats.covariance.structure import Covariance
from ..stats.parameters import Values

TILE_TARGETS = 1600
_DEGREE = 8
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_GRID = np.stack(np.meshgrid(_NODES, _NODES), axis=-1).reshape(-1, 2)


# A product of two high degrees adds less than the terms that are cut off anyway. For each degree in the one
# coordinate, so many of the other's are kept.
_KEPT = [min(_DEGREE, 10 - degree) + 1 for degree in range(_DEGREE + 1)]
_TERMS = sum(_KEPT)


def _polynomials(east: Floats, north: Floats, out: Floats) -> Floats:
    """Fill the first rows of ``out`` with the products of a Chebyshev polynomial in each coordinate."""
    across, up = chebyshev.chebvander(east, _DEGREE).T, chebyshev.chebvander(north, _DEGREE).T
    for own, count, stop in zip(across, _KEPT, np.cumsum(_KEPT)):
        np.multiply(own, up[:count], out=out[stop - count : stop])
    return out


_TO_SERIES = np.linalg.pinv(_polynomials(_GRID[:, 0], _GRID[:, 1], np.empty((_TERMS, len(_GRID)))).T)
# Sites within so many half-widths of a tile's centre are near.
_NEAR = 3.4


def suits(places: Places, covariance: Covariance) -> bool:
    """Whether the covariance is a smooth function of position alone, and there are enough sites."""
    return (
        places.metric is not None
        and places.metric.straight
        and places.count > 2.5 * len(_GRID)
        and covariance.of_distance_alone
        and all(not correlation.rugged for correlation in covariance.correlations)
    )


@dataclass(frozen=True, eq=False)
class Expansion:
    """The covariances of a tile's targets with the sites, as (features, targets) times (features, sites).

    The first features are the polynomials, whose coefficients are ``far``. Each other one is the covariance
    with one of the sites ``near``. The tile reaches ``half`` each way from its ``centre``. ``nearest`` is
    each target's distance to the nearest site, if that is known to be one of the near ones.
    """

    features: Floats
    far: Floats
    near: Ints
    centre: Floats
    half: Floats
    nearest: Floats | None

    def times(self, matrix: Floats) -> Floats:
        """What each feature contributes to the product of the covariances with a (sites, columns) matrix."""
        return np.vstack([product(self.far, matrix), matrix[self.near]])


def expansion(places: Places, covariance: Covariance, values: Values, xy: Floats) -> Expansion | None:
    """Expand the covariances of the targets at ``xy``, unless too many sites are near for that to pay."""

    def pairs(points: Floats, others: Places) -> Separations:
        nothing = np.zeros(len(points))
        return others.to(Targets(points, nothing, nothing, nothing))

    axes = np.ascontiguousarray(xy.T)
    low, high = axes.min(axis=1), axes.max(axis=1)
    centre, half = (low + high) / 2, (high - low) / 2
    sites = np.asarray(places.flat_targets().xy)
    near = np.flatnonzero(np.hypot(*(sites - centre).T) <= _NEAR * half.max())
    if not half.all() or _TERMS + len(near) > places.count / 2:
        return None
    far = product(_TO_SERIES, covariance.between(pairs(centre + half * _GRID, places), values))
    far[:, near] = 0.0
    east, north = (axes - centre[:, None]) / half[:, None]
    features = _polynomials(east, north, np.empty((_TERMS + len(near), len(xy))))
    close = pairs(sites[near], Places(len(xy), Euclidean(xy)))
    features[_TERMS:] = covariance.between(close, values)
    nearest = np.asarray(close.distance).min(axis=0, initial=np.inf)
    known = nearest.max() <= _NEAR * half.max() - np.hypot(*half)
    return Expansion(features, far, near, centre, half, nearest if known else None)
