"""A lake as the plain arrays of a model file.

Path distances are exact, so the shoreline alone restores them. An embedding is the end of an iteration that
other library versions would not repeat digit for digit, so it is stored whole, with its mesh.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from .embedding import DIMENSION, Embedding
from .mesh import Mesh
from .outline import Outline

_PARTS = {"points": np.float64, "triangles": np.int32, "passable": np.uint8, "position": np.float64}


def pack(
    outline: Outline, cell_size: float | None, embeddings: Mapping[tuple[int, int], Embedding]
) -> dict[str, Any]:
    """Return the state."""
    return {
        "vertices": outline.vertices,
        "ring_offsets": outline.ring_offsets.astype(np.int64),
        "polygon_offsets": outline.polygon_offsets.astype(np.int64),
        "cell_size": cell_size,
        **pack_embeddings(embeddings),
    }


def pack_embeddings(embeddings: Mapping[tuple[int, int], Embedding]) -> dict[str, Any]:
    """Return flat arrays. A row of ``embeddings`` holds a water, a dimension and four parts' sizes."""
    table, parts = [], []
    for key, embedding in sorted(embeddings.items()):
        mesh = embedding.mesh
        # Nodes go in the order in which the triangles first use them, whatever numbers scipy gave them.
        position = embedding.position[_nodes_by_first_use(mesh)]
        parts.append([array.ravel() for array in (mesh.points, mesh.triangles, mesh.passable, position)])
        table.append([*key, *map(len, parts[-1])])
    state: dict[str, Any] = {"embeddings": np.array(table, dtype=np.int64).reshape(-1, 2 + len(_PARTS))}
    for k, (name, dtype) in enumerate(_PARTS.items()):
        state[f"embedding_{name}"] = np.concatenate([[], *(arrays[k] for arrays in parts)]).astype(dtype)
    return state


def unpack(state: Mapping[str, Any]) -> tuple[Outline, float | None, dict[tuple[int, int], Embedding]]:
    """Return what `pack` was given."""
    vertices = _finite(state["vertices"]).reshape(-1, 2)
    rings = _offsets(state["ring_offsets"], len(vertices), 3)
    outline = Outline(vertices, rings, _offsets(state["polygon_offsets"], len(rings) - 1, 1))
    cell_size = None if state["cell_size"] is None else float(_finite(state["cell_size"]))
    return outline, cell_size, unpack_embeddings(state)


def unpack_embeddings(state: Mapping[str, Any]) -> dict[tuple[int, int], Embedding]:
    """Return what `pack_embeddings` was given."""
    table = _finite(state["embeddings"]).astype(np.intp).reshape(-1, 2 + len(_PARTS))
    parts = [
        np.split(_finite(state[f"embedding_{name}"]), np.cumsum(sizes))
        for name, sizes in zip(_PARTS, table.T[2:])
    ]
    if any(len(part[-1]) for part in parts):
        raise ValueError("the embeddings do not add up")
    embeddings = {}
    for (water, dimension), points, triangles, passable, stored in zip(table[:, :2].tolist(), *parts):
        if not (1 <= dimension <= DIMENSION and 0 < len(passable) <= len(triangles)):
            raise ValueError("an embedding has the wrong size")
        if triangles.min() < 0 or triangles.max() >= len(points) // 2:
            raise ValueError("an embedding refers to points that it does not have")
        mesh = Mesh(points.reshape(-1, 2), triangles.reshape(-1, 3), passable > 0)
        position = np.empty((len(mesh.node_xy), dimension))
        position[_nodes_by_first_use(mesh)] = stored.reshape(position.shape)
        embeddings[water, dimension] = Embedding(mesh, position)
    return embeddings


def _nodes_by_first_use(mesh: Mesh) -> Ints:
    return np.argsort(np.unique(mesh.nodes, return_index=True)[1])


def _finite(values: Any) -> Floats:
    array = np.asarray(values, dtype=float)
    if not np.isfinite(array).all():
        raise ValueError("the lake holds a number that is not finite")
    return array


def _offsets(values: Any, total: int, least: int) -> Ints:
    offsets = _finite(values).astype(np.intp).ravel()
    if len(offsets) < 2 or offsets[0] != 0 or offsets[-1] != total or np.diff(offsets).min() < least:
        raise ValueError("the shoreline's rings do not add up")
    return offsets
