"""Markov chains over the parameters and the standardised field, and how they tune themselves.

A sweep makes one Hamiltonian update of the field and the coefficients, then Metropolis-Hastings updates of
the parameters with the scores held, so that the field moves along with them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Floats, Ints
from ...errors import FitError, InvalidCovarianceError
from ...runtime.progress import Progress
from ...stats.parameters import Values
from ...stats.problem import Problem
from .priors import Unknown
from .quadratics import QuadraticsTable, matched
from .whitened_field import CoefficientPrior, Quadratics, Standardised, tuned

# The sweeps of each chain between one retuning and the next, for 1,000 draws.
WARM_UP = (60, 80, 120, 140)
_TABLE_POINTS = 24
_KERNELS = 400


@dataclass(frozen=True, eq=False)
class Posterior:
    """What is sampled. ``estimates`` are those of the non-spatial fit."""

    problem: Problem
    unknowns: tuple[Unknown, ...]
    prior: CoefficientPrior
    estimates: Floats

    @cached_property
    def ends(self) -> Floats:
        return np.array([unknown.ends for unknown in self.unknowns]).reshape(-1, 2).T

    def values(self, point: Floats) -> Values:
        free = {one.parameter.name: one.value(at) for one, at in zip(self.unknowns, point.tolist())}
        return {**free, **self.problem.held}

    def log_prior(self, point: Floats) -> float:
        if (point <= self.ends[0]).any() or (point >= self.ends[1]).any():
            return -np.inf
        return sum(one.log_density(at) for one, at in zip(self.unknowns, point.tolist()))

    def quadratics(self, point: Floats, progress: Progress) -> Quadratics:
        return matched(self.problem, self.values(point), self.estimates, self.prior, progress)


def representatives(points: Floats, count: int, allowed: Floats | None = None) -> Ints:
    """Pick ``count`` of the points whose distribution is closest to that of all, in energy distance."""
    stride = 1 + len(points) // 1500
    some = points[::stride] / np.maximum(points.std(axis=0), 1e-12)
    distances = cdist(some, some)
    attraction = distances.mean(axis=1) + (0 if allowed is None else np.where(allowed[::stride], 0, 1e9))
    chosen: list[int] = []
    for turn in range(4 * count):
        others = chosen[-(count - 1) :] if turn else []
        chosen = [*others, int(np.argmin(attraction - distances[others].sum(axis=0) / (len(others) + 1)))]
    return np.array(chosen) * stride


class _Proposals:
    """Proposals for the parameters, shaped like the draws of the warm-up.

    A jump is drawn from a kernel estimate of the posterior, whatever the present point, and so follows ridges
    and reaches other modes at once. A heavy-tailed share keeps it from neglecting the tails.
    """

    _WIDE_SHARE, _WIDE_SCALE, _DEGREES = 0.15, 1.3, 4

    def __init__(self, points: Floats) -> None:
        self._size, self._mean = points.shape[1], points.mean(axis=0)
        covariance = np.atleast_2d(np.cov(points.T))
        self._root = np.linalg.cholesky(covariance + np.diag(1e-3 * covariance.diagonal() + 1e-16))
        self._whiten = np.linalg.inv(self._root)
        self._width = min(0.3 + 0.05 * self._size, 0.8)
        whitened = (points[:: 1 + len(points) // _KERNELS] - self._mean) @ self._whiten.T
        self._centres = whitened * np.sqrt(1 - self._width**2 / 2)

    def walk(self, point: Floats, rng: np.random.Generator) -> Floats:
        scale = 2.0 / np.sqrt(self._size) * np.exp(rng.uniform(-1.0, 0.3))
        return point + self._root @ rng.standard_normal(self._size) * scale

    def jump(self, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal(self._size)
        if rng.uniform() < self._WIDE_SHARE:
            whitened = noise * self._WIDE_SCALE * np.sqrt(self._DEGREES / rng.chisquare(self._DEGREES))
        else:
            whitened = self._centres[rng.integers(len(self._centres))] + self._width * noise
        return self._mean + self._root @ whitened

    def log_density(self, point: Floats) -> float:
        """That of `jump`, up to a constant."""
        whitened, size, degrees = self._whiten @ (point - self._mean), self._size, self._DEGREES
        kernels = np.exp(((self._centres - whitened) ** 2).sum(axis=1) / (-2 * self._width**2)).mean()
        wide = (1 + whitened @ whitened / (degrees * self._WIDE_SCALE**2)) ** (-(degrees + size) / 2)
        wide *= math.gamma((degrees + size) / 2) / math.gamma(degrees / 2) / (degrees / 2) ** (size / 2)
        share = self._WIDE_SHARE
        return math.log((1 - share) * kernels / self._width**size + share * wide / self._WIDE_SCALE**size)


@dataclass(frozen=True, eq=False)
class _State:
    point: Floats
    model: Standardised
    scores: Floats
    height: float


@dataclass(frozen=True, eq=False)
class Draws:
    """Arrays of the shape (chains, draws, ...). ``points`` are the parameters on the sampler's scale."""

    points: Floats
    estimates: Floats
    eta: Floats


