"""Standard normal scores with the correlation of a field, or of its errors after kriging from some sites.

The points are taken in a random order. The first are drawn exactly, from the Cholesky factor of their
covariance given the sites. Each later one is drawn given its nearest sites and its nearest earlier points
(sequential Gaussian simulation). That step is worked in correlations, so that the variance stays at one.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...arrays import Floats, Ints
from ...runtime.products import product
from ...runtime.progress import SILENT, Progress
from .field import FittedField, Points

EXACT_POINTS = 1200
_EXACT_SITES = 2000
_SCREEN = 32
# The nearest sites and the nearest earlier points. Early points set the broad pattern, and get more.
_EARLY_POINTS, _EARLY_NEIGHBOURS, _NEIGHBOURS = 4000, (24, 32), (8, 16)
_BRISK_NEIGHBOURS = (12, 20), (6, 12)
_CHUNK_ENTRIES = 200_000


@dataclass(frozen=True, eq=False)
class Sequence:
    """A linear map from independent normal numbers to correlated scores, one row for each point.

    Attributes
    ----------
    first, root
        The points that are drawn exactly, and the factor of their correlation matrix.
    own
        The weight of each later point's own random number.
    steps
        Groups of points that depend only on those of earlier steps, each with its weights on all points.
    """

    first: Ints
    root: Floats
    own: Floats
    steps: tuple[tuple[Ints, sparse.csr_matrix], ...] = ()

    def apply(self, noise: Floats) -> Floats:
        """Map (points, draws) independent numbers to scores of the same precision."""
        own, root, steps = self._narrowed if noise.dtype == np.float32 else (self.own, self.root, self.steps)
        scores = noise * own[:, None]
        scores[self.first] = product(root, noise[self.first])
        for rows, weights in steps:
            scores[rows] += weights @ scores
        return scores

    @cached_property
    def bears_single_precision(self) -> bool:
        """Whether it is approximate anyway, and has no large weights that would magnify round-off."""
        return bool(self.steps) and max(np.abs(weights.data).max() for _, weights in self.steps) < 2

    @cached_property
    def _narrowed(self) -> tuple[Floats, Floats, tuple[tuple[Ints, sparse.csr_matrix], ...]]:
        steps = tuple(
            (rows, sparse.csr_matrix((one.data.astype(np.float32), one.indices, one.indptr), one.shape))
            for rows, one in self.steps
        )
        return self.own.astype(np.float32), self.root.astype(np.float32), steps

    def transposed(self, weights: Floats) -> Floats:
        """The weights on the independent numbers that a weighted sum of the scores has."""
        carried = weights.copy()
        for rows, step in reversed(self.steps):
            carried += step.T @ carried[rows]
        found = carried * self.own
        found[self.first] = carried[self.first] @ self.root
        return found


def sequence_of(
    field: FittedField, points: Points, sites: Points, progress: Progress = SILENT, brisk: bool = False
) -> Sequence:
    """Plan the simulation of a field's errors given the sites; with no sites, of the field itself.

    ``brisk`` halves the work for a rough field, and makes the error of a large area's mean about 1% larger.
    """
    early, late = _BRISK_NEIGHBOURS if brisk and field.covariance.rough else (_EARLY_NEIGHBOURS, _NEIGHBOURS)
    count, own = len(points), np.ones(len(points))
    if not field.variance:
        return Sequence(np.zeros(0, dtype=np.intp), np.zeros((0, 0)), own)
    order = np.random.default_rng(0).permutation(count)
    points, site_tree = points.take(order), cKDTree(sites.searchable) if len(sites) else None
    exact, near = _exact_part(points, site_tree)
    root = field.root(sites.take(near).followed_by(points.take(slice(exact))))[len(near) :, len(near) :]
    root = root / np.linalg.norm(root, axis=1, keepdims=True)

    both, place = sites.followed_by(points), points.searchable
    depth, blocks, start = np.zeros(count, dtype=np.intp), [], exact
    while start < count:
        stop = min(count, start + start // 4 + 1)
        of_sites, of_points = early if start < _EARLY_POINTS else late
        of_sites, tree = min(of_sites, len(sites)), cKDTree(place[:stop], balanced_tree=False)
        size = _CHUNK_ENTRIES // (of_sites + of_points) ** 2
        for at in range(start, stop, size):
            progress.update(at / count)
            rows = np.arange(at, min(at + size, stop))
            earlier = _earlier(tree, rows, of_points)
            members = [
                _nearest(site_tree, place[rows], of_sites),
                len(sites) + np.column_stack([earlier, rows]),
            ]
            factors = field.root(both.take(np.hstack(members)))[:, of_sites:, of_sites:]
            weights, own[order[rows]] = _regression(factors)
            while (depth[rows] != (deeper := depth[earlier].max(axis=1) + 1)).any():
                depth[rows] = deeper
            starts = of_points * np.arange(len(rows) + 1)
            blocks.append(
                sparse.csr_matrix((weights.ravel(), order[earlier].ravel(), starts), (len(rows), count))
            )
        start = stop
    if not blocks:
        return Sequence(order, root, own)
    matrix, by_depth = sparse.vstack(blocks, format="csr"), np.argsort(depth[exact:], kind="stable")
    groups = np.split(by_depth, np.flatnonzero(np.diff(depth[exact:][by_depth])) + 1)
    return Sequence(order[:exact], root, own, tuple((order[exact + rows], matrix[rows]) for rows in groups))


def _nearest(tree: cKDTree | None, place: Floats, count: int) -> Ints:
    if tree is None:
        return np.zeros((len(place), 0), dtype=np.intp)
    return tree.query(place, k=count)[1].reshape(len(place), count)


def _exact_part(points: Points, site_tree: cKDTree | None) -> tuple[int, Ints]:
    """How many points are drawn exactly, and given which sites. The nearest sites screen the rest."""
    exact = min(len(points), EXACT_POINTS)
    if site_tree is None or site_tree.n <= _EXACT_SITES // 2:
        return exact, np.arange(0 if site_tree is None else site_tree.n)
    near = _nearest(site_tree, points.take(slice(exact)).searchable, _SCREEN)
    sites, first_needed = np.unique(near, return_index=True)
    if len(sites) > _EXACT_SITES:
        exact = int(np.sort(first_needed)[_EXACT_SITES] // _SCREEN)
    return exact, np.unique(near[:exact])


def _earlier(tree: cKDTree, rows: Ints, count: int) -> Ints:
    """For each row of the tree's points, the nearest of those that come before it."""
    found, missing, asked = np.zeros((len(rows), count), dtype=np.intp), np.arange(len(rows)), 3 * count // 2
    while len(missing):
        near = _nearest(tree, tree.data[rows[missing]], min(asked, tree.n))
        later = near >= rows[missing, None]
        found[missing] = np.take_along_axis(near, np.argsort(later, axis=1, kind="stable")[:, :count], axis=1)
        missing, asked = missing[np.sum(~later, axis=1) < count], 2 * asked
    return found


def _regression(factors: Floats) -> tuple[Floats, Floats]:
    """From Cholesky factors: the last standardised variable's weights on the others, and its own."""
    deviation = np.sqrt(np.einsum("ijk,ijk->ij", factors, factors))
    weights = factors[:, -1, :-1].copy()
    for column in reversed(range(weights.shape[1])):
        weights[:, column] /= factors[:, column, column]
        weights[:, :column] -= weights[:, column, None] * factors[:, column, :column]
    return weights * deviation[:, :-1] / deviation[:, -1:], factors[:, -1, -1] / deviation[:, -1]
