"""Fitting a model to a survey."""

from __future__ import annotations

import platform
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from .. import __version__, limits
from ..arrays import Floats
from ..catalog import QUASI_METHODS
from ..errors import FitError, InputError, InvalidCovarianceError
from ..estimators.estimate import estimate
from ..notices import Notice
from ..options.model import ModelOptions
from ..progress import SILENT, Progress
from ..stats.design import learn_design
from ..stats.formula import Formula
from .calibration import check_calibration
from .defaults import Choice, choices_for
from .fitted import DistanceChoice, FittedModel
from .metrics import check_paths, distances_to_try, metric_of
from .parts import designs_of, parts_of
from .responses import check_information, check_support, response_of
from .survey import Survey


def fit_survey(
    survey: Survey, formula: Formula, options: ModelOptions, progress: Progress = SILENT
) -> FittedModel:
    """Fit the model that the options ask for, choosing the family and the method where they name none."""
    table, name = survey.sites.table, formula.response_text
    y, trials = response_in(survey, formula, options)
    check_information(y, table, name, options.family)
    choices, tried = choices_for(y, options, bool(formula.groups)), []
    for order, choice in enumerate(choices):
        chosen = replace(options, family=choice.family, method=choice.method)
        check_support(y, trials, table, name, chosen)
        try:
            model = _fit(survey, formula, chosen, progress.part(1 - 0.2**order, 1 - 0.2 ** (order + 1)))
        except FitError:
            if not tried:
                raise
            break
        figures, warnings = check_calibration(model)
        tried.append((len(warnings) + (not model.converged), order, model, figures, warnings))
        if not tried[-1][0]:
            break
    _, order, model, figures, warnings = min(tried, key=lambda attempt: attempt[:2])
    remarks = (*_chosen(name, options, choices[: order + 1]), *model.remarks, *_scale(formula), *warnings)
    progress.update(1)
    return replace(model, remarks=remarks, calibration=figures)


def response_in(survey: Survey, formula: Formula, options: ModelOptions) -> tuple[Floats, Floats]:
    """The response and the trials, before any family is known."""
    table = survey.sites.table
    return response_of(learn_design(formula.with_terms(()), table, survey.sites.xy), table, options)


def refit(
    model: FittedModel, formula: Formula | None = None, progress: Progress = SILENT, **changes: Any
) -> FittedModel:
    """Fit again on the same sites and with the same kind of distance, with another formula or other options."""
    if model.parts[0].name and len(model.parts) == 1:
        raise InputError("One part of a hurdle model cannot be refitted alone. Fit the whole model again.")
    survey = model.survey
    if model.distance.name in ("path", "embedded"):
        survey = replace(survey, water=replace(survey.water, distance=model.distance.name))
    return fit_survey(survey, formula or model.formula, replace(model.options, **changes), progress)


def _fit(survey: Survey, formula: Formula, options: ModelOptions, progress: Progress) -> FittedModel:
    """Fit with the first kind of distance that gives a valid covariance."""
    if options.covariance != "none" or formula.groups:
        limits.DENSE_SITES.check(len(survey.sites))
    options, remarks = _allowing_for_repeats(survey, options)
    designs, kinds = designs_of(survey, formula, options), list(distances_to_try(survey, options.covariance))
    for order, (kind, reason) in enumerate(kinds):
        share = progress.part(0.5 * order, 0.5 * (order + 1) if len(kinds) > 1 else 1.0)
        metric = metric_of(survey, kind, options.covariance, share.part(0, 0.3, "Measuring distances"))
        parts, fits = parts_of(survey, designs, options, metric), []
        try:
            for done, part in enumerate(parts):
                step = share.part(
                    0.3 + 0.7 * done / len(parts), 0.3 + 0.7 * (done + 1) / len(parts), "Fitting"
                )
                fits.append(estimate(part.problem, step))
                if kind == "path":
                    check_paths(survey, part.problem, fits[-1])
            break
        except InvalidCovarianceError:
            if order == len(kinds) - 1:
                raise
    distance = DistanceChoice(kind, reason)
    if kind == "embedded" and survey.lake is not None and metric is not None:
        reach = parts[-1].problem.covariance.practical_range(fits[-1].parameters)
        distance = replace(distance, distortion=survey.lake.distortion(metric, reach))
        if survey.water.distance == "auto":
            remarks += (
                Notice(
                    "distance-embedded", f"Water distance is taken from an embedding of the lake: {reason}."
                ),
            )
    versions = {"spglm-core": __version__, "python": platform.python_version()}
    versions.update({library.__name__: library.__version__ for library in (np, scipy, pd)})
    return FittedModel(
        survey, formula, options, metric, distance, parts, tuple(fits), remarks, versions=versions
    )


def _allowing_for_repeats(survey: Survey, options: ModelOptions) -> tuple[ModelOptions, tuple[Notice, ...]]:
    """Give a nugget to a model in which two visits to one place would otherwise have to be equal."""
    exact = options.method == "quasi" or (
        options.family == "gaussian" and options.method not in QUASI_METHODS
    )
    spared = options.nugget is False or options.fix.get("nugget") == 0 or options.covariance == "ar1"
    if not (exact and spared) or options.covariance in ("none", "sar") or options.fix.get("nugget"):
        return options, ()
    columns = [] if options.covariance == "ar1" else list(survey.sites.xy.T)
    columns += [survey.sites.table[options.time].to_numpy()] if options.time else []
    repeated = pd.DataFrame(dict(enumerate(columns)), index=survey.sites.table.index).duplicated(keep=False)
    if not repeated.any() or options.nugget:
        return options, ()
    message = f"{repeated.sum()} sites repeat another's position, which a model without a nugget cannot fit. A nugget was added."
    fix = {name: value for name, value in options.fix.items() if name != "nugget"}
    return replace(options, nugget=True, fix=fix), (
        Notice("nugget-added", message, True, tuple(repeated.index[repeated])),
    )


def _chosen(name: str, asked: ModelOptions, choices: list[Choice]) -> list[Notice]:
    first, last, sentences = choices[0], choices[-1], []
    if asked.family is None:
        sentences.append(f"'{name}' {first.reason}, so the family {first.family} was chosen.")
    if asked.method is None:
        why = (
            "it is the usual estimator for this family"
            if first.method == "reml"
            else "the values are not counts"
        )
        sentences.append(f"The method {first.method} was chosen, as {why}.")
    if last is not first:
        sentences.append(
            f"That fit failed its calibration check or did not converge, so {last.family} by {last.method} is used instead."
        )
    return [Notice("model-chosen", " ".join(sentences))] if sentences else []


def _scale(formula: Formula) -> list[Notice]:
    transform = formula.response_transform
    if transform is None or transform[0] in ("indicator", "other"):
        return []
    message = (
        f"Predictions and maps are of {formula.response_text}, and are not transformed back. "
        "For a map of the values themselves, model them with the family gamma or tweedie."
    )
    return [Notice("response-transformed", message)]
