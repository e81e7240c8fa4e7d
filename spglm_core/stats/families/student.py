"""Student's t: symmetric errors, of which a few may be wild."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from ...arrays import Floats
from ..parameters import Parameter
from .base import Derivatives, Family, robust_sd


class Student(Family):
    """eta plus ``scale`` times a t variable with ``df`` degrees of freedom."""

    name = "student"
    links = ("identity",)
    support = (-np.inf, np.inf)
    defaults: ClassVar[Mapping[str, float]] = {"scale": 1.0, "df": 4.0}
    domains: ClassVar[Mapping[str, tuple[float, float]]] = {"df": (2.01, 1e6)}

    def parameters(self, y: Floats, eta: Floats) -> tuple[Parameter, ...]:
        start = robust_sd(y - eta) / 2
        return Parameter("scale", start, start / 30, start * 1e3), Parameter("df", 5.0, 2.5, 100.0)

    def variance_function(self, eta: Floats) -> Floats:
        return np.full(np.shape(eta), self["scale"] ** 2 * self["df"] / (self["df"] - 2))

    def spread(self, eta: Floats, trials: Floats) -> Floats:
        return np.full(np.shape(eta), self["scale"])

    def kernel(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        return -(self["df"] + 1) / 2 * np.log1p(((y - eta) / self["scale"]) ** 2 / self["df"])

    def constant(self, y: Floats, trials: Floats) -> Floats:
        return np.full(
            np.shape(y), -special.betaln(self["df"] / 2, 0.5) - np.log(self["scale"] * self["df"] ** 0.5)
        )

    def derivatives(self, y: Floats, eta: Floats, trials: Floats) -> Derivatives:
        r, core, weight = y - eta, self["df"] * self["scale"] ** 2, self["df"] + 1
        total = core + r * r
        return (
            weight * r / total,
            weight * (core - r * r) / total**2,
            2 * weight * r * (3 * core - r * r) / total**3,
        )

    def expected_curvature(self) -> float:
        return (self["df"] + 1) / (self["df"] + 3) / self["scale"] ** 2

    def cdf(self, y: Floats, eta: Floats, trials: Floats) -> Floats:
        return special.stdtr(self["df"], (y - eta) / self["scale"])

    def draw(self, rng: np.random.Generator, eta: Floats, trials: Floats) -> Floats:
        return eta + self["scale"] * rng.standard_t(self["df"], np.shape(eta))
