"""Where and when the sites and the targets are, and how far apart."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ... import limits
from ...arrays import Floats, Ints
from ...distance.metric import Euclidean, Metric
from ...runtime.checkpoints import checkpoint
from .partition import representatives, split

_PANEL_PAIRS, _MEASURED_PAIRS = 32_768, 6_000_000
_BLOCK_SITES, _KNOTS, _MOST_LEVELS = 128, 128, 256
# `Metric.coordinates` sets separate waters further apart than this.
OTHER_WATER = 1e14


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

    def part(self, rows: slice, columns: slice = slice(None)) -> Separations:
        """A rectangle out of a matrix of pairs."""
        arrays = (self.distance, self.apart, self.east, self.north, self.lag)
        distance, apart, east, north, lag = (None if a is None else a[rows, columns] for a in arrays)
        same = tuple(shared[rows, columns] for shared in self.same)
        ends = None if self.rows is None else (self.rows[0][rows], self.rows[1][:, columns])
        shape = len(range(self.shape[0])[rows]), len(range(self.shape[1])[columns])
        return Separations(shape, distance, apart, east, north, lag, same, self.weights, ends)

    def panels(self) -> Iterator[tuple[int, int, Separations]]:
        """Of a symmetric matrix, rows from the diagonal on, few enough for the cache; with their span."""
        count, start = self.shape[0], 0
        while start < count:
            checkpoint()
            # Each SAR panel would invert the whole matrix again.
            rows = max(_PANEL_PAIRS // (count - start), 8) if self.weights is None else count
            stop = min(start + rows, count)
            yield start, stop, self.part(slice(start, stop), slice(start, None))
            start = stop

    def pick(self, first: Ints, second: Ints) -> Separations:
        """A list of pairs out of a matrix of them."""
        arrays = (self.distance, self.apart, self.east, self.north, self.lag)
        distance, apart, east, north, lag = (None if a is None else a[first, second] for a in arrays)
        rows = None if self.rows is None else (self.rows[0][first, 0], self.rows[1][0, second])
        same = tuple(shared[first, second] for shared in self.same)
        return Separations(first.shape, distance, apart, east, north, lag, same, self.weights, rows)


@dataclass(frozen=True, eq=False)
class _Embedded(Euclidean):
    """Straight lines between coordinates that a lake's embedding gave."""

    name = "embedded"

    def among_sites(self) -> Floats:
        return self.to_targets(self.sites)

    def to_targets(self, xy: Floats) -> Floats:
        distance = super().to_targets(xy)
        distance[distance > OTHER_WATER] = np.inf
        return distance

    def subset(self, index: Ints) -> _Embedded:
        return _Embedded(self.sites[index])


