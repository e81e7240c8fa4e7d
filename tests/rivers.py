"""A simulated meandering river, and fields in it whose range is shorter across than along."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from shapely.geometry import LineString, Polygon

NOISE = 0.15


@dataclass(frozen=True)
class River:
    """A sine-generated curve: the heading swings by ``swing`` radians each way, once in a ``wavelength``."""

    length: float = 6000.0
    width: float = 300.0
    wavelength: float = 3000.0
    swing: float = 1.3

    def heading(self, along):
        return self.swing * np.cos(2 * np.pi * np.asarray(along) / self.wavelength)

    def at(self, along, across):
        """The positions of places that are so far down the centreline, and so far to its left."""
        steps = np.linspace(0, self.length, 6001)
        turned = np.exp(1j * self.heading((steps[1:] + steps[:-1]) / 2)) * np.diff(steps)
        middle = np.interp(along, steps, np.append(0, np.cumsum(turned)))
        place = middle + 1j * np.exp(1j * self.heading(along)) * across
        return np.column_stack([place.real, place.imag])

    def _line(self, across):
        return self.at(np.linspace(0, self.length, int(self.length / 40)), across)

    @property
    def centreline(self):
        return LineString(self._line(0.0))

    @property
    def water(self):
        return Polygon(np.vstack([self._line(-self.width / 2), self._line(self.width / 2)[::-1]]))

    def scatter(self, count, seed):
        """Random distances along and across."""
        random = np.random.default_rng(seed)
        return random.uniform(5, self.length - 5, count), random.uniform(-0.49, 0.49, count) * self.width

    def correlation(self, count, seed, ratio=5.0, smooth=False):
        """Among the places of `scatter`: exponential, or Matern 3/2. Both reach 3 km along the river."""
        along, across = self.scatter(count, seed)
        h = cdist(*[np.column_stack([along, ratio * across])] * 2) / (632 if smooth else 1000)
        return (1 + h * smooth) * np.exp(-h)

    def survey(self, count, seed, ratio=5.0, smooth=False):
        """Sites with a ``field`` of variance 1, and ``z``, which adds `NOISE` to it."""
        random, shared = np.random.default_rng([seed, 1]), self.correlation(count, seed, ratio, smooth)
        field = np.linalg.cholesky(shared + 1e-10 * np.eye(count)) @ random.normal(size=count)
        x, y = self.at(*self.scatter(count, seed)).T
        return pd.DataFrame({"x": x, "y": y, "field": field, "z": field + NOISE * random.normal(size=count)})
