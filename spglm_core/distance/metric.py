"""The metric seam, and its straight-line implementation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints


class Metric(Protocol):
    """Distances among a set of sites and from them to targets.

    Positions are rows of (x, y) in the working plane. Places in separate waters are infinitely far
    apart. A metric may be used from several threads at once, and can be sent to another process.
    """

    @property
    def name(self) -> str:
        """What users call it, such as ``euclidean`` or ``path``. Code asks for the traits below instead."""

    @property
    def straight(self) -> bool:
        """Whether it is the straight line on the map, which takes no notice of land."""

    @property
    def sites(self) -> Floats:
        """The sites' positions, shape (n, 2)."""

    @property
    def dimension(self) -> int | None:
        """The dimension of the Euclidean space that the distances live in, or None if there is none.

        Without one, a correlation function of the distances need not be valid, and must be checked.
        """

    @property
    def scale(self) -> float:
        """How much a metre on the map usually counts at the sites: 1 unless the water resists."""

    def among_sites(self) -> Floats:
        """Return the symmetric (n, n) matrix. The caller must not change it."""

    def to_targets(self, xy: Floats) -> Floats:
        """Return a new (m, n) matrix from m targets to the sites."""

    def coordinates(self, xy: Floats) -> Floats:
        """Return (m, k) coordinates whose straight-line distances are the metric's.

        Raw path distance has no such coordinates and gives those of its embedding. Separate waters
        are set so far apart that no correlation function reaches across.
        """

    def across(self, xy: Floats) -> Floats | None:
        """Return the points' offsets across a channel, or None if the metric follows no channel."""

    def subset(self, index: Ints) -> Metric:
        """Return the metric of some of the sites, reusing all that has been computed."""


@dataclass(frozen=True, eq=False)
class Euclidean:
    """Distance in a straight line."""

    sites: Floats
    name = "euclidean"
    straight = True
    dimension = 2
    scale = 1.0

    def among_sites(self) -> Floats:
        return cdist(self.sites, self.sites)

    def to_targets(self, xy: Floats) -> Floats:
        return cdist(xy, self.sites)

    def coordinates(self, xy: Floats) -> Floats:
        return xy

    def across(self, xy: Floats) -> None:
        return None

    def subset(self, index: Ints) -> Euclidean:
        return Euclidean(self.sites[index])