@dataclass(frozen=True, eq=False)
class Places:
    """The sites of a fit.

    ``weights`` are the SAR weights of all sites of the data set, and ``rows`` the rows of these sites in
    them, so that leaving a site out does not change how the others are linked. ``directional`` asks for
    the components of each distance, and ``approximate`` for the methods that never pair all sites.
    """

    count: int
    metric: Metric | None = None
    time: Floats | None = None
    groups: Ints | None = None
    weights: Floats | None = None
    rows: Ints | None = None
    directional: bool = False
    approximate: bool = False

    def __getstate__(self) -> dict[str, Any]:
        """Another process is sent the sites, and not the matrices that were made from them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def subset(self, index: Ints) -> Places:
        time, groups, rows = (None if a is None else a[index] for a in (self.time, self.groups, self.rows))
        metric = None if self.metric is None else self.metric.subset(index)
        return replace(self, count=len(index), metric=metric, time=time, groups=groups, rows=rows)

    @cached_property
    def among(self) -> Separations:
        """The (n, n) pairs of sites."""
        limits.DENSE_SITES.check(self.count)
        if self.metric is None:
            return self._pairs(self.count, None, None, self)
        return self._pairs(self.count, self.metric.among_sites(), self.metric.sites, self)

    def to(self, targets: Targets) -> Separations:
        """The (m, n) pairs of a target and a site."""
        distance = None if self.metric is None or targets.xy is None else self.metric.to_targets(targets.xy)
        return self._pairs(len(targets), distance, targets.xy, targets)

    def chunks_to(self, targets: Targets, size: int) -> Iterator[tuple[slice, Separations]]:
        """`to`, for so many targets at a time."""
        # Distances through the water share work among neighbouring targets, and are found for many at once.
        straight = self.metric is None or isinstance(self.metric, Euclidean)
        stride = size if straight else size * max(_MEASURED_PAIRS // (size * self.count), 1)
        for first in range(0, len(targets), stride):
            pairs = self.to(targets.take(slice(first, first + stride)))
            for start in range(0, pairs.shape[0], size):
                checkpoint()
                yield slice(first + start, first + start + size), pairs.part(slice(start, start + size))

    def towards(self, other: Places) -> Separations:
        """The pairs of one of these sites and one of the others, both being `flat`."""
        return other.to(self.flat_targets())

    def listed(self, first: Ints, second: Ints) -> Separations:
        """A list of pairs of sites."""
        if not self.approximate:
            return self.among.pick(first, second)
        found, xy = Separations(first.shape), self.flat_targets().xy
        if xy is not None:
            steps = xy[first] - xy[second]
            distance = np.linalg.norm(steps, axis=1)
            apart = distance > OTHER_WATER
            found = replace(found, distance=np.where(apart, 0.0, distance), apart=apart)
            if self.directional:
                found = replace(found, east=steps[:, 0], north=steps[:, 1])
        return (
            found if self.time is None else replace(found, lag=np.abs(self.time[first] - self.time[second]))
        )

    @cached_property
    def flat(self) -> Places:
        """The same sites at their metric's coordinates, between which distance is a straight line."""
        metric = self.metric
        if metric is not None and not isinstance(metric, Euclidean):
            metric = _Embedded(metric.coordinates(metric.sites))
        return replace(self, metric=metric)

    def flatten(self, targets: Targets) -> Targets:
        """The targets at the coordinates of `flat`."""
        if self.metric is None or targets.xy is None:
            return replace(targets, xy=None)
        return replace(targets, xy=self.metric.coordinates(targets.xy))

    def flat_targets(self) -> Targets:
        """The sites as flattened targets, with no design."""
        metric, nothing = self.flat.metric, np.zeros(self.count)
        return Targets(
            None if metric is None else metric.sites, nothing, nothing, nothing, self.time, self.groups
        )

    def positions(self, targets: Targets, pace: float | None = None) -> Floats:
        """Coordinates of flattened targets in which to look for neighbours: place and time, or else groups.

        ``pace`` is the distance that a unit of time counts as. By default the usual step between times counts
        as that between sites.
        """
        columns = [] if targets.xy is None else [targets.xy]
        if self.time is not None and targets.time is not None:
            if pace is None:
                steps = np.diff(np.unique(self.time))
                pace = self.extent[0] / float(np.median(steps)) if len(steps) else 1.0
            columns.append(pace * (targets.time - self.time.min()))
        if not columns and self.groups is not None and targets.groups is not None:
            columns.append(targets.groups[:, self.groups.max(axis=0).argmax()])
        return np.column_stack(columns).astype(float)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.flat)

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


class Blocks:
    """Flat places in compact blocks of equal size, with the knots that link the blocks.

    Attributes
    ----------
    order
        The sites, block after block.
    levels
        The random intercepts' levels that most link different blocks: a row of groups over a row of codes.
    """

    def __init__(self, places: Places) -> None:
        positions = places.positions(places.flat_targets())
        members = split(positions, -(-places.count // _BLOCK_SITES))
        self.order, self._ends = np.concatenate(members), np.cumsum([0, *map(len, members)])
        self.places = [places.subset(own) for own in members]
        self.centres = np.array([np.median(positions[own], axis=0) for own in members])
        self.knots = places.subset(representatives(positions, _KNOTS))
        found = []
        for group in range(0 if places.groups is None else places.groups.shape[1]):
            counts = [np.unique(own.groups[:, group]) for own in self.places if own.groups is not None]
            blocks = np.bincount(np.concatenate(counts))
            found += [(-blocks[code], group, code) for code in np.flatnonzero(blocks > 1)]
        self.levels = np.array(sorted(found)[:_MOST_LEVELS], dtype=np.intp).reshape(-1, 3)[:, 1:].T

    def each(self) -> Iterator[int]:
        """The blocks' numbers, with a chance to cancel before each."""
        for order in range(len(self.places)):
            checkpoint()
            yield order

    def within(self, order: int) -> Separations:
        return self.places[order].towards(self.places[order])

    def to_knots(self, order: int) -> Separations:
        return self.places[order].towards(self.knots)

    def indicators(self, order: int) -> Floats:
        """For each site of a block, whether it has each of the `levels`."""
        own = self.places[order]
        return (
            np.zeros((own.count, 0))
            if own.groups is None
            else own.groups[:, self.levels[0]] == self.levels[1]
        )

    def split(self, rows: Floats) -> list[Floats]:
        """The rows of each block."""
        ordered = rows[self.order]
        return [ordered[start:stop] for start, stop in zip(self._ends, self._ends[1:])]

    def join(self, pieces: Sequence[Floats]) -> Floats:
        """The inverse of `split`."""
        ordered = np.concatenate(pieces)
        rows = np.empty_like(ordered)
        rows[self.order] = ordered
        return rows
