"""Dolan's (1999, chapter 6) simulation study: simulate surveys from a fit, fit each again, and compare."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..deferred import stats
from ..errors import FitError, InputError
from ..estimators.estimate import estimate
from ..mapping.joint_targets import joint_at
from ..model import summary
from ..model.fitting import refit
from ..model.result_tables import plain
from ..model.state import FittedModel
from ..model.submodels import with_response
from ..notices import Notice
from ..options.execution import ExecutionOptions
from ..options.jobs import groups_of
from ..options.mapping import CovariateOptions
from ..options.planning import StudyOptions
from ..options.spec import refuse_unknown
from ..prediction.distributions.censored_scores import visible_range
from ..prediction.distributions.scoring_rules import covered
from ..prediction.simulation.zone_averages import BlockSampler, limits
from ..runtime.executors import run_tasks
from ..runtime.progress import Progress, ProgressLike
from .study_truth import World, true_values, with_truth, world_of

_ZONE_DRAWS = 400
_MOST_CHECKED = 300
_AS_WRITTEN = (
    Notice("formula-as-written", "The study is of the formula as written, by reml, and not of the mixture."),
)
_KEPT = ["estimate", "std_error", "lower", "upper"]
_COLUMNS = [
    "true", "mean", "median", "bias", "bias_percent", "sd", "skewness", "lower", "upper",
    "std_error", "coverage", "intervals", "shapiro_w", "shapiro_p",
]  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """How a model's estimates and intervals behave when the model is true.

    Attributes
    ----------
    table
        For each estimated coefficient and parameter: its ``true`` value; the ``mean``, ``median``, ``bias``,
        ``bias_percent``, ``sd`` and ``skewness`` of its estimates; their 2.5% and 97.5% points ``lower`` and
        ``upper``, which are parametric bootstrap limits; the average ``std_error`` that the fits claimed; the
        ``coverage`` of their 95% intervals, among the fits that gave one (``intervals``); and Shapiro and
        Wilk's test of normality, ``shapiro_w`` and ``shapiro_p``.
    predictions
        The ``coverage`` of 95% intervals for new observations, for the mean at a point and for zone means,
        with its Monte Carlo error ``coverage_se``.
    estimates
        One row for each simulated survey that could be fitted.
    notices
        The warnings and notes.
    """

    table: pd.DataFrame
    predictions: pd.DataFrame
    estimates: pd.DataFrame
    notices: tuple[Notice, ...]

    def to_dict(self) -> dict[str, Any]:
        """The study as plain values, as ``spglm simulation-study --json`` prints it."""
        tables = {"parameters": self.table, "predictions": self.predictions}
        return {
            "simulations": len(self.estimates),
            **{name: plain(table, "index") for name, table in tables.items()},
            "warnings": [notice.message for notice in self.notices if notice.warning],
        }

    def summary(self) -> str:
        """The main columns as text."""
        shown = ["true", "mean", "bias_percent", "lower", "upper", "sd", "std_error", "coverage", "shapiro_p"]
        tables = (self.table[shown], self.predictions)
        texts = (
            table.rename_axis(None).to_string(float_format="{:.4g}".format, na_rep="") for table in tables
        )
        return "\n\n".join([f"{len(self.estimates):,} simulated surveys", *texts])

    def plot(self, figure: Any = None) -> Any:
        """Draw a histogram of each estimate on a matplotlib figure, and return the figure."""
        from ..figures.validation_plots import plot_estimates

        return plot_estimates(figure, self.estimates, self.table["true"])

    def __repr__(self) -> str:
        return self.summary()


@dataclass(frozen=True, eq=False)
class _Outcome:
    """One survey: its estimates, the shares of predictions covered, and its variance over the model's."""

    fitted: pd.DataFrame
    converged: bool
    covered: dict[str, float]
    spread: float