class Chains:
    """Several chains that share their tuning, which stops with the warm-up.

    Attributes
    ----------
    proposed, invalid
        How many parameters were tried since the warm-up, and how many of them gave no valid covariance.
    """

    def __init__(self, posterior: Posterior, start: Floats, progress: Progress) -> None:
        options = posterior.problem.options
        self.posterior, self.rng = posterior, np.random.default_rng(options.seed)
        self.step, self.proposed, self.invalid = 0.5, 0, 0
        self._progress = progress
        self._table: QuadraticsTable | None = None
        self._proposals: _Proposals | None = None
        self._strides = np.full(len(start), 0.5)
        margin = np.minimum(np.diff(posterior.ends, axis=0)[0] / 10, 0.3)
        start = np.clip(start, posterior.ends[0] + margin, posterior.ends[1] - margin)
        self._tabulate(start[None], progress)
        self._states = [self._scattered(start) for _ in range(options.chains)]

    def model(self, point: Floats) -> Standardised:
        posterior, quadratics = self.posterior, None if self._table is None else self._table(point)
        return Standardised(posterior.problem, posterior.values(point), quadratics, posterior.prior)

    def _tabulate(self, points: Floats, progress: Progress) -> None:
        if not self.posterior.problem.family.is_conjugate:
            self._table = QuadraticsTable(
                points, [self.posterior.quadratics(one, progress) for one in points]
            )

    def _state(self, point: Floats, scores: Floats, model: Standardised | None = None) -> _State:
        model = model or self.model(point)
        return _State(point, model, scores, float(model.height(scores)[0]) + self.posterior.log_prior(point))

    def _tried(self, point: Floats, scores: Floats) -> _State | None:
        """The state at a proposal; None where the posterior is zero."""
        if self.posterior.log_prior(point) == -np.inf:
            return None
        self._progress.update(0)
        self.proposed += 1
        try:
            state = self._state(point, scores)
        except FitError as error:
            self.invalid += isinstance(error, InvalidCovarianceError)
            return None
        return state if np.isfinite(state.height) else None

    def _scattered(self, start: Floats) -> _State:
        """A start well away from the others, so that R-hat can tell whether the chains have met."""
        scores = self.rng.standard_normal((1, self.model(start).size)) / 2
        for scale in 0.9 ** np.arange(60):
            if state := self._tried(start + scale * self.rng.standard_normal(len(start)), scores):
                return state
        return self._state(start, scores)

    def _update(self, state: _State, point: Floats, correction: float = 0.0) -> _State:
        other = self._tried(point, state.scores)
        if other and other.height - state.height + correction > -self.rng.exponential():
            return other
        return state

    def _sweep(self, state: _State, rate: float) -> _State:
        """``rate`` is how fast the steps adapt."""
        scores, chance = state.model.move(state.scores, self.step, self.rng)
        self.step, state = tuned(self.step, chance, rate), self._state(state.point, scores, state.model)
        if (proposals := self._proposals) is None:
            for axis, unit in enumerate(np.eye(len(state.point))):
                old = state
                state = self._update(old, old.point + unit * self._strides[axis] * self.rng.standard_normal())
                self._strides[axis] *= np.exp(rate * ((state is not old) - 0.4))
            return state
        jump = proposals.jump(self.rng)
        state = self._update(state, jump, proposals.log_density(state.point) - proposals.log_density(jump))
        return self._update(state, proposals.walk(state.point, self.rng))

    def run(self, draws: int, sweeps: int, progress: Progress, rate: float = 0.0) -> Draws:
        """Advance every chain, and keep one state in each ``sweeps``."""
        problem, shape = self.posterior.problem, (len(self._states), draws)
        widths = len(self.posterior.unknowns), problem.design.shape[1], len(problem)
        found = Draws(*(np.zeros((*shape, width)) for width in widths))
        for draw in range(draws):
            self._progress = progress.part(draw / draws, draw / draws)
            for chain, state in enumerate(self._states):
                for _ in range(sweeps):
                    self._progress.update(0)
                    state = self._sweep(state, rate)
                self._states[chain], found.points[chain, draw] = state, state.point
                found.estimates[chain, draw] = state.model.estimates(state.scores)[0]
                found.eta[chain, draw] = state.model.eta(state.scores)[0]
        return found

    def warm_up(self, progress: Progress) -> None:
        """Tune the step of the field, the proposals of the parameters and the quadratics."""
        shares, kept = np.cumsum([0, *WARM_UP]) / sum(WARM_UP), np.zeros((0, len(self._strides)))
        scale = np.clip(self.posterior.problem.options.draws / 1000, 0.3, 4.0)
        for window, length in enumerate(int(scale * usual) for usual in WARM_UP):
            share = progress.part(shares[window], shares[window + 1])
            points = self.run(length, 1, share, 0.3 / 2**window).points
            if not points.size:
                continue
            latest = np.concatenate(points[:, 0 if window else length // 3 :])
            points, kept = np.vstack([kept, latest]), latest if window else kept
            self._proposals = _Proposals(points)
            if window < len(WARM_UP) - 1:
                ends = np.append(points.argmin(axis=0), points.argmax(axis=0))
                chosen = points[np.append(representatives(points, _TABLE_POINTS), ends)]
                self._tabulate(np.unique(chosen, axis=0), share.part(1, 1))
                self._states = [self._state(state.point, state.scores) for state in self._states]
        self.proposed = self.invalid = 0
