"""The response of a fit: its values, and whether the family can take them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..catalog import LINKS
from ..errors import InputError
from ..gis.tables.table import rows_text
from ..notices import Notice
from ..options.model import ModelOptions
from ..stats.families.base import whole
from ..stats.formula.design import Design
from ..stats.formula.parsing import Formula
from .composition import composition_of


def _rows(table: pd.DataFrame, where: Bools) -> str:
    return rows_text(table.index[where])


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
        "For a map of the values themselves, fit the column itself with the family lognormal."
    )
    return (Notice("response-transformed", message),)


def check_support(y: Floats, trials: Floats, table: pd.DataFrame, name: str, options: ModelOptions) -> None:
    """Raise an InputError, which names the rows and a way out, if the family cannot give these values."""
    kind, called = options.distribution.load(), str(options.family)
    family = kind(LINKS[kind.links[0]].load()())
    faults = list(family.faults_of_range(y, called))
    if ends := options.ends or kind.usual_bounds:
        advice = "Correct the values, or give their range as bounds, as in 0,100."
        faults.append(((y < ends[0]) | (y > ends[1]), f"is not between {ends[0]:g} and {ends[1]:g}", advice))
    if not options.estimator.on_response_scale:
        described = np.isin(np.arange(len(y)), composition_of(options).split(y)[-1][0])
        faults += [(wrong & described, *words) for wrong, *words in family.faults(y, trials, called)]
    for wrong, finding, advice in faults:
        if wrong.any():
            example = (y * trials)[wrong][0]
            raise InputError(f"'{name}' {finding} in {_rows(table, wrong)}, such as {example:g}. {advice}")


def check_detects(y: Floats, censored: Ints | None, name: str) -> None:
    """Raise an InputError if nearly all values are only limits, which give a model no scale."""
    if censored is None or len(np.unique(y[censored == 0])) >= 3:
        return
    low, high = y[censored != 0].min(), y[censored != 0].max()
    span = f"a limit of {low:g}" if low == high else f"limits of {low:g} to {high:g}"
    raise InputError(
        f"'{name}' was measured in only {np.sum(censored == 0)} of the {len(y):,} samples; the rest lie "
        f"beyond {span}. A map needs at least 3 different measured "
        "values. Report the limits themselves, or add samples of other years or with lower limits."
    )


def check_information(y: Floats, table: pd.DataFrame, name: str, options: ModelOptions) -> None:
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
    composition_of(options).check(y, name, str(options.family))
