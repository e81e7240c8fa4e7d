"""Places to predict at, and pairs of places as the terms of a covariance read them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Callable

import numpy as np

from ...arrays import Floats, Ints
from ...runtime.checkpoints import checkpoint

Inputs = Mapping[str, Floats]
"""What the terms of a covariance read besides position: by name, one value for each place.

An integer array other than `ROW` holds the codes of levels, with -1 for a level that no site has.
"""
TIME = "time"
ACROSS = "offset across the channel"
ROW = "row in the weights"

_PANEL_PAIRS = 32_768


def taken(inputs: Inputs, index: Any) -> Inputs:
    """The inputs of some of the places."""
    return {name: values[index] for name, values in inputs.items()}


def end_to_end(pieces: Sequence[Inputs]) -> Inputs:
    """The inputs that all the pieces have, for one piece after another."""
    shared = [name for name in pieces[0] if all(name in piece for piece in pieces)]
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in shared}


@dataclass(frozen=True, eq=False)
class Targets:
    """Places to predict at, with their rows of the design matrix."""

    xy: Floats | None
    design: Floats
    offset: Floats
    trials: Floats
    inputs: Inputs = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.offset)

    def take(self, index: Ints | slice) -> Targets:
        xy = None if self.xy is None else self.xy[index]
        return Targets(
            xy, self.design[index], self.offset[index], self.trials[index], taken(self.inputs, index)
        )

    @staticmethod
    def joined(pieces: Sequence[Targets]) -> Targets:
        positions = [piece.xy for piece in pieces if piece.xy is not None]
        return Targets(
            np.concatenate(positions) if len(positions) == len(pieces) else None,
            np.concatenate([piece.design for piece in pieces]),
            np.concatenate([piece.offset for piece in pieces]),
            np.concatenate([piece.trials for piece in pieces]),
            end_to_end([piece.inputs for piece in pieces]),
        )


@dataclass(frozen=True, eq=False)
class Separations:
    """How far apart the two ends of some pairs are. The ``shape`` of the pairs may be any.

    Attributes
    ----------
    distance
        Finite: pairs in separate waters hold 0 here and True in ``apart``.
    east, north
        The components of the distance, for anisotropy.
    first, second
        The inputs at each end, which broadcast to the shape: in a matrix of pairs, a column and a row.
    """

    shape: tuple[int, ...]
    distance: Floats | None = None
    apart: Floats | None = None
    east: Floats | None = None
    north: Floats | None = None
    first: Inputs = field(default_factory=dict)
    second: Inputs = field(default_factory=dict)
    _gaps: dict[str, Floats] | None = None

    def narrowed(self) -> Separations:
        """The same pairs in single precision, for patterns that are needed to about seven digits."""
        lengths = {name: getattr(self, name) for name in ("distance", "east", "north")}
        narrow = {
            name: one.astype(np.float32, copy=False) for name, one in lengths.items() if one is not None
        }
        return replace(self, _gaps={}, **narrow)

    def scaled_gap(self, name: str, factor: float) -> Floats | None:
        """A new array of `gap` times a factor, as precise as the distance."""
        if self._gaps is not None and name in self._gaps:
            return self._gaps[name] * np.float32(factor)
        if (ends := self.ends(name)) is None:
            return None
        if self._gaps is None:
            gap = np.abs(ends[0] - ends[1])
            return np.multiply(gap, factor, out=gap)
        gap = np.subtract(*ends, out=np.empty(self.shape, np.float32), casting="same_kind")
        self._gaps[name] = np.abs(gap, out=gap)
        return self.scaled_gap(name, factor)

    def ends(self, name: str) -> tuple[Floats, Floats] | None:
        """An input at the two ends, unless one of them lacks it."""
        return (self.first[name], self.second[name]) if name in self.first and name in self.second else None

    def gap(self, name: str) -> Floats | None:
        """How much an input differs between the ends."""
        return None if (ends := self.ends(name)) is None else np.abs(ends[0] - ends[1])

    def crossing(self, first: Inputs, second: Inputs) -> Separations:
        """The same matrix of pairs, or batch of matrices, with the inputs of its rows and of its columns."""
        return replace(
            self, first=taken(first, np.s_[..., :, None]), second=taken(second, np.s_[..., None, :])
        )

    def _select(self, shape: tuple[int, ...], choose: Callable[[Floats], Floats]) -> Separations:
        arrays = (self.distance, self.apart, self.east, self.north)
        distance, apart, east, north = (None if one is None else choose(one) for one in arrays)
        return Separations(shape, distance, apart, east, north)

    def part(self, rows: slice, columns: slice = slice(None)) -> Separations:
        """A rectangle out of a matrix of pairs."""
        shape = len(range(self.shape[0])[rows]), len(range(self.shape[1])[columns])
        found = self._select(shape, lambda matrix: matrix[rows, columns])
        if not self.first:
            return found
        return replace(found, first=taken(self.first, rows), second=taken(self.second, np.s_[:, columns]))

    def pick(self, first: Ints, second: Ints) -> Separations:
        """A list of pairs out of a matrix of them."""
        found = self._select(first.shape, lambda matrix: matrix[first, second])
        return replace(found, first=taken(self.first, (first, 0)), second=taken(self.second, (0, second)))

    def panels(self) -> Iterator[tuple[int, int, Separations]]:
        """Of a symmetric matrix, rows from the diagonal on, few enough for the cache; with their span."""
        count, start = self.shape[0], 0
        while start < count:
            checkpoint()
            # Each SAR panel would invert the whole matrix again.
            rows = count if ROW in self.first else max(_PANEL_PAIRS // (count - start), 8)
            stop = min(start + rows, count)
            whole = stop - start == count
            yield start, stop, self if whole else self.part(slice(start, stop), slice(start, None))
            start = stop
