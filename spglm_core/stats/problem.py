"""The two ends of every estimator: the problem that goes in and the fit that comes out."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..notices import Notice
from ..options.model import ModelOptions
from .anchoring import anchors
from .covariance.block_approximation import BlockedCovariance, compact
from .covariance.places import Places
from .covariance.separations import Targets
from .covariance.structure import Covariance
from .families.base import Family
from .families.standard import Gaussian
from .families.transformed import Transformed
from .parameters import Values
from .transform import Transform


@dataclass(frozen=True, eq=False)
class Problem:
    """A model and its data, as arrays.

    Attributes
    ----------
    y
        The response; a proportion of ``trials`` for the binomial.
    names
        The names of the columns of ``design``.
    held
        The covariance and family parameters that are not estimated.
    known
        The coefficients that are not estimated.
    nudge
        Added to ``y`` in the estimating equations, to keep coefficients finite under separation.
    basis
        In the problem that an estimator sees, what the user's design was multiplied by: see `Fit`.
    censored
        -1 where the response is only known to lie below ``y``, 1 where above, and 0 where it is exact.
    areas
        Where sites crowd at high values, the area that each stands for; see `LeftOutScore`.
    at_peak
        Whether the estimator of ``auto`` stops at the peak, without the spread of the parameters about it.
    """

    y: Floats
    design: Floats
    names: tuple[str, ...]
    offset: Floats
    trials: Floats
    places: Places
    family: Family
    covariance: Covariance
    options: ModelOptions
    held: Values = field(default_factory=dict)
    known: Values = field(default_factory=dict)
    nudge: Floats | None = None
    basis: Floats | None = None
    censored: Ints | None = None
    areas: Floats | None = None
    at_peak: bool = False

    def __len__(self) -> int:
        return len(self.y)

    @property
    def approximated(self) -> bool:
        """Whether the covariance of the sites is approximated, and kriging is local."""
        return self.places.approximate and bool(self.covariance.sills)

    @property
    def nudged(self) -> Floats:
        return self.y if self.nudge is None else self.y + self.nudge

    @property
    def is_censored(self) -> bool:
        return self.censored is not None and bool(self.censored.any())

    @cached_property
    def transform(self) -> Transform | None:
        """How the response is made Gaussian, if the family does that."""
        if not isinstance(self.family, Transformed):
            return None
        return Transform.of(self.family, self.y, self.offset, self.censored)

    @cached_property
    def anchors(self) -> Ints:
        """The censored sites that are taken as measured at their limits, to keep coefficients finite."""
        if self.censored is None or not self.is_censored:
            return np.zeros(0, dtype=np.intp)
        design = self.design[:, [name not in self.known for name in self.names]]
        metric = self.places.metric
        order = np.zeros(len(self)) if metric is None else metric.sites @ (1.0, np.pi)
        return anchors(design, self.y, self.censored, order)

    def transformed(self) -> tuple[Problem, float]:
        """The problem as it is fitted, and what to add to its log-likelihood to get the response's."""
        censored = self.censored
        if censored is not None and len(self.anchors):
            censored = np.where(np.isin(np.arange(len(self)), self.anchors), 0, censored)
        if self.transform is None:
            return (self if censored is self.censored else replace(self, censored=censored)), 0.0
        z, sides, log_jacobian = self.transform.scores(self.y, self.offset, censored)
        gaussian = Gaussian(self.family.link)
        return replace(self, y=z, offset=np.zeros(len(z)), family=gaussian, censored=sides), log_jacobian

    def covariance_at(self, values: Values) -> Floats | BlockedCovariance:
        """The covariance of the sites, in its most compact form."""
        return compact(self.covariance, self.places, values)

    def subset(self, index: Ints) -> Problem:
        arrays = {name: getattr(self, name)[index] for name in ("y", "design", "offset", "trials")}
        optional = {name: getattr(self, name) for name in ("nudge", "censored", "areas")}
        arrays.update({name: values[index] for name, values in optional.items() if values is not None})
        return replace(self, places=self.places.subset(index), **arrays)

    def as_targets(self) -> Targets:
        places = self.places
        xy = None if places.metric is None else places.metric.sites
        return Targets(xy, self.design, self.offset, self.trials, places.inputs)


@dataclass(frozen=True, eq=False)
class Fit:
    """What an estimator found.

    Estimators see a design with orthogonal columns of mean square 1, which is the user's design times
    ``basis``. The user's coefficients are ``fixed + basis @ estimates``.

    Attributes
    ----------
    kind
        The entry of `catalog.PREDICTORS` that predicts from it.
    parameters
        All covariance and family parameters; ``estimated`` names those that were not held.
    residuals, noise
        The working Gaussian model that kriging conditions on: ``residuals`` have the covariance of the sites
        plus the diagonal ``noise``. For latent fields they are on the link scale.
    residual_df
        Degrees of freedom for t and F tests; infinite where normal theory is used.
    bounds
        The estimated parameters that sit on a bound, each with ``lower`` or ``upper``.
    errors, intervals
        Standard errors and 95% limits of parameters, if the method yields them on its way. Intervals are also
        keyed by the names of coefficients.
    statistics, arrays
        Further figures for the summary, and further arrays for the predictor, that one method has.
    """

    kind: str
    estimates: Floats
    estimate_covariance: Floats
    parameters: Values
    estimated: tuple[str, ...]
    residuals: Floats
    noise: Floats
    converged: bool
    log_likelihood: float | None = None
    residual_df: float = np.inf
    bounds: dict[str, str] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    errors: Values = field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    statistics: Values = field(default_factory=dict)
    arrays: dict[str, Floats] = field(default_factory=dict)
    basis: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    fixed: Floats = field(default_factory=lambda: np.zeros(0))
    nudge: Floats | None = None

    @property
    def on_response_scale(self) -> bool:
        """Whether the residuals are those of the response, where otherwise they are of a latent field."""
        return self.kind == "quasi"

    @property
    def is_posterior(self) -> bool:
        return self.kind == "posterior"

    @property
    def coefficients(self) -> Floats:
        return self.fixed + self.basis @ self.estimates

    @property
    def coefficient_covariance(self) -> Floats:
        """Rows and columns of known and of aliased coefficients are zero."""
        return self.basis @ self.estimate_covariance @ self.basis.T

    def reduce(self, problem: Problem) -> Problem:
        """The problem as the estimator saw it."""
        problem = problem.transformed()[0]
        offset = problem.offset + problem.design @ self.fixed
        return replace(problem, design=problem.design @ self.basis, offset=offset, nudge=self.nudge)

    def reduce_targets(self, targets: Targets) -> Targets:
        return replace(
            targets, design=targets.design @ self.basis, offset=targets.offset + targets.design @ self.fixed
        )
