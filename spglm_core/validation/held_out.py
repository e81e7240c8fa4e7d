"""Predictions of sites from fits that did not see them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..arrays import Ints
from ..errors import FitError, InvalidCovarianceError
from ..estimators.estimate import estimate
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

Piece = tuple[Ints, Predictive]


@dataclass(frozen=True, eq=False)
class _Fold:
    """Fits without some sites, and predicts those of them that the others allow."""

    model: FittedModel
    refit: bool

    def __call__(self, left_out: Ints) -> tuple[Piece | None, bool]:
        """Return the prediction, and whether the fit converged."""
        model, found, converged = self.model, [], True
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
                    return None, True
                fit = estimate(problem)
                found.append(predictor_of(problem, fit).predict(targets.take(left_out)))
            except InvalidCovarianceError:
                if not self.refit:
                    raise
                return None, True
            except FitError:
                return None, True
            if len(fit.estimates) < len(full.estimates):
                unseen = linalg.null_space(np.linalg.qr(problem.design @ full.basis, mode="r"), 1e-8)
                usable &= np.abs(targets.design[left_out] @ full.basis @ unseen).max(axis=1, initial=0) < 1e-6
            converged &= fit.converged
        return _known(left_out, model.composition.join(found), usable), converged


def _known(sites: Ints, predictive: Predictive, usable: np.ndarray | bool = True) -> Piece:
    known = np.flatnonzero(usable & np.isfinite(predictive.mean))
    return sites[known], predictive.take(known)


def held_out(
    model: FittedModel, folds: Folds, progress: Progress, where: ExecutionOptions
) -> tuple[list[Piece], list[Notice]]:
    """Return the places of the sites that could be predicted, with their distributions, in pieces."""
    count, pieces, notices = len(folds.codes), [], []
    groups = np.split(np.argsort(folds.codes, kind="stable"), np.cumsum(np.bincount(folds.codes))[:-1])
    closed_form = all(
        fit.kind == "latent" and part.problem.family.is_conjugate and not part.problem.family.learns_warp
        for part, fit in zip(model.parts, model.fits)
    )
    if folds.singly and not folds.refit and (closed_form or count > MOST_REFITTED_SITES):
        left_out, exact = [], True
        for predictor, part in zip(model.predictors, model.parts):
            laplace = model.options.estimator.has_likelihood and not part.problem.family.is_conjugate
            small = len(part.rows) <= _MOST_EXACT_MODES and not part.problem.approximated
            if laplace and small and isinstance(predictor, LatentPredictor):
                left_out.append(latent_left_out(predictor, progress.part(0, 0.7)))
            else:
                left_out.append(predictor.leave_one_out())
                exact = closed_form
        pieces.append(_known(np.arange(count), model.leave_one_out(left_out)))
        groups = list(np.setdiff1d(np.arange(count), pieces[0][0])[:, None]) if exact else []
        if not exact:
            message = (
                f"With more than {MOST_REFITTED_SITES} sites, each is taken out of the fit by one linear "
                "step: the weights of the others stay at their full-data values. Folds give a check that "
                "is free of this."
            )
            notices.append(Notice("cv-one-step", message))
        progress = progress.part(0.7, 1)
    if groups and not folds.refit and model.options.estimator.fold_stand_in:
        message = (
            "The folds are fitted by Laplace's approximation at the model's parameters. To sample each "
            "again, set refit."
        )
        notices.append(Notice("cv-laplace", message))
    results = list(run_tasks(_Fold(model, folds.refit), groups, progress, where))
    pieces += [piece for piece, _ in results if piece is not None]
    if failed := sum(not converged for _, converged in results):
        notices.append(
            Notice("cv-not-converged", f"The fit did not converge in {failed} of {len(results)} folds.", True)
        )
    pieces = [piece for piece in pieces if len(piece[0])]
    if len(pieces) > 1 and not folds.refit:
        try:
            pieces = [(np.concatenate([sites for sites, _ in pieces]), joined([one for _, one in pieces]))]
        except ValueError:  # a fold's data can have a narrower support, as when it leaves out the only zero
            return pieces, notices
    return pieces, notices
