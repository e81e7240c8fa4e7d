"""Axes besides position along which a field's correlation dies out."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ..parameters import Parameter
from .places import Places
from .separations import TIME, Separations


@dataclass(frozen=True)
class Axis:
    """A correlation function of one ``input``. Its product with that of distance is valid."""

    input: str

    def parameters(self, places: Places) -> tuple[Parameter, ...]:
        raise NotImplementedError

    def correlation(self, pairs: Separations, values: Mapping[str, float]) -> Floats | None:
        """None where the pairs do not have the input."""
        raise NotImplementedError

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


@dataclass(frozen=True)
class Autoregression(Axis):
    """rho^lag. For a negative rho a cosine gives the sign at whole lags, and stays valid between them."""

    input: str = TIME

    def parameters(self, places: Places) -> tuple[Parameter, ...]:
        time = places.inputs[self.input]
        lower = -0.9999 if np.all(time == np.rint(time)) else 1e-9
        return (Parameter("rho", 0.5, lower, 0.9999, step=0.2, domain=(lower, 0.9999)),)

    def correlation(self, pairs: Separations, values: Mapping[str, float]) -> Floats | None:
        lag, rho = pairs.gap(self.input), values["rho"]
        if lag is None:
            return None
        return rho**lag if rho >= 0 else (-rho) ** lag * np.cos(np.pi * lag)

    def decay(self, values: Mapping[str, float]) -> float:
        return float(-np.log(np.clip(abs(values["rho"]), 1e-3, 1 - 1e-6)))

    @property
    def steps(self) -> Mapping[str, float]:
        return {"rho": 0.2}
