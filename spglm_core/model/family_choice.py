"""The family and the method for a user who names neither. docs/choosing-a-model.md has the evidence."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Floats
from ..catalog import FAMILIES
from ..options.model import ModelOptions
from ..stats.families.base import whole
from ..stats.formula.parsing import Formula


@dataclass(frozen=True)
class Choice:
    """A family and a method, and what in the data led to the family."""

    family: str
    method: str
    reason: str


def families_for(y: Floats, options: ModelOptions) -> tuple[tuple[str, ...], str]:
    """The families that suit a response, the safest first, and what the response is."""
    if options.trials is not None:
        return ("binomial",), "counts successes out of trials"
    if np.isin(y, (0, 1)).all():
        return ("binomial",), "is 0 or 1"
    if y.min() < 0:
        return ("gaussian",), "has negative values"
    # Rounded measurements can vary far less than any count, and as counts would get far too wide limits.
    steady = y.min() > 0 and special.chdtr(len(y) - 1, len(y) * y.var() / y.mean()) < 1e-3
    if whole(y).all() and not steady:
        hurdle = ("hurdle_negative_binomial",) if np.mean(y == 0) >= 0.1 else ()
        return ("negative_binomial", "poisson", *hurdle), "holds counts"
    # A concentration can lie below 1 just as a share does, and only the user knows which this is.
    doubt = " (if it is a share that cannot pass 1, set the family beta instead)" if y.max() <= 1 else ""
    if y.min() == 0:
        return ("tweedie", "hurdle_gamma"), f"is an amount with exact zeros{doubt}"
    if np.mean((y - y.mean()) ** 3) > y.std() ** 3 or y.mean() < 2.5 * y.std():
        return ("gamma", "gaussian"), f"is positive and skewed{doubt}"
    return ("gaussian", "gamma"), f"is a measurement that is roughly symmetric and far from zero{doubt}"


def choices_for(y: Floats, options: ModelOptions, formula: Formula) -> list[Choice]:
    """What to fit first, and then what to fall back on while the calibration is off."""
    families, reason = families_for(y, options)
    hurdles = [name for name in families if FAMILIES[name].has_parts]
    family = options.family or ("poisson" if options.method == "quasi-latent" else families[0])
    if options.family is None and options.presence_formula is not None and hurdles:
        family = hurdles[0]
    if options.method is not None:
        return [Choice(family, options.method, reason)]
    if family == "poisson" and not whole(y).all():
        return [Choice(family, "quasi-latent", reason)]
    if options.link not in (None, *FAMILIES[family].load().links):
        return [Choice(family, "quasi", reason)]
    choices = [Choice(family, "reml", reason)]
    if options.fix or options.link or FAMILIES[family].has_parts:
        return choices
    # With an offset, a hurdle would change the map's unit from one of effort to one sample.
    if options.family is None and not formula.offsets:
        choices += [Choice(name, "reml", reason) for name in hurdles]
    if not formula.groups and family in ("poisson", "negative_binomial", "tweedie", "gamma"):
        choices.append(Choice(family, "quasi-latent" if family == "poisson" else "quasi", reason))
    return choices
