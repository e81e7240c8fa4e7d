"""Predictions of sites from fits that did not see them."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..arrays import Bools, Ints
from ..errors import FitError, InputError, InvalidCovarianceError
from ..estimators.estimate import estimate
from ..model.fitting import fit_survey
from ..model.state import FittedModel
from ..notices import Notice
from ..options.execution import ExecutionOptions
from ..prediction.distributions.predictive import Predictive, joined
from ..prediction.laplace_leave_one_out import latent_left_out
from ..prediction.predictors import LatentPredictor, predictor_of
from ..runtime.executors import run_tasks
from ..runtime.progress import Progress
from .folds import Folds

# Up to this many sites, leave-one-out fits the coefficients and the field again for each site.
MOST_REFITTED_SITES = 300
_MOST_EXACT_MODES = 4000
_FEW_SITES = 200

Piece = tuple[Ints, Predictive]


@dataclass(frozen=True, eq=False)
class _Fold:
    """Fits without some sites, and predicts those of them that the others allow."""

    model: FittedModel
    refit: bool

    def __call__(self, left_out: Ints) -> tuple[Piece | None, bool]:
        """Return the prediction, and whether the fit converged."""
        if not self.model.members:
            predictive, usable, converged = self._single(self.model, left_out)
        elif self.refit:
            return self._chosen_again(left_out)
        else:
            each, usables, fine = zip(*(self._single(one.model, left_out) for one in self.model.mixed))
            predictive = None if None in each else self.model.mixture(each)
            usable, converged = np.all(usables, axis=0), all(fine)
        return None if predictive is None else _known(left_out, predictive, usable), converged

    def _chosen_again(self, left_out: Ints) -> tuple[Piece | None, bool]:
        """Choose the family, the members and their weights from the other sites alone."""
        model, sites = self.model, self.model.survey.sites
        survey = model.survey.subset(np.setdiff1d(np.arange(len(sites)), left_out))
        try:
            fitted = fit_survey(survey, model.formula, model.asked or model.options)
        except (FitError, InputError):
            return None, True
        table, xy, trials = sites.table.iloc[left_out], sites.xy[left_out], model.trials[left_out]
        targets = [part.targets(table, xy, trials, strict=False) for part in fitted.submodels]
        usable = np.flatnonzero(np.all([np.isfinite(one.offset) for one in targets], axis=0))
        if not len(usable):
            return None, True
        return _known(
            left_out[usable], fitted.predictive([one.take(usable) for one in targets], link=True)
        ), True

    def _single(self, model: FittedModel, left_out: Ints) -> tuple[Predictive | None, Bools, bool]:
        found, converged = [], True
        usable = np.ones(len(left_out), dtype=bool)
        for part, full, targets in zip(model.parts, model.fits, model.site_targets):
            problem = part.problem.subset(np.flatnonzero(~np.isin(part.rows, left_out)))
            if not self.refit:
                method = problem.options.estimator.fold_stand_in or problem.options.method
                problem = replace(
                    problem, held=full.parameters, options=replace(problem.options, method=method)
                )
            try:
                if len(problem) < 2 or np.ptp(problem.y) == 0:
                    return None, usable, True
                fit = estimate(problem)
                found.append(predictor_of(problem, fit).predict(targets.take(left_out)))
            except InvalidCovarianceError:
                if not self.refit:
                    raise
                return None, usable, True
            except FitError:
                return None, usable, True
            if len(fit.estimates) < len(full.estimates):
                unseen = linalg.null_space(np.linalg.qr(problem.design @ full.basis, mode="r"), 1e-8)
                usable &= np.abs(targets.design[left_out] @ full.basis @ unseen).max(axis=1, initial=0) < 1e-6
            converged &= fit.converged
        return model.composition.join(found), usable, converged


def _known(sites: Ints, predictive: Predictive, usable: np.ndarray | bool = True) -> Piece:
    known = np.flatnonzero(usable & np.isfinite(predictive.mean))
    return sites[known], predictive.take(known)


def _without_refitting(model: FittedModel, progress: Progress) -> tuple[Predictive, bool]:
    """Leave each site out by the mathematics of the full fit. Say too whether that is exact."""
    if model.members:
        each, closed = zip(*(_without_refitting(member.model, progress.part(0, 0)) for member in model.mixed))
        return model.mixture(each), all(closed)
    left_out, exact = [], []
    for predictor, part in zip(model.predictors, model.parts):
        laplace = model.options.estimator.has_likelihood and not part.problem.family.is_conjugate
        small = len(part.rows) <= _MOST_EXACT_MODES and not part.problem.approximated
        if laplace and small and isinstance(predictor, LatentPredictor):
            left_out.append(latent_left_out(predictor, progress))
            exact.append(True)
        else:
            left_out.append(predictor.leave_one_out())
            exact.append(_has_closed_form(model))
    return model.leave_one_out(left_out), all(exact)


def _has_closed_form(model: FittedModel) -> bool:
    """A mixture is scored at its fitted weights, and so may keep its fitted transforms too."""
    method, families = model.options.estimator, [part.problem.family for part in model.parts]
    linear = not (method.on_response_scale or method.has_posterior)
    return linear and all(one.is_conjugate and (method.combines or not one.learns_warp) for one in families)


def held_out(
    model: FittedModel, folds: Folds, progress: Progress, where: ExecutionOptions
) -> tuple[list[Piece], list[Notice]]:
    """Return the places of the sites that could be predicted, with their distributions, in pieces."""
    count, pieces, notices = len(folds.codes), [], []
    groups = np.split(np.argsort(folds.codes, kind="stable"), np.cumsum(np.bincount(folds.codes))[:-1])
    if (
        folds.singly
        and not folds.refit
        and (model.members or _has_closed_form(model) or count > MOST_REFITTED_SITES)
    ):
        predictive, exact = _without_refitting(model, progress.part(0, 0.7))
        pieces.append(_known(np.arange(count), predictive))
        groups = list(np.setdiff1d(np.arange(count), pieces[0][0])[:, None]) if exact else []
        if not exact:
            message = (
                f"With more than {MOST_REFITTED_SITES} sites, the model is not fitted again for each "
                "left-out site. A linear approximation from the full fit is used instead. For a check "
                "without that approximation, set folds."
            )
            notices.append(Notice("cv-one-step", message))
        progress = progress.part(0.7, 1)
    if model.members and not folds.refit:
        message = (
            "The members' weights and transforms were chosen with all sites, so these scores are a little "
            "optimistic. To choose them again in each fold, set refit."
        )
        notices.append(Notice("cv-weights-held", message))
    if groups and not folds.refit and model.options.estimator.fold_stand_in:
        message = (
            "The folds are fitted by Laplace's approximation at the model's parameters. To sample each "
            "again, set refit."
        )
        notices.append(Notice("cv-laplace", message))
    results = list(run_tasks(_Fold(model, folds.refit), groups, progress, where, light=count <= _FEW_SITES))
    pieces += [piece for piece, _ in results if piece is not None]
    if failed := sum(not converged for _, converged in results):
        notices.append(
            Notice("cv-not-converged", f"The fit did not converge in {failed} of {len(results)} folds.", True)
        )
    pieces = [piece for piece in pieces if len(piece[0])]
    if len(pieces) > 1 and not folds.refit:
        # A fold's data can have a narrower support, as when it leaves out the only zero.
        with contextlib.suppress(ValueError):
            pieces = [(np.concatenate([sites for sites, _ in pieces]), joined([one for _, one in pieces]))]
    return pieces, notices
