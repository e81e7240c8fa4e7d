"""Fitting a model to a survey."""

from __future__ import annotations

import platform
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
import scipy

from .. import __version__
from ..arrays import Floats
from ..catalog import METHODS
from ..distance.checks import distortion
from ..errors import FitError, InputError, InvalidCovarianceError, listing
from ..estimators.estimate import estimate
from ..estimators.likelihood import parameter_errors
from ..notices import Notice
from ..options.model import ModelOptions
from ..runtime.blas_threads import single_threaded_blas
from ..runtime.checkpoints import watched
from ..runtime.progress import SILENT, Progress
from ..stats.formula.design import learn_design
from ..stats.formula.parsing import Formula
from ..stats.problem import Fit, Problem
from ..survey.reading import Survey
from .approximation_choice import suited_to_size
from .distance_choice import distances_to_try, fit_by_paths, metric_of
from .family_choice import Choice, choices_for
from .responses import check_information, check_support, response_name, response_of, transform_notices
from .self_check import check_calibration
from .state import DistanceChoice, FittedModel
from .submodels import designs_of, parts_of


def fit_survey(
    survey: Survey, formula: Formula, options: ModelOptions, progress: Progress = SILENT
) -> FittedModel:
    """Fit the model that the options ask for, choosing the family and the method where they name none."""
    with watched(progress) as share:
        return _best_fit(survey, formula, options, share)


def _best_fit(survey: Survey, formula: Formula, options: ModelOptions, progress: Progress) -> FittedModel:
    table, name = survey.sites.table, response_name(formula, options)
    y, trials = response_in(survey, formula, options)
    choices = choices_for(y, options, formula)
    best: FittedModel | None = None
    for order, choice in enumerate(choices):
        if best is not None and _good_enough(best, choice):
            break
        chosen = replace(options, family=choice.family, method=choice.method)
        try:
            check_information(y, table, name, chosen)
            check_support(y, trials, table, name, chosen)
            model = _fit(survey, formula, chosen, progress.part(1 - 0.3**order, 1 - 0.3 ** (order + 1)))
            figures, warnings = check_calibration(model)
        except (FitError, InputError):
            if best is None:
                raise
            continue
        remarks = (
            *_chosen(name, options, (choices[0], choice), best),
            *model.remarks,
            *transform_notices(formula, options),
            *_unused(chosen),
            *warnings,
        )
        model = replace(model, remarks=remarks, calibration=figures)
        if best is None or _misfit(model) < _misfit(best):
            best = model
    progress.update(1)
    return cast(FittedModel, best)


def _misfit(model: FittedModel) -> tuple[int, float]:
    """The number of failed checks, and then the log of the factor by which the mean is off."""
    failed = sum(notice.code.startswith("calibration") for notice in model.remarks) + (not model.converged)
    return failed, abs(float(np.log(max(model.calibration.get("mean_ratio", 1.0), 1e-300))))


def _good_enough(model: FittedModel, fallback: Choice) -> bool:
    """A hurdle is worth trying for a mean that is a quarter off. A quasi fit is the last resort."""
    failed, off = _misfit(model)
    return not failed and (METHODS[fallback.method].on_response_scale or off <= np.log(1.25))


def response_in(survey: Survey, formula: Formula, options: ModelOptions) -> tuple[Floats, Floats]:
    """The response and the trials, before any family is known."""
    table = survey.sites.table
    return response_of(learn_design(formula.with_terms(()), table, survey.sites.xy), table, options)


def refit(
    model: FittedModel, formula: Formula | None = None, progress: Progress = SILENT, **changes: Any
) -> FittedModel:
    """Fit the same sites by the same kind of distance, with another formula or other options."""
    if model.is_part:
        raise InputError("One part of a hurdle model cannot be refitted alone. Fit the whole model again.")
    survey = model.survey
    if model.distance.name in ("path", "embedded"):
        survey = replace(survey, water=replace(survey.water, distance=model.distance.name))
    return fit_survey(survey, formula or model.formula, replace(model.options, **changes), progress)


