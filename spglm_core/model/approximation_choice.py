"""Whether a fit is exact, or uses the approximation for large data."""

from __future__ import annotations

from dataclasses import replace

from .. import limits
from ..errors import InputError
from ..estimators.averaging import MOST_CLIMBED_SITES, SAMPLED_SITES
from ..notices import Notice
from ..options.model import ModelOptions
from ..options.reading import setting
from ..stats.formula.parsing import Formula
from ..survey.reading import Survey
from .distance_choice import is_raw
from .state import FittedModel

MOST_EXACT_SITES, MOST_EXACT_MEMBERS = 3000, 1500


def suited_to_size(
    survey: Survey, formula: Formula, options: ModelOptions
) -> tuple[ModelOptions, tuple[Notice, ...]]:
    """Switch the approximation on where it is called for, and refuse what is too large either way."""
    count = len(survey.sites)
    if options.covariance == "none" and not formula.groups:
        return options, ()
    obstacle = _obstacle(survey, options)
    if options.approximate and obstacle:
        raise InputError(f"The approximation for large data cannot be used here. {obstacle}")
    if options.approximate is None and not obstacle and count > MOST_EXACT_SITES:
        options = replace(options, approximate=True)
    if not options.estimator.can_approximate:
        limits.SAMPLED_SITES.check(count)
    if not options.approximate:
        limits.DENSE_SITES.check(count, obstacle or "Allow the approximation for large data (approximate).")
        return options, ()
    limits.APPROXIMATED_SITES.check(count)
    message = (
        f"The {count:,} sites are fitted with an approximation for large data: the covariance is exact "
        "within blocks of neighbouring sites and smoothed between them, and each place is predicted from the "
        "few hundred sites that matter most."
    )
    if count <= limits.DENSE_SITES.maximum:
        message += " For the exact, slower fit, set approximate=False (--no-approximate)."
    return options, (Notice("approximated", message),)


def _obstacle(survey: Survey, options: ModelOptions) -> str:
    """Why the model has no approximation, and what to do; empty if it has one."""
    if options.covariance == "sar":
        return "A SAR model needs its full matrix. Use a covariance of distance, such as the exponential."
    if not options.estimator.can_approximate:
        return f"The method {options.method} needs the full matrix. Use the method reml or ml."
    if (
        survey.lake is not None
        and survey.water.distance == survey.lake.kind
        and options.covariance not in ("none", "ar1")
    ):
        return f"Raw path distance needs the full matrix. Set {setting('distance', 'embedded')}."
    return ""


def for_members(written: FittedModel) -> tuple[bool | None, tuple[Notice, ...]]:
    """Whether the members of ``auto`` are approximated. They are several, and so start at fewer sites."""
    options, count = written.options, len(written.observed)
    spatial = written.metric is not None and bool(written.parts[-1].problem.covariance.fields)
    if options.approximate is None and spatial and count > MOST_EXACT_MEMBERS and not is_raw(written.metric):
        message = (
            f"With {count:,} sites, the predictions use the approximation for large data: "
            "each place is predicted from the few hundred sites that matter most. The coefficients and tests "
            "are exact. For exact, slower predictions, set approximate=False (--no-approximate)."
        )
        return True, (Notice("approximated", message),)
    if options.approximate and count > MOST_CLIMBED_SITES:
        message = (
            f"The predictions use covariance parameters from about {SAMPLED_SITES:,} sites, spread over the "
            "whole survey, wherever so many settle them. They are then made from all sites."
        )
        return True, (Notice("approximated", message),)
    return options.approximate, ()
