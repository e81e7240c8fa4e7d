"""A lake whose distances are least costs on a grid."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ...arrays import Floats, Ints
from ...errors import LimitError
from ...runtime.progress import SILENT, Progress
from .. import lake_state
from ..embedding import Embedding, embed
from ..graph import ShoreGraph
from ..lake import Lake, most_sources
from ..mesh import Mesh
from .cells import Cells, Resistance
from .least_cost import CostGraph, GridFields
from .network import Network


class GridLake(Lake):
    """A `Lake` whose paths run on a grid, and whose embedding matches those paths. Get one with `of`."""

    kind = "grid"

    def __init__(self, plain: Lake, cells: Cells, resistance: Resistance | None) -> None:
        super().__init__(plain.outline)
        self._plain, self.cells, self.resistance = plain, cells, resistance
        self._costs: CostGraph | None = None

    @staticmethod
    def of(plain: Lake, cells: Cells, resistance: Resistance | None = None) -> GridLake:
        """The same cells and resistance give the same lake, and all that it has built."""
        digest = resistance and (hashlib.sha256(resistance.values.tobytes()).digest(), resistance.strength)
        return plain.derived(("grid", cells.size, digest), lambda: GridLake(plain, cells, resistance))

    @property
    def plain(self) -> Lake:
        return self._plain

    @property
    def sketch(self) -> Lake:
        return self._plain.sketch if self.resistance is None else self

    @property
    def mesh(self) -> Mesh:  # type: ignore[override]
        return self._plain.mesh

    def graph(self, progress: Progress = SILENT) -> ShoreGraph:
        return self._plain.graph(progress)

    @property
    def nbytes(self) -> int:
        return super().nbytes + (0 if self._costs is None else 3 * self._costs.network.edges.nbytes)

    def costs(self, progress: Progress = SILENT) -> CostGraph:
        """Return the graph of cells. Lakes that differ only in resistance share its nodes and edges."""
        with self._lock:
            if self._costs is None:
                share = progress.part(0, 1, "Laying the grid")
                network = self._plain.derived(
                    ("network", self.cells.size), lambda: Network(self.cells, share)
                )
                self._costs = CostGraph(network, self.resistance)
            return self._costs

    def most_sites(self) -> int:
        return most_sources(len(self.costs().network.xy))

    def _fields_of(self, sources: Floats, engine: str, progress: Progress) -> GridFields:
        graph = self.costs(progress.part(0, 0.3))
        if len(sources) > self.most_sites():
            raise LimitError(
                f"This grid takes up to {self.most_sites():,} sites, and there are {len(sources):,}. "
                "Use distance 'embedded', or a larger routing_cell_size."
            )
        return GridFields(graph, sources, progress.part(0.3, 1, "Measuring on the grid"), engine)

    def measure(self, fields: GridFields, xy: Floats, columns: Ints) -> Floats:
        return fields.at(xy).take(columns, axis=1)

    def resistance_at(self, xy: Floats) -> Floats:
        return np.ones(len(xy)) if self.resistance is None else self.resistance.mean_along(xy, xy)

    def _embedding(self, water: int, dimension: int, progress: Progress) -> Embedding:
        """Without resistance the grid stands for the exact paths, whose embedding is quicker to find."""
        if self.resistance is None and (water, dimension) not in self.embeddings:
            self.embeddings[water, dimension] = self._plain._embedding(water, dimension, progress)
        return super()._embedding(water, dimension, progress)

    def _embed(self, body: Lake, dimension: int, progress: Progress) -> Embedding:
        graph, share = self.costs(progress.part(0, 0.1)), body.geometry.area / self.geometry.area
        # Each landmark costs a search of the whole grid, so ponds get few.
        count = min(int(np.clip(2560 * share, 16, 256)), self.most_sites())
        ruler = _GridRuler(graph, body.middle - self.middle, count)
        return embed(ruler, Mesh.of(body.outline, self.spacing_in(body)), dimension, progress.part(0.1, 1))

    def state(self) -> dict[str, Any]:
        state = {**super().state(), "grid_cell_size": self.cells.size}
        if self.resistance is not None:
            state.update(resistance=self.resistance.values, resistance_strength=self.resistance.strength)
        return state


@dataclass(frozen=True)
class _GridRuler:
    """Least costs, for a mesh whose origin lies at ``shift`` in the grid."""

    graph: CostGraph
    shift: Floats
    landmarks: int

    def lengths(self, start: Floats, end: Floats) -> Floats:
        return self.graph.cost(start + self.shift, end + self.shift)

    def measuring(self, sources: Floats, progress: Progress) -> Callable[[Floats], Floats]:
        fields = GridFields(self.graph, sources + self.shift, progress)
        return lambda xy: fields.at(xy + self.shift)


def lake_from_state(state: Mapping[str, Any]) -> Lake:
    """Rebuild a lake of either kind. A damaged state raises KeyError, TypeError or ValueError."""
    if state.get("grid_cell_size") is None:
        return Lake.from_state(state)
    outline, _, embeddings = lake_state.unpack(state)
    size, resistance = float(state["grid_cell_size"]), None
    if not 0 < size < np.inf:
        raise ValueError("the grid has an impossible cell size")
    cells = Cells.of(outline, size)
    if state.get("resistance") is not None:
        strength = state["resistance_strength"]
        values = np.asarray(state["resistance"], dtype=np.float32)
        resistance = Resistance(cells, values, None if strength is None else float(strength))
        if values.shape != cells.shape or not ((resistance.raster > 0) & (resistance.raster < np.inf)).all():
            raise ValueError("the resistance does not suit the grid")
    lake = GridLake(Lake(outline), cells, resistance)
    lake.embeddings = embeddings
    return lake
