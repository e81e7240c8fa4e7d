"""Simulated contaminated sites whose truth is known, and two ways to sample them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from shapely.geometry import box

DESIGNS = ("random", "step-outs")


@dataclass(frozen=True)
class Reach:
    """A rectangle of square cells. The truth is level within a cell, and samples are taken at the centres."""

    across: int
    up: int
    size: float

    @property
    def outline(self):
        return box(0, 0, self.across * self.size, self.up * self.size)

    @property
    def xy(self):
        return (np.mgrid[: self.across, : self.up].reshape(2, -1).T + 0.5) * self.size

    @lru_cache(maxsize=4)  # noqa: B019
    def _root(self, reach):
        return np.linalg.cholesky(np.exp(-cdist(self.xy, self.xy) / reach))

    def field(self, rng, reach, count=1):
        """Standard normal fields with the correlation exp(-distance / reach), one in each column."""
        return self._root(reach) @ rng.standard_normal((self.across * self.up, count))

    def plumes(self, rng, count, spread):
        """How near each cell is to outfalls on the southern bank: 1 at an outfall, and 0 far from all."""
        outfalls = np.column_stack([rng.uniform(0.1, 0.9, count) * self.across * self.size, np.zeros(count)])
        return np.exp(-(cdist(self.xy, outfalls) ** 2) / (2 * spread**2)).sum(axis=1)

    def sampled(self, rng, design, count, found):
        """The cells of a survey. Step-outs put its last third round the highest values ``found``."""
        xy = self.xy
        cells = list(rng.choice(len(xy), count if design == "random" else 2 * count // 3, replace=False))
        for high in sorted(cells, key=lambda cell: -found[cell]):
            distance = np.hypot(*(xy - xy[high]).T)
            near = np.setdiff1d(np.flatnonzero(distance <= 2.3 * self.size), cells)
            cells += list(rng.permutation(near)[: min(4, count - len(cells))])
        return np.array(cells)


def noise(rng, sd, shape):
    """The error of sampling and analysis: lognormal, with a mean of 1."""
    return np.exp(rng.normal(-(sd**2) / 2, sd, shape))


SURFACE, SAMPLES, GOAL, REPLACEMENT = Reach(60, 20, 20.0), 90, 1.0, 0.1


def surface_site(seed):
    """A lognormal background, with outfalls at every other site; and what a sample of each cell finds."""
    rng = np.random.default_rng([1, seed])
    truth = np.exp(0.3 + SURFACE.field(rng, 150)[:, 0])
    if seed % 2:
        truth = truth * (1 + 30 * SURFACE.plumes(rng, 2, 50))
    return truth, truth * noise(rng, 0.4, len(truth))


def surface_survey(seed, design, found):
    cells = SURFACE.sampled(np.random.default_rng([2, seed]), design, SAMPLES, found)
    return pd.DataFrame({"x": SURFACE.xy[cells, 0], "y": SURFACE.xy[cells, 1], "pcb": found[cells]})


BED, CORES, THRESHOLD, DETECTION = Reach(24, 12, 25.0), 36, 1.0, 0.05
SLICE, SECTION, SECTIONS = 0.05, 0.4, 6
DEPTHS = (np.arange(round(SECTION * SECTIONS / SLICE)) + 0.5) * SLICE


def cored_site(seed):
    """The concentration of each cell in slices of 5 cm; and what each section of a core there would find.

    At even seeds it declines with depth under a smooth lognormal field. At odd ones a contaminated deposit of
    varying thickness, richest below its surface, lies on clean sediment, which no Gaussian field describes.
    """
    rng = np.random.default_rng([3, seed])
    lag = np.abs(DEPTHS[:, None] - DEPTHS) / 0.5
    wobble = BED.field(rng, 120, len(DEPTHS)) @ np.linalg.cholesky((1 + lag) * np.exp(-lag)).T
    if seed % 2:
        broad, rich = BED.field(rng, 150, 2).T
        down = DEPTHS / (0.75 * np.exp(0.45 * broad))[:, None]
        deposit = (0.4 + np.exp(-(((down - 0.6) / 0.3) ** 2))) / (
            1 + np.exp(np.minimum((down - 1) / 0.08, 50))
        )
        truth = (0.08 + 5 * np.exp(0.6 * rich + 0.4 * broad)[:, None] * deposit) * np.exp(0.35 * wobble)
    else:
        truth = np.exp(1.6 - 2.2 * DEPTHS + 1.1 * wobble)
    sections = truth.reshape(len(truth), SECTIONS, -1).mean(axis=2)
    return truth, sections * noise(rng, 0.25, sections.shape)


def true_depths(truth):
    """The bottom of the deepest slice that fails."""
    return np.max((truth > THRESHOLD) * (DEPTHS + SLICE / 2), axis=1)


def core_table(cells, found, lengths):
    rows = [
        (*BED.xy[cell], SECTION * at, SECTION * (at + 1), found[cell, at])
        for cell, length in zip(cells, lengths)
        for at in range(length)
    ]
    table = pd.DataFrame(rows, columns=["x", "y", "top", "bottom", "pcb"]).round(6)
    return table.assign(
        pcb=[f"<{DETECTION}" if value < DETECTION else f"{value:.4g}" for value in table["pcb"]]
    )


def core_survey(seed, design, found):
    """Cores meet refusal after three to six sections, whatever they hold."""
    rng = np.random.default_rng([4, seed])
    cells = BED.sampled(rng, design, CORES, found[:, :3].max(axis=1))
    return core_table(cells, found, rng.integers(3, SECTIONS + 1, CORES))
