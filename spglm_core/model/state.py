"""The state of a fitted model, which every job after the fit reads."""

from __future__ import annotations

from collections.abc import Sequence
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
from ..prediction.distributions.predictive import Predictive, joined
from ..prediction.predictors import Predictor, predictor_of
from ..stats.covariance.separations import Targets
from ..stats.formula.parsing import Formula
from ..stats.parameters import Values
from ..stats.problem import Fit
from ..survey.reading import Survey
from .composition import Composition, composition_of
from .submodels import Submodel


@dataclass(frozen=True)
class DistanceChoice:
    """The distance in use (``none`` without coordinates), why, and how much an embedding distorts it."""

    name: str
    reason: str = ""
    distortion: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A survey with one fit for each part of the model.

    ``options`` name the family and the method even where those were chosen from the data. ``remarks`` are the
    notices that belong neither to the survey nor to a fit. ``versions`` are those of the software that made
    it.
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

    def __getstate__(self) -> dict[str, Any]:
        """Another process is sent the model without its factorised matrices."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    @property
    def paths(self) -> tuple[str, ...]:
        """The files that no result may overwrite: the inputs, and the one that the model came from."""
        return (*self.survey.paths, *filter(None, [self.file]))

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
        survey = replace(
            self.survey, sites=self.survey.sites.subset(part.rows), moved=self.survey.moved[part.rows]
        )
        return replace(
            self,
            survey=survey,
            formula=part.design.formula,
            options=part.problem.options,
            metric=None if self.metric is None else self.metric.subset(part.rows),
            parts=(replace(part, rows=np.arange(len(part.rows)), everywhere=part.problem),),
            fits=(fit,),
            calibration={},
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
        """All sites as targets, for each part."""
        return tuple(replace(part.everywhere.as_targets(), xy=self.survey.sites.xy) for part in self.parts)

    @cached_property
    def predictors(self) -> tuple[Predictor, ...]:
        return tuple(predictor_of(part.problem, fit) for part, fit in zip(self.parts, self.fits))

    def predictive(self, targets: Sequence[Targets]) -> Predictive:
        """The predictive distribution, given the targets of each part."""
        return self.composition.join(
            [predictor.predict(one) for predictor, one in zip(self.predictors, targets)]
        )

    def leave_one_out(self, own: Sequence[Predictive] | None = None) -> Predictive:
        """Each site predicted from the others; NaN where that cannot be done.

        ``own`` holds each submodel's left-out predictions of its own sites, and is by default one linear step
        from the fit. The sites that a submodel does not describe are predicted from it in the ordinary way.
        """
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

    @cached_property
    def reach(self) -> float:
        """How far from a site its value says anything: the least practical range that the data settle.

        It is at most a third of the sites' extent, as a longer range is little more than a trend. Without a
        settled range it is the widest gap between a site and its nearest neighbour.
        """
        settled = [
            min(practical, part.problem.places.extent[1] / 3)
            for part, fit in zip(self.parts, self.fits)
            if (practical := part.problem.covariance.practical_range(fit.parameters)) is not None
            and not {"range", "partial_sill"} & set(fit.bounds)
        ]
        if settled:
            return min(settled)
        if self.metric is None:
            return np.inf
        positions = np.unique(self.metric.sites, axis=0)
        return float(cKDTree(positions).query(positions, k=2)[0][:, 1].max())


def state_of(model: Any) -> FittedModel:
    """The state inside a public `Model`."""
    fitted = getattr(model, "_fitted", model)
    if not isinstance(fitted, FittedModel):
        raise InputError(f"A fitted model is needed here, not {type(model).__name__}.")
    return fitted
