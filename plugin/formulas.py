"""Puts a formula together from picked fields, and takes it apart again for names."""

from __future__ import annotations

from .core import sg
from .text import tr
from .worker import Failure


def sides(formula: str) -> tuple[str, str, str]:
    """Split at the tilde, which is the first one outside backticks."""
    for place, character in enumerate(formula):
        if character == "~" and formula.count("`", 0, place) % 2 == 0:
            return formula[:place], "~", formula[place + 1 :]
    return formula, "", ""


def formula_of(response: str | None, covariates: list[str] | None, typed: str | None) -> str:
    """Join RESPONSE, COVARIATES and FORMULA."""
    left, tilde, right = sides(typed or "")
    right = right if tilde else left
    if tilde and left.strip():
        if covariates or (response and response not in left.replace("``", "`")):
            raise Failure(
                tr("The formula has its own response and covariates. Clear those two, or the formula.")
            )
        return str(typed)
    if not response:
        raise Failure(tr("Choose the response, or give a formula such as count ~ log(depth)."))
    terms = [*map(sg.quote_name, covariates or ()), *filter(None, [right.strip()])]
    return f"{sg.quote_name(response)} ~ {' + '.join(terms) or '1'}"


def response_of(formula: str) -> str:
    """The left side of a formula, to name its results by."""
    left = sides(formula)[0].strip()
    return left[1:-1].replace("``", "`") if left.startswith("`") and left.endswith("`") else left
