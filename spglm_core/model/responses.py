"""The response of a fit: its values, and whether the family can take them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats
from ..catalog import FAMILIES, HURDLE, QUASI_METHODS
from ..errors import InputError
from ..gis.tables.table import rows_text
from ..notices import Notice
from ..options.model import ModelOptions
from ..stats.formula.design import Design
from ..stats.formula.parsing import Formula


def _rows(table: pd.DataFrame, where: Bools) -> str:
    return rows_text(table.index[where])


def whole(values: Floats) -> Bools:
    return np.abs(values - np.rint(values)) < 1e-6


def trials_in(table: pd.DataFrame, column: str) -> Floats:
    trials = pd.to_numeric(table[column], errors="coerce").to_numpy(dtype=float)
    if (wrong := ~((trials >= 1) & whole(trials))).any():
        raise InputError(
            f"The trials in '{column}' must be whole numbers of 1 or more, and are not in "
            f"{_rows(table, wrong)}."
        )
    return np.rint(trials)


def response_of(
    design: Design, table: pd.DataFrame, options: ModelOptions, fitted: pd.DataFrame | None = None
) -> tuple[Floats, Floats]:
    """Return the response and the trials. With trials, the response is a proportion of them.

    Whether the column holds successes or proportions is read from the ``fitted`` table, where this is
    another: a few test sites may show only 0 and 1, which could be either.
    """
    y, formula = design.response(table), design.formula
    if options.indicator is not None:
        if options.trials is not None:
            raise InputError("An indicator is one trial at each site. Give indicator or trials, not both.")
        y = (y > options.indicator).astype(float)
    if options.trials is None:
        return y, np.ones(len(y))
    trials = trials_in(table, options.trials)
    written = y if fitted is None else design.response(fitted)
    counted = options.trials not in formula.response_columns and (whole(written).all() or written.max() > 1)
    if counted:
        y = y / trials
    if (wrong := (y < 0) | (y > 1)).any():
        most = f"'{options.trials}'" if counted else "1"
        raise InputError(f"'{formula.response_text}' is not between 0 and {most} in {_rows(table, wrong)}.")
    return y, trials


def response_name(formula: Formula, options: ModelOptions) -> str:
    """What is modelled, for messages and labels."""
    return formula.response_text + ("" if options.indicator is None else f" > {options.indicator:.12g}")


def transform_notices(formula: Formula, options: ModelOptions) -> tuple[Notice, ...]:
    """Say that the results are on the scale of the left-hand side, if that is not a column's own."""
    if formula.response_kind != "transformed" or (options.trials, options.indicator) != (None, None):
        return ()
    message = (
        f"Predictions and maps are of {formula.response_text}, and are not transformed back. "
        "For a map of the values themselves, fit them with the family gamma or tweedie."
    )
    return (Notice("response-transformed", message),)


def check_support(y: Floats, trials: Floats, table: pd.DataFrame, name: str, options: ModelOptions) -> None:
    """Raise an InputError, which names the rows and a way out, if the family cannot give these values."""
    family, quasi = str(options.family), options.method in QUASI_METHODS

    def refuse(wrong: Bools, finding: str, advice: str) -> None:
        if wrong.any():
            example = (y * trials)[wrong][0]
            raise InputError(f"'{name}' {finding} in {_rows(table, wrong)}, such as {example:g}. {advice}")

    if family != "gaussian":
        refuse(
            y < 0,
            "is negative",
            f"The {family} family has no negative values: correct them, or use gaussian.",
        )
    if family in ("binomial", "beta"):
        refuse(
            y > 1,
            "is above 1",
            "Give the column of trials, or shares between 0 and 1, or an indicator threshold.",
        )
    if quasi:
        return
    if family == "beta":
        refuse(
            (y == 0) | (y == 1), "is exactly 0 or 1", "The beta likelihood has neither. Use the method quasi."
        )
    if family == "gamma":
        refuse(
            y == 0, "is zero", "The gamma likelihood has no zeros. Use the family tweedie or hurdle_gamma."
        )
    if family == "binomial":
        refuse(
            ~whole(y * trials),
            "is not a whole number of successes",
            "Give the trials, or use the family beta or the method quasi.",
        )
    elif FAMILIES[family].load().discrete:
        advice = (
            f"The {family} likelihood is for counts. For densities use the method quasi or quasi-latent, or "
            "the family tweedie or hurdle_gamma; or model the counts themselves with offset(log(area))."
        )
        refuse(~whole(y), "is not a whole number", advice)


def check_information(y: Floats, table: pd.DataFrame, name: str, family: str | None) -> None:
    """Raise an InputError if the response says too little for any model."""
    if len(y) < 3:
        raise InputError(
            f"There {'is only 1 site' if len(y) == 1 else 'are only 2 sites'}. A model needs at least 3."
        )
    if np.ptp(y) == 0:
        value = "zero" if y[0] == 0 else f"{y[0]:g}"
        raise InputError(
            f"'{name}' is {value} at every one of the {len(y)} sites, so there is nothing to map."
        )
    if np.count_nonzero(y) == 1:
        raise InputError(
            f"'{name}' is zero at all but one of the {len(y)} sites ({_rows(table, y != 0)}). One non-zero "
            "value cannot show a pattern. Pool it with other surveys or taxa, or report that site alone."
        )
    if family is not None and family.startswith(HURDLE):
        if y.all():
            raise InputError(
                f"'{name}' is never zero, so a hurdle has no absences to model. Use {family[len(HURDLE) :]}."
            )
        if np.count_nonzero(y) < 5 or np.ptp(y[y != 0]) == 0:
            raise InputError(
                f"'{name}' has too few different non-zero values for the positive part of a hurdle. "
                "Model presence alone, with indicator 0."
            )
