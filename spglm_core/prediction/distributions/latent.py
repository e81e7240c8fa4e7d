"""The predictive distribution of a family whose linear predictor is normal."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Callable

import numpy as np
from scipy import special

from ...arrays import Floats, Ints
from ...deferred import interpolate
from ...runtime.checkpoints import checkpoint
from ...stats.families.base import Family
from ...stats.families.links import bounded_exp
from .curves import Curve
from .lattice import interpolated
from .predictive import Predictive, normal_cdf
from .roots import bounded, unbounded

_CHUNK = 4096
# Steps of the trapezoid rule, in standard deviations and in eta, that leave it about eight digits.
_LONGEST_STEP, _LONGEST_RISE = 0.8, 0.5
_MOST_NODES = {True: 49, False: 33}
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(5)
_NORMAL_BREAKS = np.array([-9, -4.5, -2.2, 0, 2.2, 4.5, 9])
RESPONSE_BREAKS = np.array([-10, -4, -1.5, 0, 1.5, 4, 10])


def _expectations(centre: Floats, sd: Floats, tail: bool, nodes: int = 0) -> tuple[Floats, Floats]:
    """The (nodes, targets) nodes of the trapezoid rule for a normal, and weights that broadcast to them.

    It is far more accurate than Gauss-Hermite for a logistic curve under a wide normal. ``tail`` extends
    it to where exp(2 eta) has its weight.
    """
    z = -6 + np.linspace(0, 1, nodes or _MOST_NODES[tail])[:, None] * (12 + 2 * sd if tail else 12)
    weights = np.exp(-z * z / 2)
    return centre + sd * z, weights / weights.sum(axis=0)


def _enough_nodes(sd: Floats, tail: bool) -> Ints:
    """How many nodes `_expectations` needs for each normal. The narrow ones of a map need few."""
    steps = (12 + 2 * sd * tail) * np.maximum(1 / _LONGEST_STEP, sd / _LONGEST_RISE)
    return np.fmin(1 + 4 * np.ceil(steps / 4), _MOST_NODES[tail]).astype(int)


def panels(own: Floats) -> tuple[Floats, Floats]:
    """Scores and weights, each (targets, nodes), for a standard normal, with further breaks at ``own``."""
    breaks = np.sort(np.hstack([np.clip(own, -9, 9), np.broadcast_to(_NORMAL_BREAKS, own.shape)]), axis=1)
    half = np.diff(breaks, axis=1)[:, :, None] / 2
    shape = (len(own), half.shape[1] * len(_GAUSS_NODES))
    z = (breaks[:, :-1, None] + half * (1 + _GAUSS_NODES)).reshape(shape)
    weights = (half * _GAUSS_WEIGHTS).reshape(shape) * np.exp(-z * z / 2)
    return z, weights / weights.sum(axis=1, keepdims=True)


def _is_lognormal(family: Family) -> bool:
    return family.link.multiplicative and family.mean_is_inverse_link


def _is_linear(family: Family) -> bool:
    return family.link.additive and family.mean_is_inverse_link


@lru_cache(maxsize=16)
def _smoothed_link(family: Family, nugget: float) -> interpolate.CubicSpline:
    """link(mean) as a function of the field, once the nugget is averaged out."""
    grid = np.linspace(-60, 60, 2401)
    eta, weights = _expectations(grid, np.full(len(grid), nugget**0.5), family.support[1] > 1)
    mean = np.sum(weights * family.mean(eta), axis=0)
    return interpolate.CubicSpline(grid, family.link(np.minimum(mean, family.support[1] * (1 - 1e-15))))


def _mean_given(family: Family, nugget: float, field: Floats) -> Floats:
    if _is_lognormal(family):
        return bounded_exp(field + nugget / 2)
    if not nugget or _is_linear(family):
        return family.mean(field)
    edge = np.clip(field, -60, 60)
    return family.link.inverse(_smoothed_link(family, nugget)(edge) + np.maximum(field - edge, 0))


@lru_cache(maxsize=16)
def _quick_mean(family: Family, nugget: float) -> Callable[[Floats], Floats]:
    """`_mean_given` to nine digits, for the millions of values of a map or of a zone's draws."""
    exact = partial(_mean_given, family, nugget)
    cheap = _is_lognormal(family) or (family.mean_is_inverse_link and not nugget)
    return exact if cheap or family.link.has_unit else Curve(exact)


