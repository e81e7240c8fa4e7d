"""A polygon cut up by a grid, against cutting out each cell by itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapely.geometry import Point, box

from spglm_core.gis import pieces


@pytest.mark.parametrize("arrays", sorted({False, pieces._ARRAYS}))
def test_every_cell_gets_its_area_and_a_point_in_its_water(monkeypatch, arrays):
    monkeypatch.setattr(pieces, "_ARRAYS", arrays)
    # The ring's centroid is not in it, and the notch runs along the grid, where a cut also gives lines.
    ring = Point(9.5, 0.5).buffer(0.4).difference(Point(9.5, 0.5).buffer(0.3))
    shape = Point(4, 4).buffer(4.3).difference(box(2, 3, 5, 9)).union(ring)
    xy, areas = pieces.pieces_of(shape, 1.0, aligned=True)
    cells = {
        (x, y): shape.intersection(box(x, y, x + 1, y + 1)).area for x in range(-1, 11) for y in range(-1, 10)
    }
    found = list(map(tuple, np.floor(xy).astype(int).tolist()))
    assert sorted(found) == [cell for cell, area in cells.items() if area]
    assert_allclose(areas, [cells[cell] for cell in found], rtol=1e-9)
    assert all(shape.contains(Point(point)) for point in xy)


def test_the_order_that_a_seeds_draws_depend_on_is_that_of_halving_from_the_north_east():
    xy = pieces.pieces_of(box(0, 0, 3.5, 2), 1.0)[0]
    assert xy.tolist() == [
        [3.25, 1.5], [3.25, 0.5], [2.5, 0.5], [2.5, 1.5], [0.5, 0.5], [0.5, 1.5], [1.5, 0.5], [1.5, 1.5],
    ]  # fmt: skip
