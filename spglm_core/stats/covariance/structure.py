"""The covariance of the random part of a model: spatial fields, time, random intercepts and nugget."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Ints
from ...catalog import CORRELATIONS
from ..parameters import Parameter, Values
from .block_approximation import BlockedCovariance
from .correlations import Correlation
from .factor import Slope
from .places import Places, Separations


@dataclass(frozen=True)
class Covariance:
    """The structure of a covariance; the values of its parameters are passed to each method.

    Attributes
    ----------
    model
        ``none``, ``ar1``, ``sar``, a correlation function, or several joined by ``+``. The parameters of the
        second and third function end in ``_2`` and ``_3``.
    temporal
        Whether the fields' correlation is multiplied by rho^lag.
    groups
        The random intercepts. That of ``block`` has the variance ``variance_block``.
    unit_sar
        Whether the SAR matrix is scaled to a unit diagonal, as the quasi methods need.
    """

    model: str
    nugget: bool = False
    anisotropic: bool = False
    temporal: bool = False
    groups: tuple[str, ...] = ()
    unit_sar: bool = False

    @property
    def correlations(self) -> tuple[Correlation, ...]:
        return tuple(CORRELATIONS[name].load() for name in self.model.split("+") if name in CORRELATIONS)

    @property
    def suffixes(self) -> tuple[str, ...]:
        """One for each field."""
        return () if self.model == "none" else ("", "_2", "_3")[: self.model.count("+") + 1]

    @property
    def sills(self) -> tuple[str, ...]:
        """The names of the variances that sites share: all but the nugget."""
        return (*(f"partial_sill{s}" for s in self.suffixes), *(f"variance_{group}" for group in self.groups))

    @property
    def variances(self) -> tuple[str, ...]:
        return (*self.sills, "nugget") if self.nugget else self.sills

    @property
    def dimensions(self) -> float:
        """The largest Euclidean dimension in which every field is valid."""
        return min((correlation.dimensions for correlation in self.correlations), default=np.inf)

    def parameters(self, places: Places, variance: float, ceiling: float) -> tuple[Parameter, ...]:
        """List the parameters. The variances start as equal shares of ``variance`` and end at ``ceiling``."""
        share = variance / max(len(self.variances), 1)
        found = [Parameter(name, share, 0.0, ceiling, shift=variance / 50) for name in self.variances]
        for order, (suffix, correlation) in enumerate(zip(self.suffixes, self.correlations)):
            spacing, extent = places.extent
            start = (spacing * extent) ** 0.5 * 3.0**-order
            found.append(Parameter(f"range{suffix}", start, spacing / 100, 3 * extent))
            if correlation.shape:
                found.append(replace(correlation.shape, name=correlation.shape.name + suffix))
        if self.anisotropic:
            found += [Parameter("angle", 45.0, -360.0, 540.0, step=30.0), Parameter("ratio", 0.7, 0.02, 50.0)]
        if self.temporal and places.time is not None:
            whole = bool(np.all(places.time == np.rint(places.time)))
            found.append(Parameter("rho", 0.5, -0.9999 if whole else 1e-9, 0.9999, step=0.2))
        if self.model == "sar" and places.weights is not None:
            roots = np.linalg.eigvals(places.weights)
            lower, upper = (0.999 / end for end in (min(roots.real.min(), -1e-9), np.abs(roots).max()))
            found.append(Parameter("rho", 0.3 * upper, max(lower, -10 * upper), upper, step=0.2 * upper))
        return tuple(found)

    def shared_variance(self, values: Mapping[str, float]) -> float:
        """The variance at one place, without the nugget."""
        return float(sum(values[name] for name in self.sills))

    def practical_range(self, values: Mapping[str, float]) -> float | None:
        """The distance beyond which every field's correlation is below 0.05."""
        reaches = [
            values[f"range{suffix}"] * correlation.practical_range(_shape(correlation, suffix, values))
            for suffix, correlation in zip(self.suffixes, self.correlations)
        ]
        return max(reaches, default=None)

    def between(self, pairs: Separations, values: Mapping[str, float]) -> Floats:
        """The covariance of the pairs, without the nugget."""
        total = None
        for name, part in self._parts(pairs, values):
            part *= values[name]
            total = part if total is None else np.add(total, part, out=total)
        return np.zeros(pairs.shape) if total is None else total

    def among(self, places: Places, values: Mapping[str, float]) -> Floats:
        """The covariance matrix of the sites, with the nugget."""
        pairs = places.among
        matrix = np.empty(pairs.shape)
        for start, stop, panel in pairs.panels():
            matrix[start:stop, start:] = rows = self.between(panel, values)
            matrix[stop:, start:stop] = rows[:, stop - start :].T
        matrix.flat[:: len(matrix) + 1] += values.get("nugget", 0.0)
        return matrix

    def compact(self, places: Places, values: Mapping[str, float]) -> Floats | BlockedCovariance:
        """`among`; only its diagonal where the sites share nothing; or its approximation, if asked."""
        if not self.sills:
            return np.full(places.count, values.get("nugget", 0.0))
        if places.approximate:
            return BlockedCovariance(self, places.blocks, dict(values))
        return self.among(places, values)

    def own_variance(self, places: Places, rows: Ints | None, values: Mapping[str, float]) -> Floats | float:
        """`shared_variance`, but for SAR that of the sites with these rows, or of an average site."""
        if self.model != "sar" or places.weights is None:
            return self.shared_variance(values)
        every = np.arange(len(places.weights))
        own = self._sar(Separations(every.shape, weights=places.weights, rows=(every, every)), values["rho"])
        return self.shared_variance(values) + values["partial_sill"] * (
            (own.mean() if rows is None else own[rows]) - 1
        )

    def nearest(self, pairs: Separations, values: Mapping[str, float]) -> Floats | float:
        """The least distance along the last axis, as the correlation function sees it; or NaN."""
        if pairs.distance is None:
            return np.nan
        distance = self._distance(pairs, values)
        return (distance if pairs.apart is None else np.where(pairs.apart, np.inf, distance)).min(axis=-1)

    def derivatives(
        self, pairs: Separations, values: Mapping[str, float], names: Collection[str]
    ) -> Iterator[tuple[str, Floats]]:
        """Yield the derivative of `between` in each of the names that it depends on, as a new array."""
        left = [name for name in names if name not in self.variances and not name.startswith("variance_")]
        fields = dict(zip(self.sills, zip(self.suffixes, self.correlations)))
        for name, part in self._parts(pairs, values):
            if name in fields and not self.temporal:
                suffix, correlation = fields[name]
                if f"range{suffix}" in left and correlation.stretch:
                    scale = values[f"range{suffix}"]
                    stretch = correlation.stretch(self._distance(pairs, values) * (1 / scale), part)
                    stretch *= values[name] / scale
                    if pairs.apart is not None:
                        stretch[pairs.apart] = 0.0
                    left.remove(f"range{suffix}")
                    yield f"range{suffix}", stretch
            if name in names:
                yield name, part
        for name in left:
            step = 1e-5 * {"angle": 30.0, "rho": 0.2 * self._rho_scale(pairs)}.get(name, values[name])
            slope = self.between(pairs, {**values, name: values[name] + step})
            slope -= self.between(pairs, {**values, name: values[name] - step})
            yield name, np.divide(slope, 2 * step, out=slope)

    @staticmethod
    def _rho_scale(pairs: Separations) -> float:
        """The size of rho: 1 in time, and for SAR inverse to that of the weights."""
        return 1.0 if pairs.weights is None else 1 / float(np.abs(pairs.weights).sum(axis=1).max())

    def slopes(
        self, places: Places, values: Values, names: Collection[str], inverse: Floats, right: Floats
    ) -> dict[str, Slope]:
        """trace(K^-1 S) and S @ right for each of the `derivatives` S, given the upper triangle of K^-1."""
        traces, products = dict.fromkeys(names, 0.0), {name: np.zeros(right.shape) for name in names}
        for start, stop, panel in places.among.panels():
            weights = 2 * inverse[start:stop, start:]
            np.einsum("ii->i", weights[:, : stop - start])[...] /= 2
            for name, slope in self.derivatives(panel, values, names):
                traces[name] += float(np.vdot(weights, slope))
                products[name][start:stop] += slope @ right[start:]
                products[name][stop:] += slope[:, stop - start :].T @ right[start:stop]
        return {name: Slope(traces[name], products[name]) for name in names}

    def _parts(self, pairs: Separations, values: Mapping[str, float]) -> Iterator[tuple[str, Floats]]:
        """Yield the name of each shared variance with a new array of the correlations that it multiplies."""
        decay = None if pairs.lag is None or not self.temporal else _decay(values["rho"], pairs.lag)
        if self.model == "ar1" and decay is not None:
            yield "partial_sill", decay
        elif self.model == "sar":
            yield "partial_sill", self._sar(pairs, values["rho"])
        for suffix, correlation in zip(self.suffixes, self.correlations):
            h = self._distance(pairs, values) * (1 / values[f"range{suffix}"])
            part = correlation.curve(h, _shape(correlation, suffix, values))
            if pairs.apart is not None:
                part[pairs.apart] = 0.0
            yield f"partial_sill{suffix}", part if decay is None else part * decay
        for group, same in zip(self.groups, pairs.same):
            yield f"variance_{group}", same.astype(float)

    @staticmethod
    def turned(east: Floats, north: Floats, values: Mapping[str, float]) -> tuple[Floats, Floats]:
        """Isotropic coordinates: the range holds along ``angle``, and ``ratio`` times it across."""
        sin, cos = np.sin(np.radians(values["angle"])), np.cos(np.radians(values["angle"]))
        return east * sin + north * cos, (east * cos - north * sin) / values["ratio"]

    def _distance(self, pairs: Separations, values: Mapping[str, float]) -> Floats:
        if self.anisotropic and pairs.east is not None and pairs.north is not None:
            along, across = self.turned(pairs.east, pairs.north, values)
            return np.sqrt(along**2 + across**2)
        if pairs.distance is None:
            raise ValueError("A spatial covariance needs distances.")
        return pairs.distance

    def _sar(self, pairs: Separations, rho: float) -> Floats:
        """((I - rho W)' (I - rho W))^-1. A place that has no row in W is linked to no site."""
        if pairs.weights is None or pairs.rows is None:
            return np.zeros(pairs.shape)
        spread = np.linalg.inv(np.eye(len(pairs.weights)) - rho * pairs.weights)
        if self.unit_sar:
            spread /= np.linalg.norm(spread, axis=1, keepdims=True)
        return (spread @ spread.T)[pairs.rows]

    def as_nugget(self, values: Values, estimated: tuple[str, ...]) -> Values | None:
        """The values with a single field's variance moved to the nugget, if both are estimated.

        A field whose range is shorter than any gap between sites cannot be told from the nugget. Where this
        fits as well, it is the one to report.
        """
        if len(self.correlations) != 1 or not {"partial_sill", "nugget"} <= set(estimated):
            return None
        return {**values, "partial_sill": 0.0, "nugget": values["nugget"] + values["partial_sill"]}

    def tidy(self, values: Values, estimated: tuple[str, ...]) -> Values:
        """The same covariance with the angle in [0, 180) and, where it is free, along the longer axis."""
        if not self.anisotropic:
            return values
        values, ranges = dict(values), [f"range{suffix}" for suffix in self.suffixes]
        if values["ratio"] > 1 and {"angle", "ratio", *ranges} <= set(estimated):
            values.update({name: values[name] * values["ratio"] for name in ranges})
            values.update(angle=values["angle"] + 90, ratio=1 / values["ratio"])
        return {**values, "angle": values["angle"] % 180}


def _shape(correlation: Correlation, suffix: str, values: Mapping[str, float]) -> float:
    return values[correlation.shape.name + suffix] if correlation.shape else 0.0


def _decay(rho: float, lag: Floats) -> Floats:
    """rho^lag. For a negative rho the cosine gives the sign at whole lags, and stays valid between them."""
    return rho**lag if rho >= 0 else (-rho) ** lag * np.cos(np.pi * lag)