def _fit(survey: Survey, formula: Formula, options: ModelOptions, progress: Progress) -> FittedModel:
    """Fit with the first kind of distance that gives a valid covariance."""
    options, remarks = _allowing_for_repeats(survey, options)
    options, approximated = suited_to_size(survey, formula, options)
    remarks += approximated
    designs, kinds = (
        designs_of(survey, formula, options),
        list(distances_to_try(survey, options.covariance, bool(options.approximate))),
    )
    for order, (kind, _) in enumerate(kinds):
        share = progress.part(0.5 * order, 0.5 * (order + 1) if len(kinds) > 1 else 1.0)
        metric = metric_of(survey, kind, options.covariance, share.part(0, 0.3, "Measuring distances"))
        parts, fits = parts_of(survey, designs, options, metric), []
        try:
            for done, part in enumerate(parts):
                step = share.part(
                    0.3 + 0.7 * done / len(parts), 0.3 + 0.7 * (done + 1) / len(parts), "Fitting"
                )
                fits.append(
                    fit_by_paths(survey, part.problem, step)
                    if kind == "path"
                    else _estimate(part.problem, step)
                )
            break
        except InvalidCovarianceError:
            if order == len(kinds) - 1:
                raise
    reason = kinds[order][1]
    distance = DistanceChoice(kind, reason)
    if kind == "embedded" and survey.lake is not None and metric is not None:
        reach = parts[-1].problem.covariance.practical_range(fits[-1].parameters)
        distance = replace(distance, distortion=distortion(survey.lake, metric, reach))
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


def _estimate(problem: Problem, progress: Progress) -> Fit:
    """A large fit finds its parameters' errors at once, while it can be cancelled, and is saved with them."""
    if not problem.approximated:
        return estimate(problem, progress)
    # The matrices of blocks are too small to gain from threads.
    with single_threaded_blas():
        fit = estimate(problem, progress)
        if problem.options.estimator.has_likelihood:
            fit = replace(fit, errors=parameter_errors(problem, fit))
    return fit


def _allowing_for_repeats(survey: Survey, options: ModelOptions) -> tuple[ModelOptions, tuple[Notice, ...]]:
    """Give a nugget to a model in which two visits to one place would otherwise have to be equal."""
    method = options.estimator
    exact = (
        not method.has_multiplier if method.on_response_scale else options.distribution.load().is_conjugate
    )
    spared = options.nugget is False or options.fix.get("nugget") == 0 or options.covariance == "ar1"
    if not (exact and spared) or options.covariance in ("none", "sar") or options.fix.get("nugget"):
        return options, ()
    columns = [] if options.covariance == "ar1" else list(survey.sites.xy.T)
    columns += [survey.sites.table[options.time].to_numpy()] if options.time else []
    repeated = pd.DataFrame(dict(enumerate(columns)), index=survey.sites.table.index).duplicated(keep=False)
    if not repeated.any() or options.nugget:
        return options, ()
    message = (
        f"{repeated.sum()} sites repeat another's position, which a model without a nugget cannot fit. A "
        "nugget was added."
    )
    fix = {name: value for name, value in options.fix.items() if name != "nugget"}
    return replace(options, nugget=True, fix=fix), (
        Notice("nugget-added", message, True, tuple(repeated.index[repeated])),
    )


def _chosen(
    name: str, asked: ModelOptions, choices: tuple[Choice, Choice], before: FittedModel | None
) -> list[Notice]:
    """Say why the first choice was made and, if the fit ``before`` was passed over, why the last one was."""
    (first, last), sentences = choices, []
    if asked.family is None:
        sentences.append(f"'{name}' {first.reason}, which suits the family {first.family}.")
    if asked.method is None and first.method == "reml":
        sentences.append("The method reml is the default, as it predicts real surveys best.")
    elif asked.method is None:
        sentences.append(
            f"The method {first.method} is used, as the likelihood cannot take these values or this link."
        )
    if before is not None:
        failed, off = _misfit(before)
        flaw = (
            f"predicted {before.calibration.get('mean_ratio', 1):.2f} times the observed mean"
            if off > np.log(1.25) or not failed
            else "failed its checks"
        )
        sentences.append(
            f"But {before.options.family} by {before.options.method} {flaw} at left-out sites, so "
            f"{last.family} by {last.method}, which does better, is used instead."
        )
    return [Notice("model-chosen", " ".join(sentences))] if sentences else []


def _unused(options: ModelOptions) -> list[Notice]:
    """Warn of options that were set, and that the method does not read."""
    given = options.changed()
    special = dict.fromkeys(name for method in METHODS.values() for name in method.reads)
    unused = [name for name in special if given.get(name) and name not in options.estimator.reads]
    message = f"The method {options.method} makes no use of {listing(unused)}."
    return [Notice("options-unused", message, warning=True)] if unused else []