@dataclass(frozen=True, eq=False)
class _Survey:
    """Simulates one survey and fits it. Its random numbers depend on the seed and its own number alone."""

    model: FittedModel
    world: World
    seed: int

    def __call__(self, number: int) -> _Outcome | None:
        rng, joint, count = (
            np.random.default_rng([self.seed, number]),
            self.world.joint,
            len(self.model.observed),
        )
        scores = joint.scores(rng.standard_normal((joint.inputs, 1)))[:, 0]
        at_sites = joint.predictive.take(slice(count))
        y = at_sites.draw(rng, scores[:, :count])
        try:
            fitted = refitted(self.model, y)
            table = pd.concat([summary.coefficients(fitted)[_KEPT], summary.parameter_table(fitted)[_KEPT]])
            hits = self._covered(fitted, scores, rng)
        except FitError:
            return None
        return _Outcome(
            table, fitted.converged, hits, float(np.mean((y - at_sites.mean) ** 2 / at_sites.variance))
        )

    def _covered(self, fitted: FittedModel, scores: Floats, rng: np.random.Generator) -> dict[str, float]:
        truth, targets, count = self.world.joint.predictive, self.world.places, len(self.model.observed)
        if targets is None:
            predictive = fitted.leave_one_out()
            first, start = 0, count
        else:
            predictive, first, start = fitted.predictive(targets), count, count + len(targets[0])
        known = np.flatnonzero(np.isfinite(predictive.mean))[:: 1 + len(predictive) // _MOST_CHECKED]
        predictive, means, checked = predictive.take(known), truth.mean_at(scores), first + known
        new, chance = truth.take(checked).draw(rng, scores[:, checked]), predictive.mean_cdf(means[checked])
        hits = {"new observations": covered(predictive.below(new), predictive.cdf(new)).mean()}
        # A mean that the model takes as known has no interval to check.
        if predictive.se.all():
            hits["point means"] = covered(chance, chance).mean()
        zones = {}
        for row, points, weights in self.world.zones:
            draws = BlockSampler(_ZONE_DRAWS, int(rng.integers(2**32)))(joint_at(fitted, points), weights)
            lower, upper = limits(draws.averages)
            zones[f"zone in row {row}"] = float(
                lower <= means[start : start + len(weights)] @ weights <= upper
            )
            start += len(weights)
        return {**hits, **({"zone means": float(np.mean(list(zones.values())))} if zones else {}), **zones}


def refitted(model: FittedModel, y: Floats) -> FittedModel:
    """The same model fitted to another response at the same sites, with the same family and distance."""
    if np.ptp(y) == 0 or not np.isfinite(y).all():
        raise FitError("The simulated response does not vary.")
    sides = model.survey.sites.censored
    if sides is not None:
        # Each simulated sample meets the limits that the real one had.
        floor, ceiling = visible_range(model.observed, sides)
        y, sides = np.clip(y, floor, ceiling), (y > ceiling).astype(int) - (y < floor)
        if np.count_nonzero(sides == 0) < 3:
            raise FitError("The simulated response is almost never detected.")
    parts = with_response(model.parts, model.composition, y, sides)
    return replace(model, parts=parts, fits=tuple(estimate(part.problem) for part in parts))


def simulation_study(model: FittedModel, *, progress: ProgressLike = None, **options: Any) -> Study:
    """Simulate surveys at the same sites with the model as the truth, and fit each of them in the same way.

    This measures bias, coverage and normality at the size of this survey, and is a parametric bootstrap. It
    cannot show that the model suits the real data; `cv` does that.

    Parameters
    ----------
    **options
        Those of ``describe_options("simulation-study")``: ``simulations``, ``truth``, ``method``, ``zones``
        and ``seed``, and the covariates as for `surface`.
    """
    refuse_unknown(options, *groups_of("simulation-study"))
    if model.is_part:
        raise InputError("One part of a hurdle model cannot be refitted alone. Study the whole model.")
    own, share = StudyOptions.pick(options), Progress.of(progress)
    alone = _AS_WRITTEN * bool(model.members)
    model = model.written
    truth = with_truth(model, own.truth)
    world = world_of(truth, own, CovariateOptions.pick(options), share.part(0, 0.05, "Preparing the truth"))
    if own.method not in (None, model.options.method):
        model = refit(model, progress=share.part(0.05, 0.06), method=own.method, priors={}).written
    task, numbers = _Survey(model, world, own.seed), range(own.simulations)
    results = run_tasks(
        task, numbers, share.part(0.06, 1, "Simulating surveys"), ExecutionOptions.pick(options)
    )
    outcomes = {number: outcome for number, outcome in enumerate(results, 1) if outcome is not None}
    if len(outcomes) < 3:
        raise FitError(
            f"Only {len(outcomes)} of {own.simulations} simulated surveys could be fitted. Simplify the "
            "model."
        )
    true = true_values(truth, model)
    fitted = pd.concat({number: outcome.fitted for number, outcome in outcomes.items()})
    by_name = {name: fitted.xs(name, level=1) for name in true}
    table = pd.DataFrame([_behaviour(by_name[name], true[name]) for name in true], list(true), _COLUMNS)
    estimates = pd.DataFrame({name: rows["estimate"] for name, rows in by_name.items()}, list(outcomes))
    hits = pd.DataFrame([outcome.covered for outcome in outcomes.values()])
    return Study(
        table.rename_axis("parameter"),
        pd.DataFrame({"coverage": hits.mean(), "coverage_se": hits.sem()}).rename_axis("prediction"),
        estimates.rename_axis("simulation"),
        (*alone, *world.notices, *_trouble(truth, list(outcomes.values()), own.simulations)),
    )


def _behaviour(fits: pd.DataFrame, true: float) -> dict[str, float]:
    values, given = fits["estimate"], fits.dropna(subset=["lower", "upper"])
    bias = values.mean() - true
    found = {"true": true, "mean": values.mean(), "median": values.median(), "bias": bias}
    found.update(sd=values.std(), skewness=values.skew(), std_error=fits["std_error"].mean())
    found.update(lower=values.quantile(0.025), upper=values.quantile(0.975), intervals=len(given))
    if true:
        found["bias_percent"] = 100 * bias / abs(true)
    # A variance of zero is found on its bound, where a fit gives no interval.
    if np.isfinite(true) and (true or len(given) == len(fits)):
        found["coverage"] = ((given["lower"] <= true) & (true <= given["upper"])).mean()
    if values.std() > 1e-9 * values.abs().max():
        # The test's p-value is tabulated for up to 5,000 values.
        found["shapiro_w"], found["shapiro_p"] = stats.shapiro(stats.zscore(values.to_numpy())[:5000])
    return found


def _trouble(model: FittedModel, outcomes: list[_Outcome], asked: int) -> list[Notice]:
    notices = []
    if failed := asked - len(outcomes):
        message = (
            f"{failed:,} of {asked:,} simulated surveys could not be fitted, and are not in the figures."
        )
        notices.append(Notice("study-failed-fits", message, warning=failed > 0.01 * asked))
    if stuck := sum(not outcome.converged for outcome in outcomes):
        message = (
            f"The fit did not converge for {stuck:,} of {asked:,} simulated surveys. They are in the figures."
        )
        notices.append(Notice("study-not-converged", message, warning=stuck > 0.05 * asked))
    if model.fits[0].on_response_scale:
        spreads = pd.Series([outcome.spread for outcome in outcomes])
        off = abs(spreads.mean() - 1) > max(0.1, 3 * spreads.sem())
        message = (
            "A quasi fit gives only a mean and a variance. The surveys are drawn from a distribution that "
            "is matched to them."
        )
        beyond = (
            " No distribution with this response's range of values matches them well: the simulated "
            f"variance is {spreads.mean():.2f} times the model's, so part of the bias of the variance "
            "parameters comes from the simulation."
        )
        notices.append(Notice("study-moments-matched", message + beyond * bool(off), warning=bool(off)))
    return notices