@dataclass(frozen=True, eq=False)
class Latent(Predictive):
    """The response follows the family, at eta = link + normal errors of the field and the nugget."""

    family: Family
    link: Floats
    field_variance: Floats
    nugget: float
    trials: Floats
    tabulated: bool = False
    rough: bool = False

    @property
    def link_se(self) -> Floats:
        return np.sqrt(self.field_variance + self.nugget)

    @property
    def on_link_scale(self) -> tuple[Floats, Floats]:
        return self.link, self.link_se

    @property
    def support(self) -> tuple[float, float]:
        return self.family.support

    @property
    def step(self) -> Floats:
        return self.family.discrete / self.trials

    def mean_given(self, field: Floats) -> Floats:
        """The expected response where the field, with the trend, has this value."""
        return _mean_given(self.family, self.nugget, field)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        if _is_lognormal(self.family):
            mean = self.mean_given(self.link + self.field_variance / 2)
            return mean, mean * np.sqrt(np.expm1(np.minimum(self.field_variance, 100.0)))
        if _is_linear(self.family):
            return self.link, np.sqrt(self.field_variance)
        (mean, se), sd, tail = np.zeros((2, len(self))), np.sqrt(self.field_variance), self.support[1] > 1
        nodes = _enough_nodes(sd, tail)
        for count in np.flatnonzero(np.bincount(nodes)).tolist():
            rows = np.flatnonzero(nodes == count)
            for chunk in np.split(rows, range(_CHUNK, len(rows), _CHUNK)):
                field, weights = _expectations(self.link[chunk], sd[chunk], tail, count)
                values = _quick_mean(self.family, self.nugget)(field)
                mean[chunk] = np.sum(weights * values, axis=0)
                values = values - mean[chunk]
                values *= values
                se[chunk] = np.sqrt(np.sum(np.multiply(values, weights, out=values), axis=0))
        return np.clip(mean, *self.support), se

    @property
    def mean(self) -> Floats:
        return self._moments[0]

    @property
    def se(self) -> Floats:
        return self._moments[1]

    @cached_property
    def variance(self) -> Floats:  # type: ignore[override]
        eta, weights = _expectations(self.link, self.link_se, self.support[1] > 1 and self.support[0] >= 0)
        spread = self.family.variance(eta, self.trials) + (self.family.mean(eta) - self.mean) ** 2
        return np.sum(weights * spread, axis=0)

    def mean_at(self, scores: Floats) -> Floats:
        field = np.sqrt(self.field_variance) * scores[0]
        field += self.link
        rough = scores.dtype == np.float32  # fewer digits than a table has
        return _quick_mean(self.family, self.nugget)(field) if rough else self.mean_given(field)

    def mean_cdf(self, threshold: Floats | float) -> Floats:
        lower, upper = self.support
        wanted = self.family.link(np.clip(threshold, lower + 1e-300, upper * (1 - 1e-16)))
        if _is_lognormal(self.family):
            field = wanted - self.nugget / 2
        elif _is_linear(self.family):
            field = wanted
        else:
            grid = np.linspace(-60, 60, 24001)
            field = np.interp(
                wanted, np.maximum.accumulate(_smoothed_link(self.family, self.nugget)(grid)), grid
            )
        inside = normal_cdf(field - self.link, np.sqrt(self.field_variance))
        return np.where(
            np.less_equal(threshold, lower), 0.0, np.where(np.greater_equal(threshold, upper), 1.0, inside)
        )

    def draw(self, rng: np.random.Generator, scores: Floats) -> Floats:
        eta = rng.normal(self.link + np.sqrt(self.field_variance) * scores[0], self.nugget**0.5)
        return self.family.draw(rng, eta, np.broadcast_to(self.trials, eta.shape))

    def _transition(self, y: Floats) -> tuple[Floats, Floats]:
        """The eta around which P(Y <= y | eta) falls from 1 to 0, and the width of the fall."""
        family = self.family
        if self.support[0] < 0:
            centre = family.link(family.inside(y, self.trials))
            return centre, family.spread(centre, self.trials)
        centre = family.link(np.maximum(family.inside(np.maximum(y, 0), self.trials), 1e-130))
        return centre, np.minimum(family.spread(centre, self.trials), 1.0)

    def _quadrature(self, y: Floats) -> tuple[Floats, Floats]:
        """Nodes and weights, each (targets, nodes), to integrate over eta a function of eta and y.

        The panels follow both the normal and the response's own transition, as either may be much the
        narrower.
        """
        centre, width = self._transition(y)
        sd = np.maximum(self.link_se, 1e-9 * (width if self.support[0] < 0 else 1.0))[:, None]
        own = ((centre - self.link)[:, None] + width[:, None] * RESPONSE_BREAKS) / sd
        z, weights = panels(own)
        return self.link[:, None] + sd * z, weights

    def smooth_cdf(self, y: Floats) -> Floats:
        checkpoint()
        if self.tabulated and len(self):
            return self._interpolated_cdf(y)
        if len(self) > _CHUNK:
            chunks = (slice(start, start + _CHUNK) for start in range(0, len(self), _CHUNK))
            return np.concatenate([self.take(chunk).smooth_cdf(y[chunk]) for chunk in chunks])
        eta, weights = self._quadrature(y)
        target, node = np.nonzero(weights > 1e-13)
        terms = weights[target, node] * self.family.cdf(y[target], eta[target, node], self.trials[target])
        return np.minimum(np.bincount(target, terms, len(self)), 1.0)

    def _interpolated_cdf(self, y: Floats) -> Floats:
        """`smooth_cdf` from a table over the response too, in which it changes slowly at a given score."""
        lower, upper = self.support[0] - float(self.step[0]), self.support[1]

        def transition(nodes: Latent, at: Floats, log_sd: Floats) -> tuple[Floats, Floats]:
            centre, width = nodes._transition(at)
            return centre, np.hypot(width, np.exp(log_sd))

        def probit(free: Floats, score: Floats, *shape: Floats) -> Floats:
            at = bounded(2 * free, lower, upper)
            centre, width = transition(self._at(free, *shape), at, shape[0])
            return special.ndtri(
                np.clip(self._at(centre + score * width, *shape).smooth_cdf(at), 1e-12, 1 - 1e-12)
            )

        found, rows = np.zeros(len(self)), np.flatnonzero((y > lower) & (y < upper))
        found[y >= upper], found[y == lower] = 1.0, self.take(np.flatnonzero(y == lower)).cdf(lower)
        inside = self.take(rows)
        centre, width = transition(inside, y[rows], inside._log_sd)
        axes = (
            unbounded(y[rows], lower, upper) / 2,
            np.clip((inside.link - centre) / width, -12, 12),
            *inside._shape,
        )
        key = ("smooth cdf", type(self), self.family, self.trials[0])
        found[rows] = special.ndtr(interpolated(probit, key, *axes))
        return found

    def log_density(self, y: Floats) -> Floats:
        eta, weights = self._quadrature(y)
        with np.errstate(divide="ignore"):
            terms = self.family.kernel(y[:, None], eta, self.trials[:, None]) + np.log(weights)
        return special.logsumexp(terms, axis=1) + self.family.constant(y, self.trials)

    def _guess(self, level: Floats) -> Floats:
        return self.family.mean(self.link + self.link_se * special.ndtri(level))

    def roughly(self) -> Latent:
        return replace(self, rough=True)

    @property
    def _tolerance(self) -> float:
        return 0.03 if self.rough else 1e-8

    def for_map(self) -> Latent:
        # The tables' lattice suits a log or a logit, and not a response in the user's own units.
        alike = len(self) > 0 and bool(np.all(self.trials == self.trials[0]))
        return replace(self, tabulated=alike and self.support[0] >= 0)

    def _at(self, link: Floats, *shape: Floats) -> Latent:
        """The same family at nodes of a table."""
        trials = np.full(len(link), self.trials[0])
        return Latent(link, link, self.family, link, np.exp(2 * shape[0]), 0.0, trials)

    @property
    def _shape(self) -> tuple[Floats, ...]:
        """The axes of a table besides the centre. The first is the log of the standard deviation."""
        return (self._log_sd,)

    @property
    def _log_sd(self) -> Floats:
        return np.log(np.clip(self.link_se, 1e-4, 30.0))

    def cdf(self, y: Floats | float) -> Floats:
        if not (self.tabulated and np.ndim(y) == 0 and len(self)):
            return super().cdf(y)
        one = self.take(slice(1))
        inside, least, most = one._on_support(y)
        if least[0] or most[0]:
            return np.full(len(self), float(most[0]))
        centre, width = (float(value[0]) for value in one._transition(inside))

        def probit(score: Floats, *shape: Floats) -> Floats:
            nodes = self._at(centre + score * np.hypot(width, np.exp(shape[0])), *shape)
            return special.ndtri(np.clip(nodes.cdf(y), 1e-12, 1 - 1e-12))

        score = np.clip((self.link - centre) / np.hypot(width, np.exp(self._log_sd)), -100, 100)
        key = ("cdf", type(self), self.family, self.trials[0], float(y))
        return special.ndtr(interpolated(probit, key, score, *self._shape))

    def quantile(self, level: Floats | float) -> Floats:
        if not (self.tabulated and len(self)):
            return super().quantile(level)
        axes = [np.clip(self.link, -100, 100), *self._shape]
        key: tuple[object, ...] = ("quantile", type(self), self.family, self.trials[0])
        if np.ndim(level):
            axes.append(np.clip(special.ndtri(level), -5, 5))
        else:
            key += (level,)
        # A Tweedie's quantile reaches zero, where its logarithm could not be interpolated.
        atom = self.family.has_atom

        def root(link: Floats, *rest: Floats) -> Floats:
            nodes = self._at(link, *(rest[:-1] if np.ndim(level) else rest))
            levels = special.ndtr(rest[-1]) if np.ndim(level) else np.full(len(link), level)
            return np.arcsinh(nodes.quantile(levels) / np.exp(link)) if atom else nodes._root(levels)

        found = interpolated(root, key, *axes)
        if atom:
            return np.where(self.cdf(0.0) >= level, 0.0, np.sinh(np.maximum(found, 0)) * np.exp(axes[0]))
        return self._from_root(found)
