"""Pairs of sites for variograms: all of them, or a sample where there are too many."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from .variogram import PairBins

MOST_PAIRS = 2_000_000
MOST_SITES_FOR_ALL_PAIRS = 2000


@dataclass(frozen=True, eq=False)
class PairList:
    """Pairs of sites and their distances."""

    first: Ints
    second: Ints
    distance: Floats


@dataclass(frozen=True, eq=False)
class Pairs:
    """The pairs that variograms are estimated from.

    Attributes
    ----------
    spread
        All pairs, or the share ``fraction`` of them drawn at random.
    near
        With a sample, every pair within ``radius``: a random sample holds few short distances.
    """

    spread: PairList
    fraction: float = 1.0
    near: PairList | None = None
    radius: float = 0.0

    def binned(self, edges: Floats) -> tuple[PairBins, Floats]:
        """Bin the pairs, and return with them the share of each bin's pairs that is present."""
        far = self.spread
        share = np.full(len(edges) - 1, self.fraction)
        if self.near is None or edges[1] > self.radius:
            return PairBins.of_pairs(far.first, far.second, far.distance, edges), share
        share[edges[1:] <= self.radius] = 1.0
        split = edges[edges <= self.radius][-1]
        close, beyond = self.near.distance <= split, far.distance > split
        joined = PairBins.of_pairs(
            np.concatenate([self.near.first[close], far.first[beyond]]),
            np.concatenate([self.near.second[close], far.second[beyond]]),
            np.concatenate([self.near.distance[close], far.distance[beyond]]),
            edges,
        )
        return joined, share


def pairs_of_matrix(distances: Floats) -> Pairs:
    """List all pairs that are a finite distance apart."""
    first, second = np.nonzero(np.triu(np.isfinite(distances), 1))
    return Pairs(PairList(first, second, distances[first, second]))


def pairs_in_plane(xy: Floats, seed: int) -> Pairs:
    """List the pairs by straight-line distance, in memory that does not grow with their number."""

    def measured(first: Ints, second: Ints) -> PairList:
        return PairList(first, second, np.sqrt(sum((axis[first] - axis[second]) ** 2 for axis in xy.T)))

    size = len(xy)
    if size <= MOST_SITES_FOR_ALL_PAIRS:
        return Pairs(measured(*np.triu_indices(size, 1)))
    # Around a shuffled ring, each site meets its next few: no pair twice, and all sites equally often.
    ring = np.random.default_rng(seed).permutation(size)
    steps = range(1, max(MOST_PAIRS // size, 1) + 1)
    spread = measured(np.tile(ring, len(steps)), np.concatenate([np.roll(ring, step) for step in steps]))
    fraction = 2 * len(steps) / (size - 1)
    radius = float(np.quantile(spread.distance, fraction / 2))
    tree = cKDTree(xy)
    if tree.count_neighbors(tree, radius) > 2 * MOST_PAIRS + size:  # many sites at one place
        return Pairs(spread, fraction)
    near = tree.query_pairs(radius, output_type="ndarray")
    return Pairs(spread, fraction, measured(near[:, 0], near[:, 1]), radius)


def beside_course(bins: PairBins, across: Floats) -> Floats:
    """Return the angle in degrees, from 0 to 90, between each pair and the water's course."""
    share = np.abs(across[bins.first] - across[bins.second]) / np.maximum(bins.distance, 1e-300)
    return np.degrees(np.arcsin(np.minimum(share, 1.0)))


def typical_gap(bins: PairBins, across: Floats) -> Floats:
    """Return the mean offset across the course between the ends of each bin's pairs."""
    return bins.mean_by_bin(np.abs(across[bins.first] - across[bins.second]))


def channel_weights(distance: Floats, gap: Floats) -> Floats:
    """Return the share of its pairs that each bin counts for in a curve along a channel.

    Nearly all pairs in a river are many widths apart. They say little of the ratio, and would swamp the rest.
    """
    width = max(float(gap.max()), float(distance.max()) / 20, 1e-300)
    return (1 + (distance / width) ** 2) ** -2


def along(bins: PairBins, xy: Floats, azimuth: float, tolerance: float) -> PairBins:
    """Keep the pairs whose straight line is within the tolerance of an azimuth, clockwise from north.

    Two samples at one place have no direction, and count in all.
    """
    east, north = (xy[bins.second] - xy[bins.first]).T
    turn = np.abs((np.degrees(np.arctan2(east, north)) - azimuth + 90) % 180 - 90)
    return bins.where((turn <= tolerance + 1e-9) | ((east == 0) & (north == 0)))
