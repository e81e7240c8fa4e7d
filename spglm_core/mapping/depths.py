"""The depth in the sediment that a model of cores is mapped at."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from ..model.state import FittedModel
from ..notices import Notice
from ..options.reading import setting
from ..prediction.predictors import Predictor
from ..stats.covariance.sections import DEPTH, THICKNESS
from ..stats.covariance.separations import Targets
from ..survey.cores import ends_of

_POINT = 0.001
_MOST_LAYERS = 12


@dataclass(frozen=True)
class Interval:
    """Metres below the surface of the sediment."""

    top: float
    bottom: float

    @property
    def columns(self) -> dict[str, float]:
        return {DEPTH: (self.top + self.bottom) / 2, THICKNESS: self.bottom - self.top}

    def layers(self, model: FittedModel) -> list[Interval]:
        """Itself in layers about as thick as the sections, if it is much thicker than they are."""
        count = min(math.ceil((self.bottom - self.top) / usual_thickness(model) - 0.5), _MOST_LAYERS)
        edges = np.linspace(self.top, self.bottom, max(count, 1) + 1).tolist()
        return [Interval(*ends) for ends in zip(edges, edges[1:])]

    def overlaps(self, sections: pd.DataFrame) -> Floats:
        """The metres of each section that lie in it."""
        top, bottom = ends_of(sections)
        return np.maximum(np.minimum(bottom, self.bottom) - np.maximum(top, self.top), 0).round(7)


def usual_thickness(model: FittedModel) -> float:
    return float(model.survey.sites.table[THICKNESS].median())


def interval_of(
    model: FittedModel, depth: Sequence[float], given: bool
) -> tuple[Interval | None, list[Notice]]:
    """The interval that ``depth`` asks for; None if there are no cores, or the sections are ``given``."""
    if model.options.top is None:
        if depth:
            raise InputError(
                f"{setting('depth')} is a depth in the sediment, and needs a model of cores: fit with "
                f"{setting('top')} and {setting('bottom')}. Give the depth of the water as a covariate."
            )
        return None, []
    if len(depth) == 1:
        return Interval(max(depth[0] - _POINT / 2, 0), depth[0] + _POINT / 2), []
    if len(depth) > 2 or (depth and depth[1] - depth[0] < _POINT):
        raise InputError(f"{setting('depth')} takes one depth in metres, or a top and then a greater bottom.")
    if depth or given:
        return Interval(*depth) if depth else None, []
    top, bottom = ends_of(model.survey.sites.table)
    usual = Interval(float(top.min()), float(np.median(bottom[top == top.min()])))
    message = (
        f"The results are for the uppermost sediment, from {usual.top:g} to {usual.bottom:g} m. For another "
        f"depth or interval, set {setting('depth')}."
    )
    return usual, [Notice("depth-surface", message)]


def averaging(predictor: Predictor, whole: Targets, layers: Sequence[Targets]) -> Targets:
    """The targets of a thick interval, shifted so that their mean is the average of its layers' means.

    The covariance averages the field on the scale of the link. Left at that, a log link would give a
    geometric mean, in which a buried layer of contamination all but disappears.
    """
    first = predictor.predict(whole)

    def scaled(mean: Floats) -> Floats:
        return np.log(np.maximum(mean, 1e-300)) if first.support[0] >= 0 else mean

    wanted = scaled(np.mean([predictor.predict(layer).mean for layer in layers], axis=0))
    shift, miss = np.zeros(len(whole)), scaled(first.mean) - wanted
    step = -miss
    for _ in range(8):
        if np.abs(miss).max(initial=0) < 1e-4:
            break
        shift = shift + step
        now = scaled(predictor.predict(replace(whole, offset=whole.offset + shift)).mean) - wanted
        slope = np.divide(now - miss, step, out=np.ones(len(whole)), where=np.abs(step) > 1e-9)
        step, miss = -now / np.maximum(slope, 0.1), now
    return replace(whole, offset=whole.offset + shift)
