"""The distribution of the average over a block, and of the share of it that lies beyond a threshold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...arrays import Floats
from .joint import Joint

_BATCH_VALUES = 1_000_000


@dataclass(frozen=True, eq=False)
class BlockDraws:
    """Draws of a block's average, their standard deviation, and draws of its share beyond each threshold."""

    averages: Floats
    se: float
    shares: Floats


def beyond(values: Floats, threshold: float, direction: str) -> Floats:
    """Whether values lie strictly on the failing side."""
    return values > threshold if direction == "above" else values < threshold


def limits(draws: Floats) -> Floats:
    """The 95% limits of stratified draws, each of which stands at the middle of its share of probability."""
    return np.quantile(draws, [0.025, 0.975], method="hazen")


@dataclass(frozen=True)
class BlockSampler:
    """Draws blocks, stratified along the direction in which the average changes most.

    The average of a Gaussian response is linear in the scores, so its draws are exact quantiles and their
    standard deviation is that of block kriging. For other responses little Monte Carlo error is left.
    """

    draws: int
    seed: int
    thresholds: Sequence[float] = ()
    direction: str = "above"

    def __call__(self, joint: Joint, weights: Floats) -> BlockDraws:
        """``weights`` are those of the targets, and add up to one."""
        rng, steepest = np.random.default_rng(self.seed), joint.steepest(weights)
        strata = special.ndtri((np.arange(self.draws) + 0.5) / self.draws)
        averages, shares = np.zeros(self.draws), np.zeros((len(self.thresholds), self.draws))
        size = max(_BATCH_VALUES // joint.inputs, 16)
        for start in range(0, self.draws, size):
            batch = slice(start, start + size)
            noise = rng.standard_normal((joint.inputs, len(strata[batch])))
            noise += np.outer(steepest, strata[batch] - steepest @ noise)
            means = joint.predictive.mean_at(joint.scores(noise))
            averages[batch] = means @ weights
            for row, threshold in enumerate(self.thresholds):
                shares[row, batch] = beyond(means, threshold, self.direction) @ weights
        return BlockDraws(averages, float(averages.std() / strata.std()), shares)
