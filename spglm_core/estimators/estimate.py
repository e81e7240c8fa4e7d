"""The way into every estimator: condition the design, run the method, and say what went wrong."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg

from ..arrays import Bools, Floats
from ..backports import ascent
from ..errors import FitError, InputError, listing
from ..notices import Notice
from ..numerals import number
from ..runtime.progress import SILENT, Progress
from ..stats.problem import Fit, Problem
from .averaging import MOST_CLIMBED_SITES
from .sandwich import allowing_for_blocks
from .scoring import glm
from .undetermined import undetermined_notices
from .unit_free import unit_free

# Bounds at which a model only becomes a simpler one.
_PLAIN_LIMITS = {"upper": ("df",)}


def estimate(problem: Problem, progress: Progress = SILENT) -> Fit:
    """Fit a problem by the method that its options name."""
    anchored, (problem, log_jacobian) = len(problem.anchors), problem.transformed()
    if problem.is_censored and not problem.options.estimator.has_likelihood:
        raise InputError(
            f"The method {problem.options.method} cannot fit values that are only limits, as non-detects "
            f"are, and as the exact ends of the {problem.options.family} family are. Use reml or ml."
        )
    fixed = np.array([problem.known.get(name, 0.0) for name in problem.names])
    free = np.array([name not in problem.known for name in problem.names], dtype=bool)
    basis, kept, log_volume = _orthogonal_basis(problem.design, free)
    if len(problem) <= kept.sum():
        raise FitError(
            f"There are only {len(problem)} sites for {kept.sum()} coefficients. Use fewer terms or more "
            "sites."
        )
    reduced = replace(problem, design=problem.design @ basis, offset=problem.offset + problem.design @ fixed)
    notices = []
    if aliased := [name for name, lost in zip(problem.names, free & ~kept) if lost]:
        message = (
            f"The terms are collinear: {listing(aliased)} can be worked out from the other terms at these "
            "sites, so its coefficient is set to 0. Remove it from the formula."
        )
        notices.append(Notice("collinear", message, warning=True))
    if anchored:
        message = (
            "Separation: some group of sites in the formula, such as a level of a factor, holds nothing "
            "but non-detects, so its coefficient has no finite estimate. In each such group the sample "
            f"with the lowest detection limit was taken as measured at that limit ({anchored} in all). Read "
            "the group's predictions as cautious bounds, or merge it with another."
        )
        notices.append(Notice("separation", message, warning=True))
    nudge, direction = _separation(reduced)
    if nudge is not None:
        pull = np.abs(basis @ direction) * problem.design.std(axis=0)
        names = [name for name, size in zip(problem.names, pull) if size > 1e-4 * pull.max()]
        message = (
            f"Separation: {listing(names) or 'the formula'} predicts the response exactly at "
            f"{np.count_nonzero(nudge)} sites, so the coefficients have no finite estimate. To keep the "
            "coefficients finite, half an observation was added, shared among those sites. Merge rare "
            "levels or drop the term."
        )
        notices.append(Notice("separation", message, warning=True))
    fit = unit_free(problem.options.estimator.load(), replace(reduced, nudge=nudge, basis=basis), progress)
    # A member's coefficients serve only to predict, where with so many sites their error counts for nothing.
    if not (
        fit.on_response_scale or (problem.options.estimator.combines and len(problem) > MOST_CLIMBED_SITES)
    ):
        fit = allowing_for_blocks(reduced, fit, reduced.design)
    if fit.log_likelihood is not None:
        # The restricted likelihood depends on the scale of the design, and is reported for the user's.
        shift = log_jacobian - log_volume * problem.options.estimator.restricted
        fit = replace(fit, log_likelihood=fit.log_likelihood + shift)
    notices += [*fit.notices, *_trouble(fit)]
    if not problem.options.estimator.combines:  # a member's priors determine every parameter
        notices += undetermined_notices(reduced, fit)
    parameters = problem.covariance.tidy(fit.parameters, fit.estimated)
    return replace(fit, parameters=parameters, notices=tuple(notices), basis=basis, fixed=fixed, nudge=nudge)


def _orthogonal_basis(design: Floats, free: Bools) -> tuple[Floats, Bools, float]:
    """Return T such that design @ T is orthogonal, the columns that it uses, and -log det T.

    A column is left out if the columns before it span it, so that later terms yield to earlier ones.
    """
    count = len(design)
    kept = np.zeros(len(free), dtype=bool)
    found = np.zeros((int(free.sum()), count))
    for column in np.flatnonzero(free):
        rest, earlier = design[:, column], found[: kept.sum()]
        for _ in range(2):
            rest = rest - (earlier @ rest) @ earlier
        if np.linalg.norm(rest) > 1e-10 * np.linalg.norm(design[:, column]):
            found[kept.sum()] = rest / np.linalg.norm(rest)
            kept[column] = True
    triangle = np.triu(found[: kept.sum()] @ design[:, kept]) / np.sqrt(count)
    basis = np.zeros((len(free), len(triangle)))
    if kept.any():
        basis[kept] = linalg.solve_triangular(triangle, np.eye(len(triangle)))
    return basis, kept, float(np.log(triangle.diagonal()).sum())


def _separation(problem: Problem) -> tuple[Floats | None, Floats]:
    """Find the sites that some direction of the coefficients fits ever better, and a nudge to stop it.

    The nudge is half an observation for each such direction, which for a level of a factor that holds
    only zeros is what Jeffreys's prior would add.
    """
    y, design, family = problem.y, problem.design, problem.family
    side = (y >= family.support[1]).astype(float) - (y <= family.support[0])
    nothing = None, np.zeros(design.shape[1])
    if not side.any() or not design.size or family.link.has_unit:
        return nothing
    edge = side != 0
    free = (
        linalg.null_space(np.linalg.qr(design[~edge], mode="r"), 1e-9)
        if (~edge).any()
        else np.eye(len(design.T))
    )
    if not free.size or (len(y) > 2000 and glm(problem).converged):
        return nothing
    moves = side[edge, None] * (design[edge] @ free)
    if _balanced(moves):
        return nothing
    separated, direction = np.zeros(len(moves), dtype=bool), np.zeros(free.shape[1])
    while not separated.all():
        found = ascent(moves[~separated].sum(axis=0), moves)
        if not (more := (moves @ found > 1e-6) & ~separated).any():
            break
        separated, direction = separated | more, direction + found
    if not separated.any():
        return nothing
    rows = np.flatnonzero(edge)[separated]
    directions = design.shape[1] - (
        np.linalg.matrix_rank(np.delete(design, rows, 0)) if len(rows) < len(y) else 0
    )
    unit = 1.0 if family.discrete else y[y > 0].min()
    nudge = np.zeros(len(y))
    nudge[rows] = -side[rows] * unit * min(0.5 * max(directions, 1) / len(rows), 0.25) / problem.trials[rows]
    return nudge, free @ direction


def _balanced(moves: Floats) -> bool:
    """Whether some positive weights sum the rows to zero, which proves that no direction raises them all.

    Newton's method on the sum of exp(-moves d) finds such weights far sooner than a linear program.
    """
    exponent = np.zeros(len(moves))
    for _ in range(6):
        weights = np.exp(-exponent)
        root = np.sqrt(weights)
        step = moves @ np.linalg.lstsq(moves * root[:, None], root, rcond=None)[0]
        if step.max() < 0.5:  # the weights times (1 - step) are such
            return bool(weights.min() > 1e-3 * weights.max())
        exponent += step / max(np.abs(step).max() / 2, 1.0)
    return False


def _trouble(fit: Fit) -> list[Notice]:
    """Put a failure to converge, and each estimate on a bound, into words."""
    notices = []
    if not fit.converged:
        message = (
            "The fit did not converge, so its estimates and maps may be wrong. "
            "Try fewer terms, a simpler covariance or another method."
        )
        notices.append(Notice("not-converged", message, warning=True))
    fields = [name for name in fit.parameters if name.startswith("partial_sill")]
    flat = [name for name in fields if fit.bounds.get(name) == "lower"]
    if fields and (flat == fields or (len(fields) == 1 and fit.bounds.get("range") == "lower")):
        message = (
            "The data show no spatial structure beyond the formula's terms: nearby sites are no more alike "
            "than distant ones. The map is the trend alone, and the estimated range has no meaning."
        )
        notices.append(Notice("no-spatial-structure", message, warning=True))
        flat = [name for name in fit.bounds if name.startswith(("partial_sill", "range"))]
    else:
        flat = []
    changing = [
        name for name in fit.parameters if name.endswith("_time") or name.startswith("variance_drift")
    ]
    if all(fit.bounds.get(name) == "lower" for name in changing):
        flat.append("time_range")
    for name, side in fit.bounds.items():
        if name in flat:
            continue
        where = f"The estimate of {name}, {number(fit.parameters[name], 4)}, sits on its {side} bound. "
        if name.startswith("range") and side == "upper":
            where += (
                "The correlation does not die out within the sampled area: a trend may be missing from the "
                "formula, and the range and the intercept are poorly known."
            )
        elif name in _PLAIN_LIMITS.get(side, ()) or (side == "upper" and name.startswith("scale_")):
            notices.append(Notice("on-bound", where + "A simpler model describes the data as well."))
            continue
        elif name == "ratio" and fit.parameters[name] == 1:
            message = (
                "The range is no shorter across the channel than along it, so along_channel is not needed."
            )
            notices.append(Notice("on-bound", where + message))
            continue
        elif name == "time_range":
            where += (
                "The changes at one time are unrelated to those at the next, as with dynamics='independent'."
                if side == "lower"
                else "Changes do not fade within the surveys, as with dynamics='random_walk'."
            )
            notices.append(Notice("on-bound", where))
            continue
        elif side == "lower" and name.startswith(("nugget", "variance_", "partial_sill")):
            where += (
                "The variogram shows no variation of this kind, but it has no information on distances "
                "shorter than those between the closest sites. If there is such variation, the standard "
                "errors are too small."
                if fit.on_response_scale
                else "The data show no variation of this kind."
            )
            notices.append(Notice("on-bound", where))
            continue
        else:
            where += (
                "The data cannot determine it. Use a simpler model, or give it a value with the option fix."
            )
        notices.append(Notice("on-bound", where, warning=True))
    return notices
