"""Bounded parameters, and the scale on which an optimiser moves them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats

Values = dict[str, float]


@dataclass(frozen=True)
class Parameter:
    """A parameter with its start and bounds.

    It moves on the scale log(value + shift), or value / step where a step is given. The shift lets a
    variance reach zero in a finite number of steps. ``domain`` holds the values at which it may be fixed.
    With a step, the value's size is first raised to the ``power``.
    """

    name: str
    start: float
    lower: float
    upper: float
    shift: float = 0.0
    step: float | None = None
    domain: tuple[float, float] = (1e-300, math.inf)
    power: float = 1.0

    def raised(self, value: float) -> float:
        return math.copysign(abs(value) ** self.power, value)

    def lowered(self, raised: float) -> float:
        """The inverse of `raised`."""
        return math.copysign(max(abs(raised) ** (1 / self.power), 1e-300 * (self.power != 1)), raised)

    def internal(self, value: float) -> float:
        value = min(max(value, self.lower), self.upper)
        return self.raised(value) / self.step if self.step else math.log(value + self.shift)

    def value(self, internal: float) -> float:
        if internal <= self.internal(self.lower) + 1e-12:
            return self.lower
        if internal >= self.internal(self.upper) - 1e-12:
            return self.upper
        return self.lowered(internal * self.step) if self.step else math.exp(internal) - self.shift

    def slope(self, value: float) -> float:
        """d value / d internal."""
        if not self.step:
            return value + self.shift
        return self.step * max(abs(value), 1e-300) ** (1 - self.power) / self.power

    def bound_reached(self, value: float) -> str | None:
        """``lower`` or ``upper`` if the value sits on that bound."""
        for side, bound in (("lower", self.lower), ("upper", self.upper)):
            if abs(self.internal(value) - self.internal(bound)) < 1e-3:
                return side
        return None


@dataclass(frozen=True)
class ParameterSpace:
    """The parameters that are estimated, and the values of those that are held."""

    free: tuple[Parameter, ...]
    held: Mapping[str, float]

    @staticmethod
    def of(parameters: Iterable[Parameter], held: Mapping[str, float]) -> ParameterSpace:
        return ParameterSpace(tuple(p for p in parameters if p.name not in held), dict(held))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(p.name for p in self.free)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(p.internal(p.lower), p.internal(p.upper)) for p in self.free]

    def hold(self, **values: float) -> ParameterSpace:
        return ParameterSpace.of(self.free, {**self.held, **values})

    def start(self, **values: float) -> Values:
        """The default start, with the given values for those of them that are free."""
        return self.values(self.internal(values))

    def internal(self, values: Mapping[str, float]) -> Floats:
        return np.array([p.internal(values.get(p.name, p.start)) for p in self.free])

    def values(self, internal: Floats) -> Values:
        return {**{p.name: p.value(float(t)) for p, t in zip(self.free, internal)}, **self.held}

    def bounds_reached(self, values: Mapping[str, float]) -> dict[str, str]:
        """The free parameters that sit on a bound, each with its side."""
        sides = {p.name: p.bound_reached(values[p.name]) for p in self.free}
        return {name: side for name, side in sides.items() if side}
