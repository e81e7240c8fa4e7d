"""The columns of a prediction, which are also the bands of a map."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats
from ..errors import listing
from ..model.state import FittedModel
from ..notices import Notice
from ..numerals import length
from ..options.mapping import OutputOptions, ThresholdOptions
from ..prediction.distributions.predictive import Predictive
from .covariates import Located

PASS, UNCERTAIN, FAIL = 0.0, 1.0, 2.0


def label(number: float) -> str:
    """A threshold or a level as it appears in the name of a column."""
    return f"{number:.12g}"


def failing(predictive: Predictive, threshold: float, direction: str) -> tuple[Floats, Floats]:
    """The chances that a new observation, and that the mean, lie strictly on the failing side."""
    mean_below = predictive.mean_cdf(threshold)
    if direction == "above":
        return 1 - predictive.cdf(threshold), 1 - mean_below
    return predictive.below(threshold), mean_below


@dataclass(frozen=True)
class Outcomes:
    """What is asked of a predictive distribution."""

    judging: ThresholdOptions
    extras: OutputOptions

    @property
    def names(self) -> tuple[str, ...]:
        names = ["mean", "se", "lower", "upper", "extrapolation"]
        for threshold in map(label, self.judging.thresholds):
            side = self.judging.direction
            names += [f"p_{side}_{threshold}", f"p_mean_{side}_{threshold}", f"class_{threshold}"]
        names += [f"q_{label(level)}" for level in dict.fromkeys(self.extras.quantiles)]
        names += ["mean_lower", "mean_upper"] * self.extras.mean_limits + [
            "trend",
            "spatial",
        ] * self.extras.parts
        return tuple(names)

    def values(self, model: FittedModel, located: Located, predictive: Predictive) -> list[Floats]:
        """One array for each name."""
        limits = [predictive.quantile(0.025), predictive.quantile(0.975)]
        found = [predictive.mean, predictive.se, *limits, extrapolation(model, located, predictive)]
        for threshold in self.judging.thresholds:
            observation, mean = failing(predictive, threshold, self.judging.direction)
            sure = self.judging.confidence
            found += [observation, mean, np.select([mean >= sure, mean <= 1 - sure], [FAIL, PASS], UNCERTAIN)]
        found += [predictive.quantile(level) for level in dict.fromkeys(self.extras.quantiles)]
        if self.extras.mean_limits:
            found += [predictive.mean_quantile(0.025), predictive.mean_quantile(0.975)]
        if self.extras.parts:
            found += [predictive.trend, predictive.mean - predictive.trend]
        return found


def extrapolation(model: FittedModel, located: Located, predictive: Predictive) -> Floats:
    """1 where a covariate is outside its sampled range, plus 2 where no site is within reach.

    What was far from the sites, or clipped, is counted in the tally of ``located``.
    """
    far = _nearest(model, located, predictive) > model.reach
    located.tally["far", ""], located.tally["clipped", ""] = int(far.sum()), int(predictive.clipped.sum())
    return located.beyond + 2.0 * far


def _nearest(model: FittedModel, located: Located, predictive: Predictive) -> Floats:
    """The distance to the nearest site: in a straight line where the fit itself measured none."""
    xy, sites = located.targets[0].xy, model.survey.sites.xy
    if xy is None or sites is None or not np.isnan(predictive.nearest).any():
        return predictive.nearest
    return cKDTree(sites).query(xy)[0]


def threshold_notices(model: FittedModel, thresholds: Sequence[float]) -> list[Notice]:
    """Say what thresholds are compared with, where that is not the data's column as it was written."""
    formula, y = model.formula, model.observed
    if model.options.indicator is not None or formula.response_kind == "indicator":
        scale = "a probability, between 0 and 1"
    elif model.options.trials is not None:
        scale = "a proportion of the trials, between 0 and 1"
    elif formula.response_kind == "transformed":
        scale = f"{formula.response_text}, which is {y.min():.4g} to {y.max():.4g} at the sites"
    else:
        return []
    low, high = (0, 1) if model.parts[-1].problem.family.takes_trials else (y.min(), y.max())
    outside = [label(value) for value in thresholds if not low <= value < high]
    message = f"Thresholds are compared with {scale}."
    message += f" Was {listing(outside)} meant for the original values?" * bool(outside)
    return [Notice("threshold-scale", message, warning=bool(outside))] if thresholds else []


def outcome_notices(model: FittedModel, tally: Counter[tuple[str, str]], noun: str) -> list[Notice]:
    """Put what `Outcomes.values` counted into words."""
    total, found = tally["all", ""], []
    if clipped := tally["clipped", ""]:
        message = (
            f"At {clipped:,} of {total:,} {noun} the kriged mean fell outside the range of the response, "
            "and was set to its edge. Kriging on the response scale allows this."
        )
        found.append(Notice("mean-clipped", message, warning=clipped > 0.1 * total))
    if far := tally["far", ""]:
        reach = length(model.reach, bool(model.survey.sites.plane.wkt))
        message = (
            f"{far:,} of {total:,} {noun} ({far / total:.1%}) are more than {reach} from any site. No "
            "sample speaks for them, and they show little more than the trend; see the extrapolation band "
            "or column."
        )
        found.append(Notice("far-from-sites", message, warning=far > 0.5 * total))
    if model.options.covariance == "sar":
        message = (
            "A SAR model links only the sites in its weights. Elsewhere it predicts the trend, with its "
            "full variance."
        )
        found.append(Notice("sar-trend-only", message, warning=True))
    return found
