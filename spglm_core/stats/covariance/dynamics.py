"""A lasting field plus what changes with time: a field, a level everywhere, and responses to covariates.

With R the correlation of distance and T that of time, the covariance is

    partial_sill R + partial_sill_time R T + variance_time T + variance_drift(x) S(x) T,

where S is a smooth correlation of a covariate. Each is a product of valid covariances, so the sum is valid
for any gaps between times and for stations that move.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ..parameters import Parameter
from .axes import Axis
from .places import Places
from .separations import TIME, Inputs, Separations
from .terms import Field, Term

TIME_RANGE = "time_range"
_SAME_TIME = 1e-7


@dataclass(frozen=True)
class Memory(Axis):
    """How what changes at one time is related to that at another. In this base class it is not.

    ``first`` is the sites' first time, ``span`` that to their last, and ``step`` their mean gap.
    """

    input: str = TIME
    first: float = 0.0
    span: float = 1.0
    step: float = 1.0

    @classmethod
    def of(cls, times: Floats) -> Memory:
        span = float(np.ptp(times)) or 1.0
        return cls(TIME, float(times.min()), span, span / max(len(np.unique(times)) - 1, 1))

    def parameters(self, places: Places) -> tuple[Parameter, ...]:
        return ()

    def between(self, one: Floats, other: Floats, values: Mapping[str, float]) -> Floats:
        """The covariance of two times, at a variance of 1."""
        return (np.abs(one - other) < _SAME_TIME * self.step).astype(float)

    def correlation(self, pairs: Separations, values: Mapping[str, float]) -> Floats | None:
        if (ends := pairs.ends(self.input)) is None:
            return None
        if len(pairs.shape) != 2:
            return self.between(*ends, values)
        # Few times are distinct, and copying their rows is quicker than working each out.
        times, rows = np.unique(ends[0].ravel(), return_inverse=True)
        return self.between(times[:, None], ends[1], values)[rows]

    def diagonal(self, inputs: Inputs, values: Mapping[str, float]) -> Floats | float:
        return self.between(inputs[TIME], inputs[TIME], values) if TIME in inputs else 1.0

    def decay(self, values: Mapping[str, float]) -> float:
        """That of the lasting and the changing field together, over one step in the middle of the span."""
        one, other = self.first + (self.span + np.array([[-1.0], [1.0]]) * self.step) / 2
        lasting, changing = values.get("partial_sill", 0.0), values.get("partial_sill_time", 0.0)
        kept, whole = (lasting + changing * self.between(end, other, values)[0] for end in (one, other))
        return float(-np.log(np.clip(kept / whole, 0.05, 1 - 1e-6) if whole else 0.05) / self.step)


@dataclass(frozen=True)
class Fading(Memory):
    """exp(-lag / time_range): first-order autoregression in continuous time."""

    def parameters(self, places: Places) -> tuple[Parameter, ...]:
        start = (self.step * self.span) ** 0.5
        return (Parameter(TIME_RANGE, start, self.step / 100, 30 * self.span),)

    def between(self, one: Floats, other: Floats, values: Mapping[str, float]) -> Floats:
        found = np.abs(one - other)
        found *= -1 / values[TIME_RANGE]
        return np.exp(found, out=found)

    def log_slopes(
        self, pairs: Separations, values: Mapping[str, float], names: Collection[str]
    ) -> Iterator[tuple[str, Floats]]:
        if TIME_RANGE in names and (lag := pairs.gap(TIME)) is not None:
            yield TIME_RANGE, lag / values[TIME_RANGE] ** 2


@dataclass(frozen=True)
class Walk(Memory):
    """Brownian motion from one step before the first time. Its variance is 1 at the last time."""

    def between(self, one: Floats, other: Floats, values: Mapping[str, float]) -> Floats:
        origin = self.first - self.step
        shared = np.abs(one - origin) + np.abs(other - origin) - np.abs(one - other)
        return shared / (2 * (self.span + self.step))


@dataclass(frozen=True)
class ChangingField(Field):
    """A field for each time. It has the range and the shape of the lasting field with its label."""

    @property
    def variance(self) -> str:
        return "partial_sill_time"


@dataclass(frozen=True)
class Level(Term):
    """The rise and fall that all places share."""

    label: str = "time"
    memory: Memory = Memory()

    def parameters(self, places: Places) -> tuple[Parameter, ...]:
        return self.memory.parameters(places)

    def pattern(self, pairs: Separations, values: Mapping[str, float]) -> Floats:
        found = self.memory.correlation(pairs, values)
        return np.ones(pairs.shape) if found is None else found

    def diagonal(self, inputs: Inputs, values: Mapping[str, float]) -> Floats | float:
        return self.memory.diagonal(inputs, values)

    def slopes(
        self, pairs: Separations, values: Mapping[str, float], names: Collection[str], pattern: Floats
    ) -> Iterator[tuple[str, Floats]]:
        for name, slope in self.memory.log_slopes(pairs, values, names):
            yield name, slope * pattern * values[self.variance]


@dataclass(frozen=True)
class Drift(Level):
    """A smooth response to a covariate that changes with time. Beyond the sites' ``ends`` it levels off.

    Its correlation is the Matern of smoothness 3/2, with a range of the covariate's ``spread``.
    """

    ends: tuple[float, float] = (0.0, 1.0)
    spread: float = 1.0

    @classmethod
    def added(cls, terms: tuple[Term, ...], label: str, covariate: Floats) -> tuple[Term, ...]:
        memories: list[Axis] = [term.memory for term in terms if isinstance(term, Level)]
        memories += [axis for term in terms if isinstance(term, Field) for axis in term.axes]
        memory = next((one for one in memories if isinstance(one, Memory)), None)
        if memory is None:
            raise InputError(f"{label} changes with time, so it needs the options time and dynamics.")
        if not np.ptp(covariate):
            raise InputError(f"{label} has one value at all sites. Leave it out of the formula.")
        ends = float(covariate.min()), float(covariate.max())
        return (*terms, cls(label, memory, ends, 2 * float(covariate.std())))

    def pattern(self, pairs: Separations, values: Mapping[str, float]) -> Floats:
        if (ends := pairs.ends(self.label)) is None:
            return np.zeros(pairs.shape)
        one, other = (np.clip(end, *self.ends) * (3**0.5 / self.spread) for end in ends)
        gap = np.abs(one - other)
        return (1 + gap) * np.exp(-gap) * super().pattern(pairs, values)


def with_dynamics(terms: tuple[Term, ...], memory: Memory, level: bool) -> tuple[Term, ...]:
    """The terms, a changing copy of their first field, and the shared ``level`` if that is asked for."""
    fields = [term for term in terms if isinstance(term, Field)][:1]
    changing = [ChangingField(one.label, one.correlation, one.anisotropic, (memory,)) for one in fields]
    return (*terms, *changing, *[Level(memory=memory)] * level)
