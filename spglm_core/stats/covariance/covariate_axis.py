"""A covariate as a further axis of the fields' correlation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ..parameters import Parameter
from .axes import Axis
from .places import Places
from .separations import Separations
from .terms import Field, Term


@dataclass(frozen=True)
class ScaledAxis(Axis):
    """exp(-difference / range), with the range in the input's own unit and named ``scale_`` and the input."""

    @classmethod
    def added(cls, terms: tuple[Term, ...], label: str, covariate: Floats) -> tuple[Term, ...]:
        """The terms with this axis in every field."""
        if not any(isinstance(term, Field) for term in terms):
            raise InputError(f"{label} needs a spatial covariance. For a curve alone, use s().")
        return tuple(
            replace(term, axes=(*term.axes, cls(label))) if isinstance(term, Field) else term
            for term in terms
        )

    @property
    def range(self) -> str:
        return f"scale_{self.input}"

    def parameters(self, places: Places) -> tuple[Parameter, ...]:
        span = float(np.ptp(places.inputs[self.input])) or 1.0
        return (Parameter(self.range, span, span / 100, 100 * span),)

    def correlation(self, pairs: Separations, values: Mapping[str, float]) -> Floats | None:
        exponent = self.exponent(pairs, values)
        return None if exponent is None else np.exp(exponent, out=exponent)

    def exponent(self, pairs: Separations, values: Mapping[str, float]) -> Floats | None:
        return pairs.scaled_gap(self.input, -1 / values[self.range])

    def decay(self, values: Mapping[str, float]) -> float:
        return 1 / values[self.range]
