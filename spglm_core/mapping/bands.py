"""The columns of a prediction, which are also the bands of a map."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import listing
from ..model.labels import undecided_notices
from ..model.state import FittedModel
from ..notices import Notice
from ..options.mapping import OutputOptions, ThresholdOptions
from ..prediction.distributions.predictive import Predictive
from .covariates import Located
from .map_checks import check_notices, extrapolation, unsupported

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
    """What is asked of a predictive distribution. The ``limits`` of a new sample are its costliest part."""

    judging: ThresholdOptions
    extras: OutputOptions
    limits: bool = True

    @property
    def names(self) -> tuple[str, ...]:
        names = ["mean", "se", *["lower", "upper"] * self.limits, "extrapolation"]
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
        limits = [predictive.quantile(level) for level in (0.025, 0.975) if self.limits]
        found = [predictive.mean, predictive.se, *limits, extrapolation(model, located, predictive)]
        withheld = np.zeros(len(predictive), dtype=bool)
        for threshold in self.judging.thresholds:
            observation, mean = failing(predictive, threshold, self.judging.direction)
            sure = self.judging.confidence
            verdict = np.select([mean >= sure, mean <= 1 - sure], [FAIL, PASS], UNCERTAIN)
            doubtful = unsupported(model, located, predictive) & (verdict != UNCERTAIN)
            found, withheld = (
                [*found, observation, mean, np.where(doubtful, UNCERTAIN, verdict)],
                withheld | doubtful,
            )
        located.tally["withheld", ""] = int(withheld.sum())
        found += [predictive.quantile(level) for level in dict.fromkeys(self.extras.quantiles)]
        if self.extras.mean_limits:
            # A mean that is nearly all tail lies beyond its own quantile, and draws a warning.
            found += [
                np.minimum(predictive.mean_quantile(0.025), predictive.mean),
                np.maximum(predictive.mean_quantile(0.975), predictive.mean),
            ]
        if self.extras.parts:
            found += [predictive.trend, predictive.mean - predictive.trend]
        return found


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
        return undecided_notices(model, thresholds)
    low, high = (0, 1) if model.parts[-1].problem.family.takes_trials else (y.min(), y.max())
    outside = [label(value) for value in thresholds if not low <= value < high]
    message = f"Thresholds are compared with {scale}."
    message += f" Was {listing(outside)} meant for the original values?" * bool(outside)
    found = [Notice("threshold-scale", message, warning=bool(outside))] if thresholds else []
    return found + undecided_notices(model, thresholds)


def outcome_notices(
    model: FittedModel, tally: Counter[tuple[str, str]], noun: str, hectares: float | None = None
) -> list[Notice]:
    """Put what `Outcomes.values` counted into words."""
    found = check_notices(model, tally, noun, hectares)
    if model.options.covariance == "sar":
        message = (
            "A SAR model links only the sites in its weights. Elsewhere it predicts the trend, with its "
            "full variance."
        )
        found.append(Notice("sar-trend-only", message, warning=True))
    return found
