"""Predictions from the joint model."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats
from ..model.state import FittedModel
from ..prediction.distributions.latent import Latent
from ..prediction.kriging import System
from ..stats.covariance.separations import Targets
from ..stats.problem import Problem
from .assemblage import Assemblage
from .factor_fit import FactorFit

_CHUNK = 1024


def factor_problem(pilot: FittedModel) -> Problem:
    """The factors' problem: that of one taxon, with a nugget and an orthogonal design."""
    problem = pilot.parts[0].problem
    return replace(
        problem, design=problem.design @ pilot.fits[0].basis, covariance=problem.covariance.with_nugget()
    )


@dataclass(frozen=True, eq=False)
class JointTaxa:
    """Taxa that share factors. The ``pilot`` is one taxon fitted alone, which lends its sites and design."""

    pilot: FittedModel
    fit: FactorFit

    def __getstate__(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self)}

    @cached_property
    def _problem(self) -> Problem:
        return factor_problem(self.pilot)

    @cached_property
    def _systems(self) -> list[System]:
        problem, fit = self._problem, self.fit
        return [
            System(problem.places, problem.covariance, values, noise, data[:, None])
            for values, noise, data in zip(fit.fields, fit.noise, fit.pseudo_data)
        ]

    @property
    def _of_factors(self) -> slice:
        width = self._problem.design.shape[1]
        return slice(width, width + len(self.fit.fields))

    @property
    def loadings(self) -> Floats:
        return self.fit.rows[:, self._of_factors]

    @cached_property
    def _squares(self) -> Floats:
        """The expected square of each loading."""
        return self.loadings**2 + np.einsum("ijj->ij", self.fit.row_covariances)[:, self._of_factors]

    def _patterns(self, targets: Targets) -> tuple[Floats, Floats]:
        """The patterns at the targets, and the variance of a taxon's own field that they leave out."""
        problem, values = self._problem, self.fit.own_field
        found = np.zeros((len(targets), self.fit.projection.shape[1]))
        for chunk, pairs in problem.places.chunks_to(targets, _CHUNK):
            found[chunk] = problem.covariance.between(pairs, values) @ self.fit.projection
        return found, problem.covariance.own_variance(targets.inputs, values) - np.sum(found**2, axis=1)

    @cached_property
    def _left_at_sites(self) -> float:
        """So much of that is part of each taxon's dispersion."""
        return float(self._patterns(self._problem.as_targets())[1].mean())

    def at(self, targets: Targets) -> Assemblage:
        fit, kriged = self.fit, [system.at(targets) for system in self._systems]
        (patterns, left), errors = self._patterns(targets), np.array([one.variance for one in kriged])
        design = targets.design @ self.pilot.fits[0].basis
        columns = np.hstack([design, *(one.weighted for one in kriged), patterns])
        nuggets, left = (
            np.array([values["nugget"] for values in fit.fields]),
            np.maximum(left - self._left_at_sites, 0),
        )
        taxa, shared = [], []
        for order, (row, covariance) in enumerate(zip(fit.rows, fit.row_covariances)):
            variance = np.einsum("ij,ij->i", columns @ covariance, columns)
            variance += self._squares[order] @ errors + fit.own_variances[order] * left
            link, family = targets.offset + columns @ row, self._problem.family.given(fit.families[order])
            nugget = float(self._squares[order] @ nuggets)
            taxa.append(
                Latent(family.mean(link), kriged[0].nearest, family, link, variance, nugget, targets.trials)
            )
            shared.append(self.loadings[order, :, None] * np.sqrt(errors / variance))
        sampled = self.loadings * np.sqrt(nuggets / np.maximum(self._squares @ nuggets, 1e-300)[:, None])
        return Assemblage(taxa, np.array(shared), sampled)

    def correlations(self) -> Floats:
        """Those of the linear predictors at the sites, beyond the formula's terms, that the factors make."""
        problem, fit = self._problem, self.fit
        beyond = np.eye(len(problem)) - problem.design @ problem.design.T / len(problem)
        *sizes, own = (
            np.vdot(beyond, problem.covariance.among(problem.places, values)) / len(problem)
            for values in (*fit.fields, fit.own_field)
        )
        scaled = self.loadings * np.sqrt(sizes / (self._squares @ sizes + own * fit.own_variances)[:, None])
        found = scaled @ scaled.T
        np.fill_diagonal(found, 1.0)
        return found
