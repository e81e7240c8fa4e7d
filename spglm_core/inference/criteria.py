"""Information criteria."""

from __future__ import annotations

import math

from ..errors import InputError
from ..model.state import FittedModel
from ..notices import Notice


def likelihood_notices(model: FittedModel) -> list[Notice]:
    """Warn if the model's likelihood is that of the approximation for large data."""
    message = (
        "The likelihood of a large fit is approximate, so differences in it may mislead. Confirm them with "
        "anova or cv, or fit with approximate=False."
    )
    approximated = any(part.problem.approximated for part in model.parts)
    return [Notice("likelihood-approximate", message, warning=True)] if approximated else []


def criteria(model: FittedModel) -> dict[str, float]:
    """Return ``log_likelihood``, the number of estimated ``parameters``, ``aic`` and ``bic``.

    For ``reml`` the coefficients are not counted, and n is the number of sites less that of coefficients.
    Such criteria compare only fits with the same terms. Those of an approximated fit are rough.
    """
    if model.log_likelihood is None:
        raise InputError(
            f"The method {model.options.method} has no likelihood, and so no AIC or BIC. Compare such fits "
            "by cross-validation, or fit by ml."
        )
    restricted = model.options.estimator.restricted
    coefficients = sum(len(fit.estimates) for fit in model.fits)
    count = sum(len(fit.estimated) for fit in model.fits) + (0 if restricted else coefficients)
    size, deviance = max(len(model.observed) - restricted * coefficients, 1), -2 * model.log_likelihood
    return {
        "log_likelihood": model.log_likelihood,
        "parameters": count,
        "aic": deviance + 2 * count,
        "bic": deviance + count * math.log(size),
    }
