"""The field and the coefficients given the parameters, in coordinates where they are nearly standard normal.

Each site's log density is split into a quadratic, -precision (eta - response)^2 / 2, and a remainder. With
the quadratics alone the posterior is normal, with some mean m and Cholesky factor B. Writing eta = m + B u,

    p(y, u | parameters) = evidence(parameters) * N(u; 0, I) * exp(remainder(eta)).

This is exact whatever the quadratics are. The better they fit, the smaller the remainder, and the more freely
u and the parameters move without each other.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from ...arrays import Floats
from ...errors import FitError, InvalidCovarianceError
from ...prediction.posterior import JITTER
from ...runtime.progress import Progress
from ...stats.parameters import Values
from ...stats.problem import Problem

_MOST_LEAPS = 48
_WARM_UP = 25


@dataclass(frozen=True, eq=False)
class Quadratics:
    """A normal stand-in for each site's likelihood: a working response for eta, and its precision."""

    response: Floats
    precision: Floats


@dataclass(frozen=True, eq=False)
class CoefficientPrior:
    """Independent standard normal priors on ``rows @ estimates - means``; flat in other directions."""

    rows: Floats
    means: Floats

    @staticmethod
    def flat(problem: Problem) -> CoefficientPrior:
        return CoefficientPrior(np.zeros((0, problem.design.shape[1])), np.zeros(0))


def _solve(triangle: Floats, right: Floats, *, lower: bool = False, transposed: bool = False) -> Floats:
    return lapack.dtrtrs(triangle, right, lower=lower, trans=transposed)[0] if right.size else right


def _covariance_root(problem: Problem, values: Values) -> Floats:
    """The lower Cholesky factor of the sites' covariance; it has no columns where that is zero."""
    if not any(values[name] for name in problem.covariance.variances):
        return np.zeros((len(problem), 0))
    matrix = problem.covariance.among(problem.places, values)
    matrix.flat[:: len(matrix) + 1] *= 1 + JITTER
    root, failed = lapack.dpotrf(matrix.T, lower=True, clean=True, overwrite_a=True)
    if failed:
        raise InvalidCovarianceError(
            "The covariance matrix of the sites is not positive definite. With water distance, use distance "
            "'embedded' or 'auto'; otherwise allow a nugget."
        )
    return root


