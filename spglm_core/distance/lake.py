"""A shoreline, with everything that has been worked out about distances inside it."""

from __future__ import annotations

import math
import threading
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any, Callable, TypeVar

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, LimitError
from ..runtime.cache import Arrays, cached
from ..runtime.progress import SILENT, Progress
from . import lake_state
from .embedding import DIMENSION, Embedding, PathRuler, embed, in_plane
from .fields import Fields
from .graph import ShoreGraph
from .mesh import Mesh
from .metric import Metric
from .outline import Outline
from .shortlist import distances_at
from .water_metrics import WATERS_APART, EmbeddedMetric, PathMetric, SourceFields, StoredFields, distinct

_FIELD_BYTES = 400e6  # for fields kept in case the same sites come again; the latest is always kept
_MOST_FIELD_VALUES = 100_000_000
_MOST_GRID_POINTS = 200_000
_MOST_DERIVED = 10

Kept = TypeVar("Kept")


def most_sources(nodes: int) -> int:
    """The most sources whose distances to each other and to so many nodes may be stored."""
    return int((math.sqrt(nodes**2 + 4 * _MOST_FIELD_VALUES) - nodes) / 2)


class Lake:
    """One or more bodies of water in the working plane.

    The graph, the fields and the embeddings are each built when first needed and then kept. A lake may be
    used from several threads.

    Parameters
    ----------
    geometry
        A valid shapely polygon or multipolygon.
    cell_size
        The spacing of the routing grid. Path distances do not depend on it. It sets how finely the
        embedding is resolved, and the size of the boxes in which a map's distances are worked out.
    """

    kind = "path"
    """The name of its metric of shortest paths."""
    landmarks = 512
    """From how many places its embedding measures the water."""

    def __init__(self, geometry: Any, cell_size: float | None = None) -> None:
        self.outline = geometry if isinstance(geometry, Outline) else Outline.of(geometry)
        self.middle = (self.outline.low + self.outline.high) / 2
        self.chosen_cell_size = cell_size
        self.embeddings: dict[tuple[int, int], Embedding] = {}
        self._fields: dict[tuple[str, bytes], SourceFields] = {}
        self._derived: dict[Hashable, Any] = {}
        self._graph: ShoreGraph | None = None
        self._sketch: Lake | None = None
        # An embedding takes seconds, in which other threads may use the graph. Its lock is taken first.
        self._lock, self._embedding_lock = threading.RLock(), threading.RLock()
        if cell_size is not None and cell_size < (least := self.outline.spacing_for(_MOST_GRID_POINTS)):
            raise LimitError(
                f"A routing_cell_size of {cell_size:g} m gives this water too many cells. Use at least "
                f"{1.01 * least:.4g} m. Path distances are exact at any size."
            )

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            unsent: dict[str, Any] = {"_fields": {}, "_derived": {}, "_lock": None, "_embedding_lock": None}
            return {**vars(self), "embeddings": dict(self.embeddings), **unsent}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock(), _embedding_lock=threading.RLock())

    @property
    def plain(self) -> Lake:
        """The same water with exact paths and no resistance."""
        return self

    @property
    def sketch(self) -> Lake:
        """The same water with a quicker embedding, for where that only links places and predicts nothing."""
        with self._lock:
            if self._sketch is None:
                self._sketch = _Sketch(self)
            return self._sketch

    def derived(self, key: Hashable, build: Callable[[], Kept]) -> Kept:
        """Return something that is worked out from the lake, and keep it for the next job that asks."""
        with self._lock:
            found = self._derived.pop(key, None)
        found = build() if found is None else found
        with self._lock:
            self._derived = {**dict(list(self._derived.items())[1 - _MOST_DERIVED :]), key: found}
        return found

    @property
    def geometry(self) -> Any:
        """The water as a shapely polygon or multipolygon."""
        return self.outline.geometry

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        (west, south), (east, north) = self.outline.low.tolist(), self.outline.high.tolist()
        return west, south, east, north

    @property
    def waters(self) -> int:
        """The number of separate bodies of water."""
        return len(self.outline.polygon_offsets) - 1

    @cached_property
    def cell_size(self) -> float:
        """The spacing of the routing grid."""
        return self.chosen_cell_size or self.outline.spacing_for(4000)

    @property
    def nbytes(self) -> int:
        """Roughly the memory taken by all that has been built."""
        views = 0 if self._graph is None else 2 * self._graph.views.rays.nbytes
        nodes = len(self.outline.vertices) + sum(len(e.position) for e in list(self.embeddings.values()))
        kept = [*self._fields.values(), *self._derived.values(), *filter(None, [self._sketch])]
        return views + 500 * nodes + sum(one.nbytes for one in kept)

    def contains(self, xy: Floats) -> Bools:
        """Say which points lie in the water."""
        return self.outline.contains(xy)

    @cached_property
    def mesh(self) -> Mesh:
        """The triangles between the shoreline's vertices."""
        return Mesh.of(self.outline)

    def graph(self, progress: Progress = SILENT) -> ShoreGraph:
        """Return the graph that the paths run on."""
        with self._lock:
            if self._graph is None:
                self._graph = ShoreGraph(self.mesh, progress)
            return self._graph

    @cached_property
    def _polygon_of_triangle(self) -> Ints:
        order = np.argsort(self.mesh.areas)
        largest = np.empty(self.mesh.water.max() + 1, dtype=np.intp)
        largest[self.mesh.water[order]] = order
        centres = self.mesh.node_xy[self.mesh.nodes[largest]].mean(axis=1) + self.middle
        first_vertices = self.outline.ring_offsets[self.outline.polygon_offsets]
        return (
            np.searchsorted(first_vertices, self.outline.nearest_shore(centres)[1], "right")[self.mesh.water]
            - 1
        )

    def water_of(self, xy: Floats) -> Ints:
        """Return the number of the body of water that each point is in."""
        if self.waters == 1:
            return np.zeros(len(xy), dtype=np.intp)
        return self._polygon_of_triangle[self.mesh.locate(xy - self.middle)[0]]

    def metric(
        self, sites_xy: Floats, kind: str, *, max_dimension: int | None = None, progress: Progress = SILENT
    ) -> Metric:
        """Return the metric, of its own `kind` or ``embedded``, of sites that lie in the water.

        `max_dimension` caps the embedding's dimension, for correlation functions that are valid in few.
        """
        if kind == self.kind:
            return self.paths(sites_xy, max_dimension=max_dimension, progress=progress)
        if kind != "embedded":
            raise InputError(f"Distance through the water is '{self.kind}' or 'embedded', not '{kind}'.")
        water = self.water_of(sites_xy)
        return EmbeddedMetric(self, sites_xy, water, self.embedded(sites_xy, water, max_dimension, progress))

    def paths(
        self,
        sites_xy: Floats,
        *,
        max_dimension: int | None = None,
        engine: str = "scipy",
        progress: Progress = SILENT,
    ) -> PathMetric:
        """Return the path metric, reusing the fields of an earlier call with the same positions."""
        positions, column = distinct(sites_xy)
        return PathMetric(
            self, self.fields_at(positions, engine, progress), positions, column, max_dimension, self.kind
        )

    def stored_paths(self, sites_xy: Floats, among: Floats, max_dimension: int | None) -> PathMetric:
        """Return the path metric from the `among_sources` of an earlier one, and trace no shoreline."""
        positions, column = distinct(sites_xy)
        if among.shape != (len(positions),) * 2 or not (np.array_equal(among, among.T) and among.min() >= 0):
            raise ValueError("the paths are not those of the sites")
        return PathMetric(
            self, StoredFields(self, positions, among), positions, column, max_dimension, self.kind
        )

    def fields_at(self, positions: Floats, engine: str, progress: Progress) -> SourceFields:
        """Return the fields of distinct positions in sorted order."""
        with self._lock:
            key = engine, positions.tobytes()
            fields = self._fields.pop(key, None) or self._fields_of(positions - self.middle, engine, progress)
            while (
                self._fields and fields.nbytes + sum(f.nbytes for f in self._fields.values()) > _FIELD_BYTES
            ):
                del self._fields[next(iter(self._fields))]
            self._fields[key] = fields
        return fields

    def most_sites(self) -> int:
        """The most sites whose paths may be stored."""
        return most_sources(len(self.graph().xy))

    def _fields_of(self, sources: Floats, engine: str, progress: Progress) -> SourceFields:
        graph = self.graph(progress.part(0, 0.5, "Tracing the shoreline"))
        if len(sources) > (most := self.most_sites()):
            raise LimitError(
                f"Path distance on this shoreline takes up to {most:,} sites, and there are "
                f"{len(sources):,}. Use distance 'embedded', or a larger shore_tolerance."
            )
        return Fields(graph, sources, progress.part(0.5, 1, "Measuring through the water"), engine)

    def measure(self, fields: Any, xy: Floats, columns: Ints) -> Floats:
        """Return the distances from points, measured from the middle, to some sources of its fields."""
        return distances_at(fields, xy, self.cell_size, columns)

    def resistance_at(self, xy: Floats) -> Floats:
        """Return how much a metre counts at each point."""
        return np.ones(len(xy))

    def middle_of(self, water: int) -> Floats:
        """Return the point from which the meshes of one body of water are measured."""
        shore = self.outline.outer_shore(water)
        return (shore.min(axis=0) + shore.max(axis=0)) / 2

    def body(self, water: int) -> Lake:
        """Return one body of water as a lake with exact paths."""
        return self.plain if self.waters == 1 else Lake(self.outline.polygon(water))

    def _embedding(self, water: int, dimension: int, progress: Progress) -> Embedding:
        with self._embedding_lock:
            if (water, dimension) not in self.embeddings:
                found = self._embed(self.body(water), dimension, progress)
                with self._lock:
                    self.embeddings[water, dimension] = found
            return self.embeddings[water, dimension]

    def _embed(self, body: Lake, dimension: int, progress: Progress) -> Embedding:
        spacing = self.chosen_cell_size or self.spacing_in(body)

        def embedded() -> Arrays:
            if not len((graph := body.graph(progress.part(0, 0.15))).xy):
                found = in_plane(body.mesh, dimension)
            else:
                found = embed(
                    PathRuler(graph, self.landmarks),
                    Mesh.of(body.outline, spacing),
                    dimension,
                    progress.part(0.15, 1),
                )
            return lake_state.pack_embeddings({(0, dimension): found})

        inputs = body.outline.vertices, body.outline.ring_offsets, spacing, dimension, self.landmarks
        return lake_state.unpack_embeddings(cached("embedding", inputs, embedded))[0, dimension]

    def spacing_in(self, body: Lake, points: float = 4000) -> float:
        """Share a mesh of so many points among the waters, so that thousands of ponds stay cheap."""
        share = max(body.geometry.area / self._area, min(1.0, 5 / self.waters), 0.02)
        return body.outline.spacing_for(points * share)

    @cached_property
    def _area(self) -> float:
        return self.geometry.area

    def embedded(
        self, xy: Floats, water: Ints, max_dimension: int | None, progress: Progress = SILENT
    ) -> Floats:
        """Return each point's coordinates in the embedding of its own body of water."""
        dimension = min(max_dimension or DIMENSION, DIMENSION)
        if dimension < 2:
            raise InputError("A lake cannot be embedded in fewer than two dimensions.")
        return self.interpolated(
            xy, water, dimension, lambda body, share: self._embedding(body, dimension, share), progress
        )

    def interpolated(
        self,
        xy: Floats,
        water: Ints,
        columns: int,
        of_water: Callable[[int, Progress], Embedding],
        progress: Progress = SILENT,
    ) -> Floats:
        """Return at each point the values that a mesh of its own body of water holds."""
        result = np.empty((len(xy), columns))
        order = np.argsort(water, kind="stable")
        bodies, starts = np.unique(water[order], return_index=True)
        for done, (body, rows) in enumerate(zip(bodies.tolist(), np.split(order, starts[1:]))):
            share = progress.part(done / len(bodies), (done + 1) / len(bodies), "Embedding the water")
            embedding = of_water(body, share)
            middle = self.middle_of(body)
            for start in range(0, len(rows), 16_384):
                part = rows[start : start + 16_384]
                result[part] = embedding.coordinates(xy[part] - middle)
        return result

    def coordinates(self, xy: Floats, max_dimension: int | None = None) -> Floats:
        """Return embedded coordinates. With several waters, a last column sets them apart."""
        water = self.water_of(xy)
        position = self.embedded(xy, water, max_dimension)
        return position if self.waters == 1 else np.column_stack([position, water * WATERS_APART])

    def state(self) -> dict[str, Any]:
        """Return plain values and arrays from which `from_state` rebuilds the lake and its embeddings."""
        with self._lock:
            return lake_state.pack(self.outline, self.chosen_cell_size, self.embeddings)

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Lake:
        """Rebuild a lake. A damaged state raises KeyError, TypeError or ValueError."""
        outline, cell_size, embeddings = lake_state.unpack(state)
        lake = cls(outline, cell_size)
        lake.embeddings = embeddings
        return lake


class _Sketch(Lake):
    landmarks = 160

    def __init__(self, lake: Lake) -> None:
        super().__init__(lake.outline, lake.chosen_cell_size)
        self._plain = lake

    @property
    def plain(self) -> Lake:
        return self._plain

    def water_of(self, xy: Floats) -> Ints:
        return self._plain.water_of(xy)
