"""The terms that a covariance is the sum of. Each is one variance times a pattern of covariances."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from ...arrays import Floats
from ..parameters import Parameter
from .axes import Axis
from .correlations import EXPONENTIAL, Correlation
from .places import Places
from .separations import ACROSS, ROW, Inputs, Separations


@dataclass(frozen=True)
class Term:
    """A term of a covariance. A new one needs only `pattern`, and `diagonal` if that is not 1.

    Attributes
    ----------
    label
        What sets the term apart from others of its kind. For a term of the formula it is the text there,
        which is also the name of the input that holds its covariate.
    shared
        Whether different places share it, so that it is part of the map.
    """

    label: str = ""
    shared: ClassVar[bool] = True

    @classmethod
    def added(cls, terms: tuple[Term, ...], label: str, covariate: Floats) -> tuple[Term, ...]:
        """The terms once a formula has asked for this one, given its covariate at the sites."""
        return (*terms, cls(label))

    @property
    def variance(self) -> str:
        """The name of the parameter that multiplies the pattern."""
        return f"variance_{self.label}"

    def parameters(self, places: Places) -> tuple[Parameter, ...]:
        """The parameters of the pattern. Terms share a parameter by giving it the same name."""
        return ()

    def pattern(self, pairs: Separations, values: Mapping[str, float]) -> Floats:
        """A new array of the covariance of the pairs, at a variance of 1."""
        raise NotImplementedError

    def diagonal(self, inputs: Inputs, values: Mapping[str, float]) -> Floats | float:
        """The pattern between each place and itself."""
        return 1.0

    def slopes(
        self, pairs: Separations, values: Mapping[str, float], names: Collection[str], pattern: Floats
    ) -> Iterator[tuple[str, Floats]]:
        """Yield the term's derivative in those of its parameters for which it has a formula.

        Terms that share a parameter must all have a formula for it, or none.
        """
        return iter(())

    @property
    def steps(self) -> Mapping[str, float]:
        """The usual size of each parameter that may be zero, for central differences."""
        return {}


def turned(east: Floats, north: Floats, values: Mapping[str, float]) -> tuple[Floats, Floats]:
    """Isotropic coordinates: the range holds along ``angle``, and ``ratio`` times it across."""
    sin, cos = np.sin(np.radians(values["angle"])), np.cos(np.radians(values["angle"]))
    return east * sin + north * cos, (east * cos - north * sin) / values["ratio"]


@dataclass(frozen=True)
class Field(Term):
    """A correlation function of distance, times one for each further axis.

    Its label ends the names of its parameters.

    Attributes
    ----------
    order
        Its place in a nested sum, in which each range starts at a third of the last.
    channel
        Whether the range across the water's course is ``ratio`` times that along it.
    """

    correlation: Correlation | None = None
    anisotropic: bool = False
    axes: tuple[Axis, ...] = ()
    order: int = 0
    channel: bool = False

    @property
    def variance(self) -> str:
        return f"partial_sill{self.label}"

    @property
    def range(self) -> str:
        return f"range{self.label}"

    def parameters(self, places: Places) -> tuple[Parameter, ...]:
        found = []
        if self.correlation:
            spacing, extent = places.extent
            start = (spacing * extent) ** 0.5 * 3.0**-self.order
            found.append(Parameter(self.range, start, spacing / 100, 3 * extent))
            if shape := self.correlation.shape:
                found.append(replace(shape, name=shape.name + self.label))
        if self.anisotropic:
            found.append(Parameter("angle", 45.0, -360.0, 540.0, step=30.0, domain=(-np.inf, np.inf)))
            found.append(Parameter("ratio", 0.7, 0.02, 50.0))
        if self.channel:
            found.append(Parameter("ratio", 0.4, 0.01, 1.0, domain=(1e-6, 1.0)))
        return (*found, *(parameter for axis in self.axes for parameter in axis.parameters(places)))

    @property
    def steps(self) -> Mapping[str, float]:
        return {"angle": 30.0, **{name: step for axis in self.axes for name, step in axis.steps.items()}}

    def _shape(self, values: Mapping[str, float]) -> float:
        shape = self.correlation and self.correlation.shape
        return values[shape.name + self.label] if shape else 0.0

    def practical_range(self, values: Mapping[str, float]) -> float:
        """The distance beyond which the correlation is below 0.05."""
        if self.correlation is None:
            return np.inf
        return values[self.range] * self.correlation.practical_range(self._shape(values))

    def distance(self, pairs: Separations, values: Mapping[str, float]) -> Floats:
        """The distance as the correlation function sees it."""
        if self.anisotropic and pairs.east is not None and pairs.north is not None:
            along, across = turned(pairs.east, pairs.north, values)
            return np.sqrt(along**2 + across**2)
        if pairs.distance is None:
            raise ValueError("A spatial covariance needs distances.")
        if self.channel and (gap := pairs.gap(ACROSS)) is not None:
            return np.sqrt(pairs.distance**2 + (values["ratio"] ** -2 - 1) * gap**2)
        return pairs.distance

    def pattern(self, pairs: Separations, values: Mapping[str, float]) -> Floats:
        axes = list(self.axes)
        if self.correlation is None:
            found = np.ones(pairs.shape)
        elif self.correlation == EXPONENTIAL:  # the usual one, whose exponential its axes can share
            found = self.distance(pairs, values) * (-1 / values[self.range])
            for axis in self.axes:
                if (exponent := axis.exponent(pairs, values)) is not None:
                    found += exponent
                    axes.remove(axis)
            np.exp(found, out=found)
        else:
            h = self.distance(pairs, values) * (1 / values[self.range])
            found = self.correlation.curve(h, self._shape(values))
        if self.correlation is not None and pairs.apart is not None:
            found[pairs.apart] = 0.0
        for axis in axes:
            if (factor := axis.correlation(pairs, values)) is not None:
                found *= factor
        return found

    def diagonal(self, inputs: Inputs, values: Mapping[str, float]) -> Floats | float:
        return math.prod(axis.diagonal(inputs, values) for axis in self.axes)

    def slopes(
        self, pairs: Separations, values: Mapping[str, float], names: Collection[str], pattern: Floats
    ) -> Iterator[tuple[str, Floats]]:
        for axis in self.axes:
            for name, slope in axis.log_slopes(pairs, values, names):
                yield name, slope * pattern * values[self.variance]
        if self.range in names and self.correlation and self.correlation.stretch:
            scale = values[self.range]
            h = self.distance(pairs, values) * (1 / scale)
            alone = self.correlation.curve(h, self._shape(values)) if self.axes else pattern
            stretch = self.correlation.stretch(h, alone)
            for axis in self.axes:
                if (factor := axis.correlation(pairs, values)) is not None:
                    stretch *= factor
            stretch *= values[self.variance] / scale
            if pairs.apart is not None:
                stretch[pairs.apart] = 0.0
            yield self.range, stretch


@dataclass(frozen=True)
class Intercept(Term):
    """A random intercept: one effect for each level of the group that is its label."""

    @property
    def input(self) -> str:
        return f"(1 | {self.label})"

    def pattern(self, pairs: Separations, values: Mapping[str, float]) -> Floats:
        ends = pairs.ends(self.input)
        return np.zeros(pairs.shape) if ends is None else (ends[0] == ends[1]).astype(float)


@dataclass(frozen=True)
class Sar(Term):
    """Simultaneous autoregression: ((I - rho W)' (I - rho W))^-1.

    ``weights`` are those of all sites of the data set, so that leaving a site out does not change how the
    others are linked. A place that has no row in them is linked to no site. The quasi methods need the matrix
    scaled to a ``unit`` diagonal.
    """

    weights: Floats = field(default_factory=lambda: np.zeros((0, 0)), compare=False)
    unit: bool = False

    @property
    def variance(self) -> str:
        return "partial_sill"

    def parameters(self, places: Places) -> tuple[Parameter, ...]:
        roots = np.linalg.eigvals(self.weights)
        lower, upper = (0.999 / end for end in (min(roots.real.min(), -1e-9), np.abs(roots).max()))
        lower = max(lower, -10 * upper)
        return (Parameter("rho", 0.3 * upper, lower, upper, step=0.2 * upper, domain=(lower, upper)),)

    @property
    def steps(self) -> Mapping[str, float]:
        return {"rho": 0.2 * (1 / float(np.abs(self.weights).sum(axis=1).max()))}

    def _matrix(self, rho: float) -> Floats:
        spread = np.linalg.inv(np.eye(len(self.weights)) - rho * self.weights)
        if self.unit:
            spread /= np.linalg.norm(spread, axis=1, keepdims=True)
        return spread @ spread.T

    def pattern(self, pairs: Separations, values: Mapping[str, float]) -> Floats:
        ends = pairs.ends(ROW)
        return np.zeros(pairs.shape) if ends is None else self._matrix(values["rho"])[ends]

    def diagonal(self, inputs: Inputs, values: Mapping[str, float]) -> Floats | float:
        """A place that is no site has the variance of an average one."""
        own = self._matrix(values["rho"]).diagonal()
        return own[inputs[ROW]] if ROW in inputs else float(own.mean())


@dataclass(frozen=True)
class Nugget(Term):
    """Variation that each observation has by itself."""

    shared = False

    @property
    def variance(self) -> str:
        return "nugget"
