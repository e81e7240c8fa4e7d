"""The state of a fitted model, which every job after the fit reads."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats
from ..distance.metric import Metric
from ..errors import InputError
from ..estimators.likelihood import parameter_errors
from ..notices import Notice
from ..options.model import ModelOptions
from ..prediction.distributions.mixture import Mixture
from ..prediction.distributions.predictive import Predictive, joined
from ..prediction.predictors import Predictor, predictor_of
from ..stats.covariance.separations import Targets
from ..stats.covariance.shared_distances import sharing_distances
from ..stats.formula.parsing import Formula
from ..stats.parameters import Values
from ..stats.problem import Fit
from ..survey.reading import Survey
from .composition import Composition, composition_of
from .outliers import tamed
from .submodels import Submodel

# Pairs of a target and a site whose distances the members of a mixture share.
_SHARED_PAIRS = 6_000_000


@dataclass(frozen=True)
class DistanceChoice:
    """The distance in use (``none`` without coordinates), why, and how much an embedding distorts it."""

    name: str
    reason: str = ""
    distortion: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Member:
    """One model of a mixture, with its weight, what it is in words, and its scores at left-out sites."""

    model: FittedModel
    weight: float
    description: str
    crps: float = np.nan
    mean_ratio: float = np.nan


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A survey with one fit for each part of the model.

    ``options`` name the family and the method even where those were chosen from the data. ``remarks`` are the
    notices that belong neither to the survey nor to a fit. ``versions`` are those of the software that made
    it.

    If there are ``members``, predictions are their mixture. All else is still of the formula as written.
    ``asked`` then holds the options before anything was chosen.
    """

    survey: Survey
    formula: Formula
    options: ModelOptions
    metric: Metric | None
    distance: DistanceChoice
    parts: tuple[Submodel, ...]
    fits: tuple[Fit, ...]
    remarks: tuple[Notice, ...] = ()
    calibration: Values = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    file: str | None = None
    members: tuple[Member, ...] = ()
    asked: ModelOptions | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Another process is sent the model without its factorised matrices."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def described(self, **changes: Any) -> FittedModel:
        """The same fits with other remarks or figures. They keep their factorised matrices."""
        found = replace(self, **changes)
        vars(found).update({name: kept for name, kept in vars(self).items() if name == "predictors"})
        return found

    @property
    def paths(self) -> tuple[str, ...]:
        """The files that no result may overwrite: the inputs, and the one that the model came from."""
        return (*self.survey.paths, *filter(None, [self.file]))

    @property
    def method(self) -> str:
        return "auto" if self.members else str(self.options.method)

    @cached_property
    def written(self) -> FittedModel:
        """The formula as written, alone."""
        return replace(self, members=()) if self.members else self

    @property
    def mixed(self) -> tuple[Member, ...]:
        """The members that predict: the first, which gives the link scale, and all that have weight."""
        return tuple(member for order, member in enumerate(self.members) if member.weight or not order)

    @property
    def submodels(self) -> tuple[Submodel, ...]:
        """All for which a prediction needs targets: the model's own parts, and then those of its members."""
        return (*self.parts, *(part for member in self.mixed for part in member.model.parts))

    def by_member(self, targets: Sequence[Targets]) -> Iterator[tuple[Member, Sequence[Targets]]]:
        """Share out the targets of the `submodels`."""
        start = len(self.parts)
        for member in self.mixed:
            yield member, targets[start : (start := start + len(member.model.parts))]

    def mixture(self, predictions: Sequence[Predictive]) -> Mixture:
        """Join one prediction from each of the `mixed` members."""
        return Mixture.of(tuple(member.weight for member in self.mixed), tuple(predictions))

    @property
    def has_parts(self) -> bool:
        """Whether several submodels make up the response."""
        return len(self.parts) > 1

    @property
    def is_part(self) -> bool:
        """Whether this is one submodel of a larger model."""
        return not self.has_parts and bool(self.parts[0].name)

    @property
    def composition(self) -> Composition:
        return composition_of(self.options) if self.has_parts else Composition()

    @property
    def has_positive_mean(self) -> bool:
        """Whether a ratio of means says anything."""
        problem = self.parts[-1].problem
        return (problem.transform.warp if problem.transform else problem.family).support[0] >= 0

    def single(self) -> tuple[Submodel, Fit]:
        """The only part and its fit, for jobs that have no meaning for a hurdle model as a whole."""
        if self.has_parts:
            raise InputError(
                "A hurdle model has two parts. Ask one of them: model.part('presence') or "
                "model.part('positive') (--part on the command line)."
            )
        return self.parts[0], self.fits[0]

    def only(self, part: Submodel, fit: Fit) -> FittedModel:
        """One part of a hurdle model, as a model of the sites that it describes."""
        return replace(
            self,
            survey=self.survey.subset(part.rows),
            formula=part.design.formula,
            options=part.problem.options,
            metric=None if self.metric is None else self.metric.subset(part.rows),
            parts=(replace(part, rows=np.arange(len(part.rows)), everywhere=part.problem),),
            fits=(fit,),
            calibration={},
            members=(),
        )

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self.fits)

    @property
    def log_likelihood(self) -> float | None:
        values = [fit.log_likelihood for fit in self.fits if fit.log_likelihood is not None]
        return sum(values) if values else None

    @property
    def notices(self) -> tuple[Notice, ...]:
        of_fits = [
            replace(notice, message=f"In the {part.name} part: {notice.message}") if part.name else notice
            for part, fit in zip(self.parts, self.fits)
            for notice in fit.notices
        ]
        if self.members:
            # The members have priors, and so no estimate on a bound.
            of_fits = [
                replace(
                    one,
                    message=f"In the formula as written: {one.message}",
                    warning=one.warning and one.code != "on-bound",
                )
                for one in of_fits
            ]
        return (*self.survey.sites.notices, *self.remarks, *of_fits)

    @property
    def observed(self) -> Floats:
        """The response at all sites; a proportion for the binomial."""
        return self.parts[-1].everywhere.y

    @property
    def trials(self) -> Floats:
        return self.parts[0].problem.trials

    @cached_property
    def site_targets(self) -> tuple[Targets, ...]:
        """All sites as targets, for each of the `submodels`."""
        return tuple(
            replace(part.everywhere.as_targets(), xy=self.survey.sites.xy) for part in self.submodels
        )

    @cached_property
    def predictors(self) -> tuple[Predictor, ...]:
        return tuple(predictor_of(part.problem, fit) for part, fit in zip(self.parts, self.fits))

    def predictive(self, targets: Sequence[Targets], link: bool = False) -> Predictive:
        """The predictive distribution, given the targets of each of the `submodels`.

        With ``link``, a mixture keeps its first member for the link scale even if that has no weight.
        """
        if not (self.members or (self.has_parts and self.metric is not None and not self.metric.straight)):
            return self._predictive(targets, link)
        # Patches of an approximated fit share no distances, and work best on many targets at once.
        pieces, size = (
            [],
            max(
                _SHARED_PAIRS // len(self.observed),
                65_536 if self.submodels[-1].problem.approximated else 4096,
            ),
        )
        for start in range(0, max(len(targets[0]), 1), size):
            with sharing_distances():
                pieces.append(
                    self._predictive([one.take(slice(start, start + size)) for one in targets], link)
                )
        return joined(pieces)

    def _predictive(self, targets: Sequence[Targets], link: bool) -> Predictive:
        if not self.members:
            return self.composition.join([own.predict(one) for own, one in zip(self.predictors, targets)])
        used = [(member, own) for member, own in self.by_member(targets) if member.weight or link]
        found = tuple(member.model.predictive(own) for member, own in used)
        return Mixture.of(tuple(member.weight for member, _ in used), found)

    def leave_one_out(self, own: Sequence[Predictive] | None = None) -> Predictive:
        """Each site predicted from the others; NaN where that cannot be done.

        ``own`` holds each submodel's left-out predictions of its own sites, and is by default one linear step
        from the fit. The sites that a submodel does not describe are predicted from it in the ordinary way.
        """
        if self.members:
            return self.mixture([member.model.leave_one_out() for member in self.mixed])
        found, own = [], own or [predictor.leave_one_out() for predictor in self.predictors]
        for part, predictor, targets, one in zip(self.parts, self.predictors, self.site_targets, own):
            others = np.setdiff1d(np.arange(len(targets)), part.rows)
            if len(others):
                one = joined([one, predictor.predict(targets.take(others))])
                one = one.take(np.argsort(np.append(part.rows, others)))
            found.append(one)
        return self.composition.join(found)

    @cached_property
    def errors(self) -> tuple[Values, ...]:
        """The standard errors of each part's parameters. A likelihood fit finds them on demand."""
        lazy = self.options.estimator.has_likelihood
        return tuple(
            fit.errors or (parameter_errors(part.problem, fit) if lazy else {})
            for part, fit in zip(self.parts, self.fits)
        )

    def per_effort(self, values: Floats, targets: Targets | None = None) -> Floats:
        """Values at the sites, or at some targets of the last part, for one unit of any offset."""
        problem = self.parts[-1].everywhere
        offset = (problem if targets is None else targets).offset
        return values / np.exp(offset) if problem.family.scales_with_effort else values

    @cached_property
    def tamed(self) -> Floats:
        """The response with any wild value set to the nearest that is not."""
        y, rates = self.observed, self.per_effort(self.observed)
        if self.parts[-1].problem.family.takes_trials or self.survey.sites.censored is not None:
            return y
        kept = tamed(rates, self.survey.sites.xy)
        found = np.where(kept == rates, y, y * kept / np.where(rates, rates, 1.0))
        return np.rint(found) if np.all(y == np.rint(y)) else found

    @property
    def area_shares(self) -> Floats:
        return self.survey.area_shares

    @cached_property
    def widest_gap(self) -> float:
        """The greatest distance from a site to its nearest neighbour."""
        if self.metric is None:
            return np.inf
        positions = np.unique(self.metric.sites, axis=0)
        return float(cKDTree(positions).query(positions, k=2)[0][:, 1].max()) * self.metric.scale

    @cached_property
    def reach(self) -> float:
        """How far from a site its value says anything: the least practical range that the data settle.

        It is at most a third of the sites' extent, as a longer range is little more than a trend. Without a
        settled range it is the widest gap between a site and its nearest neighbour. A mixture has the
        average of its members', but no less than that gap.
        """
        if self.members:
            return max(sum(one.weight * one.model.reach for one in self.mixed), self.widest_gap)
        settled = [
            min(practical, part.problem.places.extent[1] / 3)
            for part, fit in zip(self.parts, self.fits)
            if (practical := part.problem.covariance.practical_range(fit.parameters)) is not None
            and not {"range", "partial_sill"} & set(fit.bounds)
        ]
        return min(settled) if settled else self.widest_gap


def state_of(model: Any) -> FittedModel:
    """The state inside a public `Model`."""
    fitted = getattr(model, "_fitted", model)
    if not isinstance(fitted, FittedModel):
        raise InputError(f"A fitted model is needed here, not {type(model).__name__}.")
    return fitted
