"""The joint distribution of a mixture of models: each realisation comes whole from one of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Union

import numpy as np

from ...arrays import Floats
from ..distributions.mixture import Mixture
from .joint import Joint


@dataclass(frozen=True, eq=False)
class MixedJoint:
    """Answers as a `Joint` does."""

    predictive: Mixture
    members: tuple[Joint, ...]

    @staticmethod
    def of(weights: tuple[float, ...], members: tuple[Joint, ...]) -> MixedJoint:
        return MixedJoint(Mixture.of(weights, tuple(member.predictive for member in members)), members)

    def means(self, draws: int, seed: int, weights: Floats) -> Iterator[Floats]:
        """Each member gives its share of the draws, one member after another."""
        ends = np.rint(draws * np.cumsum([0, *self.predictive.weights])).astype(int)
        for order, (member, count) in enumerate(zip(self.members, np.diff(ends))):
            yield from member.means(int(count), seed + order, weights)

    def realisations(self, streams: list[np.random.Generator], observations: bool = False) -> Floats:
        chosen = np.array([rng.choice(len(self.members), p=self.predictive.weights) for rng in streams])
        found = np.zeros((len(streams), len(self.predictive)))
        for order in np.unique(chosen):
            rows = np.flatnonzero(chosen == order)
            found[rows] = self.members[order].realisations([streams[row] for row in rows], observations)
        return found

    def correlation(self) -> Floats:
        """That within the members, plus that of their disagreement."""
        total, se = 0.0, np.maximum(self.predictive.se, 1e-300)
        for weight, member in zip(self.predictive.weights, self.members):
            own, gap = member.predictive.se / se, (member.predictive.mean - self.predictive.mean) / se
            total = total + weight * (member.correlation() * np.outer(own, own) + np.outer(gap, gap))
        return np.asarray(total)


AnyJoint = Union[Joint, MixedJoint]
