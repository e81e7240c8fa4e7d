"""Where and when the sites and the targets are, and how far apart."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..distance.metric import Metric


@dataclass(frozen=True, eq=False)
class Targets:
    """Places to predict at.

    Attributes
    ----------
    design
        Rows of the design matrix.
    groups
        One column of level codes for each random intercept; -1 for a level that no site has.
    rows
        For targets that are themselves sites, their rows in the SAR weights.
    """

    xy: Floats | None
    design: Floats
    offset: Floats
    trials: Floats
    time: Floats | None = None
    groups: Ints | None = None
    rows: Ints | None = None

    def __len__(self) -> int:
        return len(self.offset)

    def take(self, index: Ints | slice) -> Targets:
        return replace(
            self, **{name: value[index] for name, value in vars(self).items() if value is not None}
        )


@dataclass(frozen=True, eq=False)
class Separations:
    """How far apart the two ends of some pairs are. All arrays have one shape, which may be any.

    Attributes
    ----------
    distance
        Finite: pairs in separate waters hold 0 here and True in ``apart``.
    east, north
        The components of the distance, for anisotropy.
    same
        For each random intercept, whether the ends share its level.
    rows
        The ends' rows in the SAR weights.
    """

    shape: tuple[int, ...]
    distance: Floats | None = None
    apart: Floats | None = None
    east: Floats | None = None
    north: Floats | None = None
    lag: Floats | None = None
    same: tuple[Floats, ...] = ()
    weights: Floats | None = None
    rows: tuple[Ints, Ints] | None = None

    def pick(self, first: Ints, second: Ints) -> Separations:
        """A list of pairs out of a matrix of them."""
        arrays = (self.distance, self.apart, self.east, self.north, self.lag)
        distance, apart, east, north, lag = (None if a is None else a[first, second] for a in arrays)
        rows = None if self.rows is None else (self.rows[0][first, 0], self.rows[1][0, second])
        same = tuple(shared[first, second] for shared in self.same)
        return Separations(first.shape, distance, apart, east, north, lag, same, self.weights, rows)


@dataclass(frozen=True, eq=False)
class Places:
    """The sites of a fit.

    ``weights`` are the SAR weights of all sites of the data set, and ``rows`` the rows of these sites in
    them, so that leaving a site out does not change how the others are linked. ``directional`` asks for
    the components of each distance.
    """

    count: int
    metric: Metric | None = None
    time: Floats | None = None
    groups: Ints | None = None
    weights: Floats | None = None
    rows: Ints | None = None
    directional: bool = False

    def subset(self, index: Ints) -> Places:
        time, groups, rows = (None if a is None else a[index] for a in (self.time, self.groups, self.rows))
        metric = None if self.metric is None else self.metric.subset(index)
        return Places(len(index), metric, time, groups, self.weights, rows, self.directional)

    @cached_property
    def among(self) -> Separations:
        """The (n, n) pairs of sites."""
        if self.metric is None:
            return self._pairs(self.count, None, None, self)
        return self._pairs(self.count, self.metric.among_sites(), self.metric.sites, self)

    def to(self, targets: Targets) -> Separations:
        """The (m, n) pairs of a target and a site."""
        distance = None if self.metric is None or targets.xy is None else self.metric.to_targets(targets.xy)
        return self._pairs(len(targets), distance, targets.xy, targets)

    def _pairs(
        self, count: int, distance: Floats | None, xy: Floats | None, ends: Places | Targets
    ) -> Separations:
        apart = east = north = lag = rows = None
        if distance is not None and self.metric is not None and xy is not None:
            if self.metric.name != "euclidean" and not np.isfinite(distance.max(initial=0.0)):
                apart = np.isinf(distance)
                distance = np.where(apart, 0.0, distance)
            if self.directional:
                east, north = (xy[:, axis, None] - self.metric.sites[:, axis] for axis in (0, 1))
        if self.time is not None and ends.time is not None:
            lag = np.abs(ends.time[:, None] - self.time)
        same: tuple[Floats, ...] = ()
        if self.groups is not None and ends.groups is not None:
            same = tuple(theirs[:, None] == ours for theirs, ours in zip(ends.groups.T, self.groups.T))
        if self.rows is not None and ends.rows is not None:
            rows = (ends.rows[:, None], self.rows[None, :])
        return Separations((count, self.count), distance, apart, east, north, lag, same, self.weights, rows)

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The usual distance from a position to the nearest other, and the largest between sites."""
        if self.metric is None:
            return 1.0, 1.0
        positions, first = np.unique(self.metric.sites, axis=0, return_index=True)
        if len(positions) < 2:
            return 1.0, 1.0
        spacing = float(np.median(cKDTree(positions).query(positions, k=2)[0][:, 1]))
        # Of many sites, a thousand in the order of their positions span nearly all of the extent.
        spread = self.metric.subset(first[:: 1 + len(first) // 1000]).among_sites()
        return spacing, max(float(spread[np.isfinite(spread)].max()), spacing)
