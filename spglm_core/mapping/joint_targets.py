"""A model's joint distribution at many places, which zones, realisations and new sites all rest on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Callable, NamedTuple, cast

import numpy as np

from ..errors import InputError
from ..model.distance_choice import is_raw, metric_of
from ..model.state import FittedModel
from ..notices import Notice
from ..prediction.distributions.predictive import Predictive, joined
from ..prediction.kriging import Kriged, is_member
from ..prediction.simulation.joint import Joint, Working, error_scores, field_scores, unconditional
from ..prediction.simulation.mixed_joint import AnyJoint, MixedJoint
from ..runtime.checkpoints import CHECKING, watched
from ..runtime.forks import apart, forked
from ..runtime.progress import SILENT, Progress
from ..runtime.threads import threaded
from ..stats.covariance.separations import Targets
from ..stats.covariance.shared_distances import sharing_distances
from ..survey.reading import Survey

_CHUNK = 32_768
_FEW_TARGETS = 3000  # not worth a process


class _Plan(NamedTuple):
    """A distribution at each place, and for each of its fields the step that links the places."""

    predictive: Predictive
    fields: Sequence[Callable[[Progress], Any]]


def require_field(model: FittedModel) -> None:
    """Raise an InputError unless the model says how places between its sites are related."""
    if model.survey.sites.xy is None:
        raise InputError("The model was fitted without coordinates, so it cannot give estimates for an area.")
    if model.options.covariance == "sar":
        raise InputError(
            "A SAR model links only the sites in its weights, so it says nothing of how the places between "
            "them vary together. Fit a covariance of distance, such as the exponential."
        )


def _linking(model: FittedModel) -> Survey:
    """The survey, with the lake whose embedding links the model's places."""
    survey, first = model.survey, (model.members[0].model if model.members else model).parts[0]
    if survey.lake is not None and is_member(first.problem):
        return replace(survey, lake=survey.lake.sketch)
    return survey


@contextmanager
def preparing_joint(model: FittedModel) -> Iterator[Callable[[Progress], list[Notice]]]:
    """Start on `prepare_joint` while the block goes on, and yield the function that finishes it."""
    lake = _linking(model).lake
    if lake is None or not is_raw(model.metric):
        yield partial(prepare_joint, model)
        return

    def finish(progress: Progress) -> list[Notice]:
        notices, embeddings = prepared(progress)
        lake.embeddings.update(embeddings)
        return notices

    with apart(lambda progress: (prepare_joint(model, progress), dict(lake.embeddings))) as prepared:
        yield finish


def prepare_joint(model: FittedModel, progress: Progress) -> list[Notice]:
    """Embed the water if that is still to do, and say what the joint distribution assumes beyond the fit."""
    notices = []
    if is_raw(model.metric):
        metric_of(_linking(model), "embedded", model.options.covariance, progress)
        message = (
            "The correlation between places is computed from approximate distances through the water (an "
            "embedding). The prediction at each single place is the same as on the map."
        )
        notices.append(Notice("correlation-embedded", message))
    if model.formula.groups:
        message = (
            "Where no level of a random intercept is given, all places are taken to share one new level. Its "
            "variance does not average out over an area."
        )
        notices.append(Notice("group-shared", message))
    return notices


def joint_at(
    model: FittedModel,
    targets: Sequence[Targets],
    progress: Progress = SILENT,
    scores: Callable[..., Any] = error_scores,
) -> AnyJoint:
    """The joint distribution given the data, from the targets of each submodel. ``scores`` link them."""
    with sharing_distances():
        return _of_members(partial(_conditional, scores), model, targets, progress, scores is error_scores)


def unconditional_at(model: FittedModel, targets: Sequence[Targets], progress: Progress = SILENT) -> AnyJoint:
    """The joint distribution under the fitted coefficients and parameters, without regard to the data."""
    return _of_members(_unconditional, model, targets, progress)


def _of_members(
    plan_of: Callable[[FittedModel, Sequence[Targets], Progress], _Plan],
    model: FittedModel,
    targets: Sequence[Targets],
    progress: Progress,
    side_by_side: bool = True,
) -> AnyJoint:
    """The members are kriged in turn, as they share distances. Their fields' scores share nothing."""
    used = [(member.weight, member.model, own) for member, own in model.by_member(targets) if member.weight]
    each, kriging = used or [(1.0, model, targets)], progress.part(0, 0.3)
    plans = [
        plan_of(one, own, kriging.part(done / len(each), (done + 1) / len(each)))
        for done, (_, one, own) in enumerate(each)
    ]
    steps = [partial(step, CHECKING) for plan in plans for step in plan.fields]
    with watched(progress.part(0.3, 1)) as share:
        if not side_by_side:
            fields = [step() for step in share.over(steps)]
        elif len(targets[0]) > _FEW_TARGETS:
            fields = list(forked(lambda step: step(), steps, share))
        else:
            fields = list(threaded(lambda step: step(), share.over(steps)))
    joints = tuple(Joint(plan.predictive, tuple(fields.pop(0) for _ in plan.fields)) for plan in plans)
    return MixedJoint.of(tuple(weight for weight, *_ in used), joints) if used else joints[0]


def _conditional(
    scores: Callable[..., Any], model: FittedModel, targets: Sequence[Targets], progress: Progress
) -> _Plan:
    marginals, fields, count = [], [], len(targets)
    for order, (part, fit, predictor) in enumerate(zip(model.parts, model.fits, model.predictors)):
        share, working = progress.part(order / count, (order + 1) / count), cast(Working, predictor)
        pieces = [targets[order].take(slice(at, at + _CHUNK)) for at in range(0, len(targets[order]), _CHUNK)]
        kriged, own = [], []
        for piece in share.over(pieces):
            kriged.append(working.kriged(piece))
            own.append(predictor.predict(piece) if fit.is_posterior else working.given(piece, kriged[-1]))
        whole = Kriged(*map(np.concatenate, zip(*(vars(one).values() for one in kriged))))
        marginals.append(joined(own))
        fields.append(partial(scores, part.problem, fit, targets[order], whole, working.loadings(whole)))
    return _Plan(model.composition.join(marginals), fields)


def _unconditional(model: FittedModel, targets: Sequence[Targets], _: Progress) -> _Plan:
    each = [(part.problem, fit, own) for part, fit, own in zip(model.parts, model.fits, targets)]
    marginals = [unconditional(*one) for one in each]
    return _Plan(model.composition.join(marginals), [partial(field_scores, *one) for one in each])
