"""A covariance for many sites: exact within blocks of neighbours, and carried by knots between blocks.

With c the covariance between the sites and the knots, and k that among the knots, Q = c k^-1 c' is the part
of the field that the knots explain. The approximation is Q, plus C - Q within each block. It is a covariance
matrix in its own right, so the likelihood is that of a proper model, and it is inverted by Woodbury's
identity in time and memory that are linear in the number of sites.

The levels of a random intercept that occur in several blocks act as further knots.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...arrays import Floats
from ...runtime.checkpoints import checkpoint
from ..parameters import Values
from .factor import Precision, Slope
from .places import Blocks, Places
from .structure import Covariance

# The knots see the field through this much noise, so that a site at a knot keeps some variance of its own.
_KNOT_NOISE = 1e-5


def compact(covariance: Covariance, places: Places, values: Values) -> Floats | BlockedCovariance:
    """The sites' matrix; only its diagonal where they share nothing; or its approximation, if asked."""
    if not covariance.sills:
        return np.full(places.count, values.get("nugget", 0.0))
    if places.approximate:
        return BlockedCovariance(covariance, places.blocks, dict(values))
    return covariance.among(places, values)


class BlockedCovariance:
    """The matrix U U' + blockdiag(rest). ``loadings`` and ``rest`` hold the rows of each block."""

    ndim = 2

    def __init__(self, covariance: Covariance, blocks: Blocks, values: Values) -> None:
        self.blocks, self._covariance = blocks, covariance
        self._field = Covariance(
            tuple(term for term in covariance.terms if term not in covariance.intercepts)
        )
        # Q is proportional to the sill, and its slope is lost where that is exactly zero.
        least = 1e-14 * max(values[name] for name in covariance.variances) or 1e-100
        self._values = {**values, **{name: max(values[name], least) for name in covariance.sills}}
        self._knots = blocks.knots.count if self._field.sills else 0
        self._whitening = np.zeros((0, 0))
        if self._knots:
            among = self._field.between(blocks.knots.among, self._values)
            self._whitening = Precision(among, _KNOT_NOISE * among.diagonal()).root
        self._deviations = np.sqrt([self._values[name] for name in self._level_names])
        self.loadings, self.rest = [], []
        for order in blocks.each():
            loadings = blocks.indicators(order) * self._deviations
            if self._knots:
                shared = self._field.between(blocks.to_knots(order), self._values)
                loadings = np.hstack([shared @ self._whitening.T, loadings])
            rest = covariance.between(blocks.within(order), self._values)
            rest -= loadings @ loadings.T
            rest.flat[:: len(rest) + 1] += values.get("nugget", 0.0)
            self.loadings.append(loadings)
            self.rest.append(rest)

    @cached_property
    def _level_names(self) -> list[str]:
        """For each level that acts as a knot, the name of its variance."""
        variances = {term.input: term.variance for term in self._covariance.intercepts}
        return [variances[name] for name, _ in self.blocks.levels]

    def __matmul__(self, right: Floats) -> Floats:
        pieces = self.blocks.split(right)
        at_knots = sum(loadings.T @ piece for loadings, piece in zip(self.loadings, pieces))
        return self.blocks.join(
            [rest @ piece + own @ at_knots for own, rest, piece in zip(self.loadings, self.rest, pieces)]
        )

    def factorise(self, noise: Floats | float) -> BlockedPrecision:
        return BlockedPrecision(self, noise)

    def slopes(self, precision: BlockedPrecision, names: Collection[str], right: Floats) -> dict[str, Slope]:
        """For the derivative S in each named parameter but the nugget: trace(K^-1 S), and S @ right.

        Between blocks S is dc T' + T dc' - T dk T', with T = c k^-1.
        """
        blocks, values, knots, root = self.blocks, self._values, self._knots, self._whitening
        pieces, levels = blocks.split(right), np.array(self._level_names, dtype=object)
        seen = [loadings.T @ piece for loadings, piece in zip(self.loadings, pieces)]
        seen_by_all, at_knots = sum(seen), {}
        if knots:
            for name, slope in self._field.derivatives(blocks.knots.among, values, names):
                slope.flat[:: knots + 1] *= 1 + _KNOT_NOISE
                at_knots[name] = root @ slope @ root.T
        traces, products = dict.fromkeys(names, 0.0), {name: [] for name in names}  # type: ignore[var-annotated]
        sent = {name: np.zeros((knots, right.shape[1])) for name in at_knots}
        on_knots = np.zeros((knots, knots))
        for order, inverse, outward in precision.by_block():
            loadings, piece, others = self.loadings[order], pieces[order], seen_by_all - seen[order]
            for name, slope in self._covariance.derivatives(blocks.within(order), values, names):
                traces[name] += np.vdot(inverse, slope)
                products[name].append(slope @ piece)
            for name in set(levels) & set(names):
                own = knots + np.flatnonzero(levels == name)
                traces[name] += np.vdot(outward[:, own], loadings[:, own]) / values[name]
                products[name][-1] += loadings[:, own] @ others[own] / values[name]
            if knots:
                loadings, outward, others = loadings[:, :knots], outward[:, :knots], others[:knots]
                on_knots += loadings.T @ outward
                weights, kriged = outward @ root, root.T @ others
                for name, slope in self._field.derivatives(blocks.to_knots(order), values, names):
                    traces[name] += 2 * np.vdot(weights, slope)
                    mine = root @ (slope.T @ piece)
                    sent[name] += mine
                    products[name][-1] += slope @ kriged - loadings @ (mine + at_knots[name] @ others)
        for name, slope in at_knots.items():
            traces[name] -= float(np.vdot(on_knots, slope))
            for product, loadings in zip(products[name], self.loadings):
                product += loadings[:, :knots] @ sent[name]
        return {name: Slope(float(traces[name]), blocks.join(products[name])) for name in names}

    def omitted(self, weights: Floats) -> Floats:
        """What the approximation leaves out of weights' C weights: C - Q between different blocks.

        For the field that dies out within about the spacing of the knots, so only near blocks are summed.
        """
        blocks, knots = self.blocks, self._knots
        pieces, total = blocks.split(weights), np.zeros((weights.shape[1],) * 2)
        if knots and len(pieces) > 1:
            near = min(len(pieces), max(20, 10 * len(pieces) // knots))
            found = cKDTree(blocks.centres).query(blocks.centres, near)[1]
            linked = np.sort(np.column_stack([np.repeat(np.arange(len(found)), near), found.ravel()]), axis=1)
            seen = [own[:, :knots].T @ piece for own, piece in zip(self.loadings, pieces)]
            for one, other in np.unique(linked[linked[:, 0] < linked[:, 1]], axis=0):
                checkpoint()
                shared = self._field.between(blocks.places[one].towards(blocks.places[other]), self._values)
                total += pieces[one].T @ shared @ pieces[other] - seen[one].T @ seen[other]
            total = total + total.T
        for term in self._covariance.intercepts:
            codes = np.concatenate([places.inputs[term.input] for places in blocks.places])
            linking = [code for name, code in blocks.levels if name == term.input]
            block = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
            rest = np.vstack(pieces) * ~np.isin(codes, linking)[:, None]
            for sign, keys in ((1, codes), (-1, codes * len(pieces) + block)):
                rows = np.unique(keys, return_inverse=True)[1]
                sums = sparse.csr_matrix((np.ones(len(rows)), (rows, np.arange(len(rows))))) @ rest
                total += sign * self._values[term.variance] * sums.T @ sums
        return total


class BlockedPrecision:
    """The inverse of K = U U' + D, which is D^-1 - E P E' with E = D^-1 U and P = (I + U' E)^-1."""

    def __init__(self, covariance: BlockedCovariance, noise: Floats | float) -> None:
        self._blocks, self._loadings = covariance.blocks, covariance.loadings
        self._inverses, self._weighted, self.log_determinant = [], [], 0.0
        noises = self._blocks.split(np.broadcast_to(noise, len(self._blocks.order)))
        inner = np.eye(self._loadings[0].shape[1])
        for order in self._blocks.each():
            own = Precision(covariance.rest[order], noises[order])
            self.log_determinant += own.log_determinant
            self._inverses.append(own.inverse())
            self._weighted.append(self._inverses[-1] @ self._loadings[order])
            inner += self._loadings[order].T @ self._weighted[-1]
        self._inner = inner
        if inner.size:
            shared = Precision(inner)
            self._inner, self.log_determinant = (
                shared.inverse(),
                self.log_determinant + shared.log_determinant,
            )
        self._diagonal: Floats | None = None

    def solve(self, right: Floats) -> Floats:
        """K^-1 right."""
        checkpoint()
        pieces = self._blocks.split(right)
        shared = self._inner @ sum(weighted.T @ piece for weighted, piece in zip(self._weighted, pieces))
        each = zip(self._inverses, self._weighted, pieces)
        return self._blocks.join([inverse @ piece - weighted @ shared for inverse, weighted, piece in each])

    def by_block(self) -> Iterator[tuple[int, Floats, Floats]]:
        """Yield each block's number, its own square of K^-1, and the rest of its rows of K^-1 times U."""
        diagonals = []
        for order in self._blocks.each():
            weighted = self._weighted[order]
            whole = weighted @ self._inner  # K^-1 U
            inverse = self._inverses[order] - whole @ weighted.T
            diagonals.append(inverse.diagonal().copy())
            yield order, inverse, whole - inverse @ self._loadings[order]
        self._diagonal = self._blocks.join(diagonals)

    def diagonal(self) -> Floats:
        """The diagonal of K^-1."""
        if self._diagonal is None:
            each = zip(self._inverses, self._weighted)
            self._diagonal = self._blocks.join(
                [own.diagonal() - np.einsum("ij,ij->i", rows @ self._inner, rows) for own, rows in each]
            )
        return self._diagonal
