"""Axes besides position along which a field's correlation dies out."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ..parameters import Parameter
from .places import Places
from .separations import TIME, Inputs, Separations


@dataclass(frozen=True)
class Axis:
    """A correlation function of one ``input``. Its product with that of distance is valid."""

    input: str

    def parameters(self, places: Places) -> tuple[Parameter, ...]:
        raise NotImplementedError

    def correlation(self, pairs: Separations, values: Mapping[str, float]) -> Floats | None:
        """None where the pairs do not have the input."""
        raise NotImplementedError

    def exponent(self, pairs: Separations, values: Mapping[str, float]) -> Floats | None:
        """The log of `correlation`, where that is the quicker of the two."""
        return None

    def diagonal(self, inputs: Inputs, values: Mapping[str, float]) -> Floats | float:
        """The correlation between each place and itself."""
        return 1.0

    def decay(self, values: Mapping[str, float]) -> float:
        """By about how much the log of the correlation falls for each unit of the input."""
        raise NotImplementedError

    def log_slopes(
        self, pairs: Separations, values: Mapping[str, float], names: Collection[str]
    ) -> Iterator[tuple[str, Floats]]:
        """Yield the log of the correlation's derivative in those parameters for which it has a formula."""
        return iter(())

    @property
    def steps(self) -> Mapping[str, float]:
        """As for `Term.steps`."""
        return {}


def usual_step(times: Floats) -> tuple[float, bool]:
    """The gap that suits a search for the correlation, and whether all gaps are multiples of it.

    It is the least gap if the times lie on its lattice and are not much sparser, and otherwise the mean.
    """
    gaps = np.diff(np.unique(times))
    if not len(gaps):
        return 1.0, True
    multiples = gaps / gaps.min()
    lattice = bool(np.abs(multiples - np.rint(multiples)).max() < 1e-4 and multiples.mean() <= 10)
    return float(gaps.min() if lattice else gaps.mean()), lattice


@dataclass(frozen=True)
class Autoregression(Axis):
    """rho^lag. It is sought as the correlation over one ``step``, so the unit of time does not matter.

    Times on a ``lattice`` may have a negative rho. A cosine then changes the sign with each step, and stays
    valid between steps.
    """

    input: str = TIME
    step: float = 1.0
    lattice: bool = True

    def parameters(self, places: Places) -> tuple[Parameter, ...]:
        time, plain = places.inputs[self.input], Parameter("rho", 0.5, -1, 1, step=0.2, power=self.step)
        start, least, most = map(plain.lowered, (0.5, -0.9999 if self.lattice else 1e-9, 0.9999))
        widest = max(most, 0.9999)
        domain = -widest if self.lattice or np.all(time == np.rint(time)) else 1e-300, widest
        return (replace(plain, start=start, lower=least, upper=most, domain=domain),)

    def correlation(self, pairs: Separations, values: Mapping[str, float]) -> Floats | None:
        lag, rho = pairs.gap(self.input), values["rho"]
        if lag is None:
            return None
        period = self.step if self.lattice else 1.0
        return rho**lag if rho >= 0 else (-rho) ** lag * np.cos(np.pi / period * lag)

    def log_slopes(
        self, pairs: Separations, values: Mapping[str, float], names: Collection[str]
    ) -> Iterator[tuple[str, Floats]]:
        if "rho" in names and values["rho"] and (lag := pairs.gap(self.input)) is not None:
            yield "rho", lag / values["rho"]

    def decay(self, values: Mapping[str, float]) -> float:
        return float(-np.log(np.clip(abs(values["rho"]) ** self.step, 1e-3, 1 - 1e-6)) / self.step)

    @property
    def steps(self) -> Mapping[str, float]:
        return {"rho": 0.2}
