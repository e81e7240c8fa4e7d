"""From a survey and a formula to the estimators' problems: one, or two for a hurdle."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..catalog import FAMILIES, HURDLE, LINKS, QUASI_METHODS
from ..distance.metric import Metric
from ..errors import InputError, did_you_mean, listing
from ..options.model import ModelOptions
from ..stats.covariance.places import Places, Targets
from ..stats.covariance.structure import Covariance
from ..stats.families.standard import Family
from ..stats.formula.design import Design, learn_design
from ..stats.formula.levels import level_codes, level_label, sorted_levels
from ..stats.formula.parsing import Formula
from ..stats.parameters import Values
from ..stats.problem import Problem
from ..survey.reading import Survey, formulas_of
from .responses import response_of

PRESENCE, POSITIVE = "presence", "positive"


@dataclass(frozen=True, eq=False)
class Submodel:
    """One generalized linear model of a fit.

    Attributes
    ----------
    name
        Empty, or ``presence`` or ``positive`` in a hurdle model.
    rows
        The places in the survey of the sites that it models.
    levels
        The levels of each random intercept.
    """

    name: str
    design: Design
    rows: Ints
    levels: tuple[tuple[str, ...], ...]
    problem: Problem

    def targets(
        self, table: pd.DataFrame, xy: Floats | None, trials: Floats, *, strict: bool = True
    ) -> Targets:
        """The targets for a table of covariates. Without ``strict``, an undefined row is NaN."""
        design, offset = self.design.matrix(table, xy, strict=strict)
        time = self.problem.options.time
        times = None if time is None else _times(table, time)
        return Targets(
            xy, design, offset, trials, times, _group_codes(self.design.formula, table, self.levels)
        )


def designs_of(survey: Survey, formula: Formula, options: ModelOptions) -> tuple[Design, ...]:
    """The design of the formula, and for a hurdle that of its presence part after it."""
    formulas = formulas_of(formula, options)
    if str(options.family).startswith(HURDLE):
        formulas = (formula, formulas[-1])
    elif len(formulas) > 1:
        raise InputError("presence_formula belongs to the hurdle families.")
    return tuple(learn_design(one, survey.sites.table, survey.sites.xy) for one in formulas)


def parts_of(
    survey: Survey, designs: Sequence[Design], options: ModelOptions, metric: Metric | None
) -> tuple[Submodel, ...]:
    """Build the problems. In a hurdle the presence part comes first."""
    if options.priors and options.method != "mcmc":
        raise InputError("priors belong to the method mcmc.")
    y, trials = response_of(designs[0], survey.sites.table, options)
    if len(designs) == 1:
        return (_part("", survey, designs[0], options, metric, (y, trials)),)
    if options.method in QUASI_METHODS:
        raise InputError("The quasi methods have no hurdle form. Use reml or ml, or the family tweedie.")
    for name in (*options.fix, *options.priors):
        if not str(name).startswith((f"{PRESENCE}:", f"{POSITIVE}:")):
            raise InputError(
                f"In a hurdle model, say which part is meant: {PRESENCE}:{name} or {POSITIVE}:{name}."
            )

    def own(name: str, **changes: object) -> ModelOptions:
        fix, priors = (
            {key[len(name) + 1 :]: value for key, value in pairs.items() if key.startswith(f"{name}:")}
            for pairs in (options.fix, options.priors)
        )
        return replace(options, fix=fix, priors=priors, presence_formula=None, **changes)  # type: ignore[arg-type]

    chance = own(PRESENCE, family="binomial", link=None, nugget=False, indicator=0.0)
    presence = _part(PRESENCE, survey, designs[1], chance, metric, ((y > 0).astype(float), trials))
    positive, rows = (
        _part(POSITIVE, survey, designs[0], own(POSITIVE), metric, (y, trials)),
        np.flatnonzero(y > 0),
    )
    return presence, replace(positive, rows=rows, problem=positive.problem.subset(rows))


def _part(
    name: str,
    survey: Survey,
    design: Design,
    options: ModelOptions,
    metric: Metric | None,
    response: tuple[Floats, Floats],
) -> Submodel:
    (y, trials), table, formula = response, survey.sites.table, design.formula
    family = _family(options)
    matrix, offset = design.matrix(table, survey.sites.xy)
    levels = tuple(sorted_levels(_group_labels(table, group)) for group in formula.groups)
    weights = _weights(survey, options, metric)
    places = Places(
        len(y),
        metric if options.covariance not in ("ar1", "sar") else None,
        None if options.time is None else _times(table, options.time),
        _group_codes(formula, table, levels),
        weights,
        None if weights is None else np.arange(len(y)),
        options.anisotropy or "ratio" in options.fix,
        bool(options.approximate),
    )
    covariance = _covariance(options, formula, family, places, trials)
    _check_replication(options, covariance, places)
    held, known = _fixed(options, design, family, covariance, places)
    problem = Problem(
        y, matrix, design.names, offset, trials, places, family, covariance, options, held, known
    )
    return Submodel(name, design, np.arange(len(y)), levels, problem)


def _family(options: ModelOptions) -> Family:
    kind = FAMILIES[str(options.family)].load()
    link = options.link or kind.links[0]
    if options.trials is not None and options.family != "binomial":
        raise InputError(f"trials belongs to the binomial family, not to {options.family}.")
    if options.method == "quasi-latent" and (options.family, link) != ("poisson", "log"):
        raise InputError(
            "The method quasi-latent is for the poisson family with the log link; its variance, mu + "
            "sigma2 mu^2, is already the negative binomial's. Use that family, or the method quasi."
        )
    if link == "negative_binomial" and options.family != link:
        raise InputError("The negative_binomial link needs the negative_binomial family.")
    if options.method not in QUASI_METHODS and link not in kind.links:
        raise InputError(
            f"The {options.family} likelihood takes the {' or '.join(kind.links)} link. For {link}, use the "
            "method quasi."
        )
    return kind(LINKS[link].load()())


def _covariance(
    options: ModelOptions, formula: Formula, family: Family, places: Places, trials: Floats
) -> Covariance:
    model, quasi = options.covariance, options.method in QUASI_METHODS
    spatial = model not in ("none", "ar1", "sar")
    if model == "ar1" and options.time is None:
        raise InputError("The covariance ar1 needs the column of times: give time.")
    if options.time is not None and model in ("none", "sar"):
        raise InputError(f"time has no effect with the covariance {model}. Use ar1, or a spatial covariance.")
    if places.directional and not (
        spatial and places.metric is not None and places.metric.name == "euclidean"
    ):
        raise InputError(
            "Anisotropy needs a spatial covariance and straight-line distance: set distance 'euclidean'."
        )
    if quasi and formula.groups:
        raise InputError(
            "The quasi methods have no random intercepts. Use reml, ml or pql, or make the group a factor."
        )
    nugget = options.nugget
    if "nugget" in options.fix:
        if nugget is False and options.fix["nugget"]:
            raise InputError("The nugget is both switched off and fixed. Give one of the two.")
        nugget = True
    elif model == "none" and (quasi or family.name == "gaussian"):
        nugget = True  # it is the residual variance
    elif nugget is None:
        # A family's own dispersion, or a single trial, leaves nothing by which to tell a nugget.
        hidden = (
            family.has_dispersion
            or (family.name == "binomial" and trials.max() == 1)
            or (options.method == "pql" and family.name in ("poisson", "binomial"))
        )
        nugget = spatial and (options.dependence != "moments" if quasi else not hidden)
    groups = tuple(":".join(group) for group in formula.groups)
    return Covariance(model, nugget, places.directional, options.time is not None, groups, quasi)


def _check_replication(options: ModelOptions, covariance: Covariance, places: Places) -> None:
    """Refuse a time or a group that is the same at all sites, whose parameter would keep its start."""
    columns = [] if places.time is None else [(str(options.time), "rho", places.time)]
    for group, codes in zip(covariance.groups, () if places.groups is None else places.groups.T):
        columns.append((group, f"variance_{group}", codes))
    for column, parameter, values in columns:
        if not np.ptp(values) and parameter not in options.fix:
            raise InputError(
                f"'{column}' is the same at all sites, so {parameter} cannot be estimated. Leave it out of "
                "the model."
            )


_LIMITS = {
    "rho": (-np.inf, np.inf),
    "angle": (-np.inf, np.inf),
    "exponent": (1e-3, 2.0),
    "smoothness": (1e-2, 50.0),
}


def _fixed(
    options: ModelOptions, design: Design, family: Family, covariance: Covariance, places: Places
) -> tuple[Values, Values]:
    """Check the names and values of ``fix``, and part it into parameters and coefficients."""
    quasi = options.method in QUASI_METHODS
    parameters = {p.name: p for p in covariance.parameters(places, 1.0, np.inf)}
    names = list(parameters)
    names += ["dispersion"] if quasi or family.has_dispersion or options.method == "pql" else []
    names += (
        ["k"]
        if quasi and family.name == "negative_binomial"
        else ["power"]
        if family.name == "tweedie"
        else []
    )
    for name, value in options.fix.items():
        if name not in (*names, *design.names):
            raise InputError(
                f"This model has no parameter '{name}' to fix.{did_you_mean(name, (*names, *design.names))} "
                f"It has: {listing((*names, *design.names), 15)}."
            )
        lower, upper = _LIMITS.get(
            name.split("_")[0], (0.0 if name in covariance.variances else 1e-300, np.inf)
        )
        if name == "rho":
            lower, upper = parameters[name].lower, parameters[name].upper
        elif name == "power":
            lower, upper = (0.0, 10.0) if quasi else (1.001, 1.999)
        if name in names and not lower <= value <= upper:
            span = (
                f"between {lower:.4g} and {upper:.4g}"
                if np.isfinite(upper)
                else "above 0"
                if lower
                else "0 or more"
            )
            raise InputError(f"{name} cannot be fixed at {value:g}: it must be {span}.")
    held = {name: value for name, value in options.fix.items() if name in names}
    return held, {name: value for name, value in options.fix.items() if name not in held}


def _times(table: pd.DataFrame, column: str) -> Floats:
    times = pd.to_numeric(table[column], errors="coerce").to_numpy(dtype=float)
    if np.isnan(times).any():
        raise InputError(f"The times in '{column}' must be numbers, such as years or days.")
    return times


def _group_labels(table: pd.DataFrame, group: tuple[str, ...]) -> Floats:
    return np.array(
        ["\x1f".join(map(level_label, row)) for row in zip(*(table[name] for name in group))], dtype=object
    )


def _group_codes(formula: Formula, table: pd.DataFrame, levels: tuple[tuple[str, ...], ...]) -> Ints | None:
    """Codes of the random intercepts; -1 for a level that is new or not given."""
    if not formula.groups:
        return None
    codes = np.full((len(table), len(levels)), -1)
    for column, (group, known) in enumerate(zip(formula.groups, levels)):
        if all(name in table for name in group):
            codes[:, column] = np.maximum(level_codes(_group_labels(table, group), known), -1)
    return codes


def _weights(survey: Survey, options: ModelOptions, metric: Metric | None) -> Floats | None:
    """The user's SAR weights as they are, or inverse square distances with each row scaled to sum to 1."""
    given = survey.weights is not None, options.neighbour_distance is not None
    if options.covariance != "sar":
        if options.weights is not None or given[1]:
            raise InputError("weights and neighbour_distance belong to the covariance sar.")
        return None
    if sum(given) != 1:
        raise InputError("The covariance sar needs either weights or neighbour_distance.")
    if survey.weights is not None or metric is None:
        return survey.weights
    distance = metric.among_sites()
    if np.count_nonzero(distance == 0) > len(distance):
        raise InputError(
            "Some sites share a position, so their inverse square distance is infinite. Give weights."
        )
    with np.errstate(divide="ignore"):
        weights = np.where((distance > 0) & (distance <= options.neighbour_distance), distance**-2.0, 0.0)
    if not weights.any():
        raise InputError(f"No two sites are within a neighbour_distance of {options.neighbour_distance:g}.")
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
