"""Coordinates whose straight-line distances are close to given ones, by stress majorisation.

Stress is the sum over pairs of ``w (|x_i - x_j| - d)^2``. Each step solves for the minimum of a quadratic
that lies above it and touches it at the present coordinates, so it never rises. The weights fall steeply
with distance, because correlation is decided by the short distances.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ..arrays import Floats, Ints
from ..runtime.blas_threads import single_threaded_blas
from ..runtime.products import product
from ..runtime.progress import Progress
from ..runtime.threads import threaded

_LANDMARK_STEPS = 150
_NODE_STEPS = 40
_STIFFNESS = 0.3  # of a mesh edge, against the pull of one landmark a spacing away
_SOFT, _NEAR = 0.3, 1.0  # landmark spacings


def _weights(distance: Floats) -> Floats:
    """About 1 / d^3, levelling off close by so that no landmark makes a dimple."""
    square = distance * distance + _SOFT**2
    return 1 / (square * np.sqrt(square))


def _lengths(rows: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def place_landmarks(distance: Floats, dimension: int, progress: Progress) -> Floats:
    """Return coordinates for points whose distances are all known, in units of their spacing."""
    count = len(distance)
    square = distance**2
    gram = (square.mean(axis=0) + square.mean(axis=1)[:, None] - square - square.mean()) / 2
    values, vectors = linalg.eigh(gram, subset_by_index=(count - dimension, count - 1))
    # Classical scaling gives the start. An axis that it leaves flat could never unfold without the noise.
    position = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    position = position + 1e-3 * np.random.default_rng(0).standard_normal(position.shape)
    weight = _weights(distance)
    np.fill_diagonal(weight, 0)
    inverse = linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / count)
    pull, last, ones = weight * distance, position, np.ones((count, 1))
    for step in progress.over(range(_LANDMARK_STEPS)):
        ahead = position + step / (step + 3) * (position - last)  # Nesterov's momentum
        own = (ahead**2).sum(axis=1, keepdims=True)
        squares = product(np.hstack([ahead, own, ones]), np.hstack([-2 * ahead, ones, own + 1e-10]).T)
        np.fill_diagonal(squares, 1.0)
        ratio = np.divide(pull, np.sqrt(np.abs(squares, out=squares), out=squares), out=squares)
        sums = product(ratio, np.hstack([ahead, ones]))
        last, position = position, product(inverse, sums[:, -1:] * ahead - sums[:, :-1])
    return position


def place_nodes(
    landmarks: Floats, distance: Floats, edges: Ints, lengths: Floats, progress: Progress
) -> Floats:
    """Return coordinates for the nodes of a mesh, given their (nodes, landmarks) distances.

    The edges act as springs. Without them, neighbours can settle on opposite sides of a fold, which shows
    as a seam in the map.
    """
    count = len(distance)
    parts = [slice(start, start + 512) for start in range(0, count, 512)]
    pull = np.empty(distance.shape, dtype=np.float32)
    total, anchor = np.empty(count), np.empty((count, landmarks.shape[1]))
    position = np.empty_like(anchor)
    for part in parts:
        weight = _weights(distance[part].astype(float))
        pull[part], total[part], anchor[part] = (
            weight * distance[part],
            weight.sum(axis=1),
            weight @ landmarks,
        )
        weight *= weight
        position[part] = weight @ landmarks / weight.sum(axis=1)[:, None]

    ends = (np.repeat(np.arange(len(edges)), 2), edges.ravel())
    difference = sparse.csr_matrix((np.tile([1.0, -1.0], len(edges)), ends), shape=(len(edges), count))
    spring = _STIFFNESS / (lengths**2 + 1e-8)
    system = sparse.diags(total) + difference.T @ sparse.diags(spring) @ difference
    solver = splu(
        system.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )

    # Single precision halves the work. It would lose the short distances, so those pairs are listed apart.
    node, landmark = np.nonzero(distance < _NEAR)
    near_pull, pull[node, landmark] = pull[node, landmark].astype(float), 0.0
    to_nodes = sparse.csr_matrix((np.ones(len(node)), (node, np.arange(len(node)))), (count, len(node)))
    ones, near_marks = np.ones((len(landmarks), 1)), landmarks[landmark]
    for_squares = np.hstack([-2 * landmarks, ones, (landmarks**2).sum(axis=1, keepdims=True)]).T.astype(
        np.float32
    )
    for_sums = np.hstack([landmarks, ones]).astype(np.float32)

    floor = np.full(len(landmarks), 1e-4, np.float32)  # numpy is slower with a scalar

    def far_sums(lifted: Floats, rows: slice) -> Floats:
        squares = product(lifted[rows], for_squares)
        np.sqrt(np.maximum(squares, floor, out=squares), out=squares)
        return product(np.divide(pull[rows], squares, out=squares), for_sums)

    last = position
    with single_threaded_blas():
        for step in progress.over(range(_NODE_STEPS)):
            ahead = position + step / (step + 3) * (position - last)
            run, away = difference @ ahead, ahead.take(node, axis=0) - near_marks
            force = anchor + difference.T @ (run * (spring * lengths / (_lengths(run) + 1e-12))[:, None])
            force += to_nodes @ (away * (near_pull / np.hypot(_lengths(away), 1e-4))[:, None])
            lifted = np.column_stack([ahead, (ahead**2).sum(axis=1), np.ones(count)]).astype(np.float32)
            sums = np.vstack(list(threaded(partial(far_sums, lifted), parts)))
            last, position = position, solver.solve(force + sums[:, -1:] * ahead - sums[:, :-1])
    return position
