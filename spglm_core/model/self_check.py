"""The check that every fit makes of itself: does it predict each site from the others?"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..arrays import Bools, Floats
from ..notices import Notice
from ..numerals import number
from ..prediction.distributions.scoring_rules import covered
from ..stats.parameters import Values
from .state import FittedModel

WORST_MEAN_RATIO = 1.5
_WORST_COVERAGE = 0.88
_MOST_SITES = 2000


def check_calibration(model: FittedModel) -> tuple[Values, tuple[Notice, ...]]:
    """Return the mean ratio and the coverage of a quick leave-one-out, and warnings if either is off."""
    predictive = model.leave_one_out()
    known = np.flatnonzero(np.isfinite(predictive.mean))
    if not len(known):
        return {}, ()
    predictive, y = predictive.take(known), model.observed[known]
    # Of many sites, a spread of them in the order of their predictions gives the coverage well enough.
    some = np.argsort(predictive.mean, kind="stable")[:: 1 + len(y) // _MOST_SITES]
    hits = covered(predictive.take(some).below(y[some]), predictive.take(some).cdf(y[some]))
    figures = {"coverage_95": float(hits.mean())}
    if model.has_positive_mean and y.mean() > 0:
        figures["mean_ratio"] = float(predictive.mean.mean() / y.mean())
    return figures, calibration_warnings(model, predictive.mean, y, hits)


def calibration_warnings(model: FittedModel, mean: Floats, y: Floats, hits: Bools) -> tuple[Notice, ...]:
    """Warn if the predictions of left-out sites are far off on average, or their limits hold too few."""
    notices = []
    advice = "Do not rely on this map before comparing it with other families and methods (compare)."
    if model.has_positive_mean and y.mean() > 0:
        ratio = mean.mean() / y.mean()
        if not 1 / WORST_MEAN_RATIO <= ratio <= WORST_MEAN_RATIO:
            times = f"{ratio:,.1f} times too high" if ratio > 1 else f"only {ratio:.0%} of what was found"
            message = (
                "The model is poorly calibrated. Predicting each site from the others, its means are "
                f"{times}: about {number(mean.mean())} on average, against {number(y.mean())} observed. "
                f"{advice}"
            )
            notices.append(Notice("calibration-mean", message, warning=True))
    if hits.mean() < _WORST_COVERAGE and special.bdtr(hits.sum(), len(hits), 0.95) < 0.01:
        message = (
            "The model is poorly calibrated. Predicting each site from the others, its 95% limits hold only "
            f"{hits.mean():.0%} of the observations, so it is more certain than it should be. {advice}"
        )
        notices.append(Notice("calibration-coverage", message, warning=True))
    return tuple(notices)
