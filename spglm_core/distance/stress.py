"""Coordinates whose straight-line distances are close to given ones, by stress majorisation.

Stress is the sum over pairs of ``w (|x_i - x_j| - d)^2``. Each step solves for the minimum of a quadratic
that lies above it and touches it at the present coordinates, so it never rises. The weights fall steeply
with distance, because correlation is decided by the short distances.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints
from ..runtime.progress import Progress

_LANDMARK_STEPS = 150
_NODE_STEPS = 40
_STIFFNESS = 0.3  # of a mesh edge, against the pull of one landmark a spacing away
_SOFT = 0.3  # landmark spacings


def _weights(distance: Floats) -> Floats:
    """About 1 / d^3, levelling off close by so that no landmark makes a dimple."""
    square = distance * distance + _SOFT**2
    return 1 / (square * np.sqrt(square))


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
    pull, last = weight * distance, position
    for step in progress.over(range(_LANDMARK_STEPS)):
        ahead = position + step / (step + 3) * (position - last)  # Nesterov's momentum
        ratio = pull / (cdist(ahead, ahead) + 1e-9)
        np.fill_diagonal(ratio, 0)
        last, position = position, inverse @ (ratio.sum(axis=1)[:, None] * ahead - ratio @ ahead)
    return position


def place_nodes(
    landmarks: Floats, distance: Floats, edges: Ints, lengths: Floats, progress: Progress
) -> Floats:
    """Return coordinates for the nodes of a mesh, given their (nodes, landmarks) distances.

    The edges act as springs. Without them, neighbours can settle on opposite sides of a fold, which shows
    as a seam in the map.
    """
    count = len(distance)
    parts = [slice(start, start + 256) for start in range(0, count, 256)]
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

    ones = np.ones((len(landmarks), 1))
    for_squares = np.hstack([-2 * landmarks, ones, (landmarks**2).sum(axis=1, keepdims=True) + 1e-8]).T
    for_sums = np.hstack([landmarks, ones])
    last = position
    for step in progress.over(range(_NODE_STEPS)):
        ahead = position + step / (step + 3) * (position - last)
        run = difference @ ahead
        force = anchor + difference.T @ (
            run * (spring * lengths / (np.linalg.norm(run, axis=1) + 1e-12))[:, None]
        )
        lifted = np.column_stack([ahead, (ahead**2).sum(axis=1), np.ones(count)])
        for part in parts:
            sums = (pull[part] / np.sqrt(lifted[part] @ for_squares)) @ for_sums
            force[part] += sums[:, -1:] * ahead[part] - sums[:, :-1]
        last, position = position, solver.solve(force)
    return position
