"""Empirical semivariograms."""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError

THIN_BIN_PAIRS = 30
"""The usual rule of thumb for the fewest pairs that a bin should hold."""


@dataclass(frozen=True, eq=False)
class EmpiricalVariogram:
    """Semivariances of the bins that hold pairs. ``edges`` are those of all bins, empty ones too."""

    distance: Floats
    gamma: Floats
    pairs: Ints
    edges: Floats


def edges_for(distance: Floats, bins: int | None = None, cutoff: float | None = None) -> Floats:
    """Choose equal bins for a list of pair distances: from 6 to 15, aiming at 60 pairs or more in each.

    The cut-off is half the largest distance, or all of it where the sites are so few or so clustered that
    half would leave under three bins with pairs.
    """
    distance = distance[np.isfinite(distance)]
    if not distance.size or distance.max() <= 0:
        raise InputError("A variogram needs sites at different places in the same water.")

    def edges_to(reach: float) -> Floats:
        count = bins or int(np.clip(np.count_nonzero(distance <= reach) // (2 * THIN_BIN_PAIRS), 6, 15))
        # On a lattice many pairs lie exactly on an edge; the margin stops rounding from choosing their bin.
        return np.linspace(0.0, reach * (1 + 1e-7), count + 1)

    if cutoff is not None:
        return edges_to(cutoff)
    edges = edges_to(float(distance.max()) / 2)
    if np.count_nonzero(np.histogram(distance, edges)[0]) < min(3, len(edges) - 1):
        return edges_to(float(distance.max()))
    return edges


class PairBins:
    """The pairs of sites in each distance bin. Bins are (lower, upper], and a first edge of 0 includes 0.

    Attributes
    ----------
    first, second, distance, bin
        For each pair within the edges: its sites, their distance and the index of its bin among all bins.
    """

    def __init__(self, distances: Floats, edges: Floats) -> None:
        first, second = np.nonzero(np.triu(distances <= edges[-1], 1))
        self._assign(first, second, distances[first, second], edges)

    @classmethod
    def of_pairs(cls, first: Ints, second: Ints, distance: Floats, edges: Floats) -> PairBins:
        """Bin a list of pairs, which need not be all of them."""
        bins = cls.__new__(cls)
        bins._assign(first, second, distance, edges)
        return bins

    def _assign(self, first: Ints, second: Ints, distance: Floats, edges: Floats) -> None:
        self.edges = np.asarray(edges, dtype=float)
        inside = (distance <= self.edges[-1]) & ((distance > self.edges[0]) | (self.edges[0] == 0))
        self.first, self.second, self.distance = first[inside], second[inside], distance[inside]
        self.bin = np.maximum(np.searchsorted(self.edges, self.distance) - 1, 0)
        self._count()

    def _count(self) -> None:
        self.counts = np.bincount(self.bin, minlength=len(self.edges) - 1)
        self._mean_distance = self.mean_by_bin(self.distance)

    def where(self, keep: Bools) -> PairBins:
        """Return the bins with only some of the pairs."""
        bins = copy.copy(self)
        bins.first, bins.second = self.first[keep], self.second[keep]
        bins.distance, bins.bin = self.distance[keep], self.bin[keep]
        bins._count()
        return bins

    def mean_by_bin(self, pair_values: Floats) -> Floats:
        """Average one value per pair within each bin that holds pairs."""
        used = self.counts > 0
        return np.bincount(self.bin, pair_values, len(self.counts))[used] / self.counts[used]

    def variogram(self, values: Floats, estimator: str = "classical") -> EmpiricalVariogram:
        """Estimate the semivariance of one value per site.

        ``classical`` is Matheron's mean(d^2) / 2. ``robust`` is Cressie and Hawkins's
        mean(|d|^0.5)^4 / (2 (0.457 + 0.494 / N)). ``relative`` is the classical estimate divided by the
        squared mean of the values in the bin's pairs.
        """
        one, other = values[self.first], values[self.second]
        pairs = self.counts[self.counts > 0]
        if estimator == "robust":
            gamma = self.mean_by_bin(np.sqrt(np.abs(one - other))) ** 4 / (2 * (0.457 + 0.494 / pairs))
        else:
            gamma = self.mean_by_bin((one - other) ** 2) / 2
        if estimator == "relative":
            level = self.mean_by_bin(one + other) / 2
            gamma = np.divide(gamma, level**2, out=np.zeros(len(gamma)), where=level != 0)
        return EmpiricalVariogram(self._mean_distance, gamma, pairs, self.edges)