class Standardised:
    """The model at one set of parameters. Methods take scores u with the shape (draws, `size`).

    A Gaussian response takes no quadratics: its field is integrated out, and u holds the coefficients alone.
    """

    def __init__(
        self, problem: Problem, values: Values, quadratics: Quadratics | None, prior: CoefficientPrior
    ) -> None:
        self.problem, self.values, self.quadratics = problem, values, quadratics
        self.family, self._root = problem.family.given(values), _covariance_root(problem, values)
        if quadratics is None:
            self._fields, self._effects = 0, problem.design
            scaled = _solve(self._root, problem.design, lower=True)
            response = _solve(self._root, problem.y - problem.offset, lower=True)
            constant = -np.log(self._root.diagonal()).sum()
        else:
            # In reverse order the two triangles multiply to a triangle, so that u keeps its meaning from
            # sites that the data pin down to sites that they leave to the prior.
            self._fields, self._effects = (
                self._root.shape[1],
                np.hstack([self._root[:, ::-1], problem.design]),
            )
            weight = np.sqrt(quadratics.precision)
            scaled, response = (
                self._effects * weight[:, None],
                (quadratics.response - problem.offset) * weight,
            )
            constant = self.family.constant(problem.y, problem.trials).sum()
        self.size, fields = self._effects.shape[1], self._fields
        information, pull = scaled.T @ scaled, response @ scaled
        information.flat[: fields * (self.size + 1) : self.size + 1] += 1
        information[fields:, fields:] += prior.rows.T @ prior.rows
        pull[fields:] += prior.means @ prior.rows
        self._factor: Floats
        self._factor, failed = (
            lapack.dpotrf(information.T, clean=True, overwrite_a=True) if self.size else (information, 0)
        )
        if failed:
            raise FitError("The data hold no information on some coefficient. Simplify the formula.")
        self._shift = _solve(self._factor, pull, transposed=True)
        self._centre = centre = _solve(self._factor, self._shift)
        misfits = (response - scaled @ centre, centre[:fields], prior.rows @ centre[fields:] - prior.means)
        self.evidence = float(
            constant - sum(part @ part for part in misfits) / 2 - np.log(self._factor.diagonal()).sum()
        )

    def _unknowns(self, scores: Floats) -> Floats:
        return self._centre + _solve(self._factor, scores.T).T

    def eta(self, scores: Floats) -> Floats:
        return self.problem.offset + self._unknowns(scores) @ self._effects.T

    def estimates(self, scores: Floats) -> Floats:
        return self._unknowns(scores)[:, self._fields :]

    def kriging_weights(self, scores: Floats) -> Floats:
        """C^-1 (eta - trend), whose product with a target's covariances is the field expected there."""
        if self.quadratics is None:
            whitened = _solve(self._root, (self.problem.y - self.eta(scores)).T, lower=True)
        elif self._fields:
            whitened = self._unknowns(scores)[:, self._fields - 1 :: -1].T
        else:
            return np.zeros((len(scores), len(self.problem)))
        return _solve(self._root, whitened, lower=True, transposed=True).T

    @cached_property
    def mean(self) -> Floats:
        """m."""
        return self.problem.offset + self._effects @ self._centre

    @cached_property
    def spread(self) -> Floats:
        """B."""
        return blas.dtrsm(1.0, self._factor, self._effects.T, trans_a=True).T if self.size else self._effects

    def remainder(self, eta: Floats) -> Floats:
        """What the quadratics miss of each site's log density."""
        if self.quadratics is None:
            return np.zeros(eta.shape)
        kernel = self.family.kernel(self.problem.nudged, eta, self.problem.trials)
        return kernel + self.quadratics.precision / 2 * (eta - self.quadratics.response) ** 2

    def height(self, scores: Floats) -> Floats:
        """log p(y, u) - log N(u; 0, I); up to a constant if there are coefficients or no quadratics."""
        return self.evidence + self.remainder(self.eta(scores)).sum(axis=1)

    def move(self, scores: Floats, step: float, rng: np.random.Generator) -> tuple[Floats, float]:
        """One Hamiltonian update of each row. Returns the new rows and their mean chance of acceptance.

        The normal part of the motion is a rotation and is followed exactly, so only the remainder limits the
        step. A quarter turn would give an independent draw. With a single leap this is a Langevin update.
        """
        momentum, quadratics, problem = rng.standard_normal(scores.shape), self.quadratics, self.problem
        if quadratics is None or not self.size:
            return momentum, 1.0
        y, spread = problem.nudged, self.spread

        def force(eta: Floats) -> Floats:
            slope = self.family.derivatives(y, eta, problem.trials)[0]
            return (slope + quadratics.precision * (eta - quadratics.response)) @ spread

        def energy(position: Floats, momentum: Floats) -> Floats:
            remainder = self.remainder(self.mean + position @ spread.T).sum(axis=1)
            return (position**2 + momentum**2).sum(axis=1) / 2 - remainder

        turn = np.pi / 2 * rng.uniform(0.8, 1.2)
        leaps = min(int(np.ceil(turn / (step * rng.uniform(0.6, 1.2)))), _MOST_LEAPS)
        angle, position, before = min(turn / leaps, 1.2 * step), scores, energy(scores, momentum)
        cos, sin = np.cos(angle / 2), np.sin(angle / 2)
        with np.errstate(all="ignore"):
            for _ in range(leaps):
                position, momentum = cos * position + sin * momentum, cos * momentum - sin * position
                momentum += angle * force(self.mean + position @ spread.T)
                position, momentum = cos * position + sin * momentum, cos * momentum - sin * position
            change = before - energy(position, momentum)
        chance = np.exp(np.minimum(np.where(np.isfinite(change), change, -np.inf), 0.0))
        accepted = rng.uniform(size=len(scores)) < chance
        return np.where(accepted[:, None], position, scores), float(chance.mean())


def tuned(step: float, chance: float, rate: float) -> float:
    """Move the step of `Standardised.move` towards that at which 85% of the updates are accepted."""
    return float(np.clip(step * np.exp(rate * (chance - 0.85)), 1e-3, 1.5))


def field_draws(
    model: Standardised, shape: tuple[int, int], rng: np.random.Generator, progress: Progress
) -> Floats:
    """Scores from the posterior at the model's parameters: (chains, draws) of them, after a warm-up."""
    scores, step = rng.standard_normal((shape[0], model.size)) / 2, 0.4
    found = np.zeros((*shape, model.size))
    for draw in range(-_WARM_UP, shape[1]):
        progress.update((draw + _WARM_UP) / (shape[1] + _WARM_UP))
        scores, chance = model.move(scores, step, rng)
        if draw < 0:
            step = tuned(step, chance, 1.0)
        else:
            found[:, draw] = scores
    return found
