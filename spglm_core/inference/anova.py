"""What a fit says about its terms: correlations and tests."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ..model import summary
from ..model.state import FittedModel
from ..notices import Notice
from ..options.inference import DegreesOptions
from ..options.spec import refuse_unknown
from ..stats.hypotheses import Estimates, column_df, f_tail
from ..stats.smooth_effects import smooth_effects


def with_notices(table: pd.DataFrame, model: FittedModel, notices: Iterable[Notice] = ()) -> pd.DataFrame:
    """Attach notices to a table, after those of the model that undermine any test."""
    doubts = ("not-converged", "separation", "collinear", "quasi-not-iterated")
    covariance, values = model.parts[0].problem.covariance, model.fits[0].parameters
    tested = "p_value" in table and model.fits[0].on_response_scale and "nugget" in model.fits[0].estimated
    if tested and covariance.correlations and values["nugget"] < 0.03 * covariance.shared_variance(values):
        message = (
            "The variogram gave almost no nugget. If the true one is larger, these p-values are too small; "
            "check them against a fit by reml."
        )
        notices = (*notices, Notice("tests-optimistic", message, warning=True))
    table.attrs["notices"] = (*(notice for notice in model.notices if notice.code in doubts), *notices)
    return table


def coefficient_correlations(model: FittedModel) -> pd.DataFrame:
    """Return the correlations of the coefficients' estimates; NaN for one that is fixed or collinear."""

    covariance, names = (
        block_diag(*(fit.coefficient_covariance for fit in model.fits)),
        summary.coefficients(model).index,
    )
    error = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), np.nan))
    return with_notices(pd.DataFrame(covariance / np.outer(error, error), names, list(names)), model)


def anova(model: FittedModel, **options: Any) -> pd.DataFrame:
    """Test each term by a Wald test of type II: after all other terms but the interactions that contain it.

    The tests do not depend on the order of the terms or on reference levels. The option ``df`` replaces the
    denominator degrees of freedom.

    Returns
    -------
    DataFrame
        By term: ``df``, ``chi_square``, ``f``, ``denominator_df`` (infinite where the chi-square itself is
        used) and ``p_value``. A term that the others already span has ``df`` 0 and no test. A smooth term is
        tested as a whole curve, given its smoothness. An axis of the correlation has no row.
    """
    refuse_unknown(options, DegreesOptions)
    given, rows = DegreesOptions.pick(options).df, {}
    for part, fit in zip(model.parts, model.fits):
        problem, terms, columns = part.problem, part.design.formula.terms, part.design.term_columns
        free = np.array([name not in problem.known for name in problem.names], dtype=bool)
        estimates = Estimates(problem.design * free, fit.coefficients * free, fit.coefficient_covariance)
        available = column_df(problem, fit)
        smooths = {smooth.term.label: smooth for smooth in smooth_effects(problem, fit)}
        for term in (term for term in terms if columns[term.label]):
            own = list(columns[term.label])
            above = [column for other in terms if other.contains(term) for column in columns[other.label]]
            (both, both_df), (rest, rest_df) = (
                estimates.wald_without(own + above),
                estimates.wald_without(above),
            )
            df, denominator = both_df - rest_df, given or float(available[own].max(initial=1.0))
            chi_square = max(both - rest, 0.0) if df else np.nan
            if term.label in smooths:
                chi_square, df = smooths[term.label].wald()
            f = chi_square / max(df, 1)
            label = summary.prefix(model, part) + term.label
            rows[label] = (df, chi_square, f, denominator, float(f_tail(f, max(df, 1), denominator)))
    names = ["df", "chi_square", "f", "denominator_df", "p_value"]
    return with_notices(pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="term"), names), model)
