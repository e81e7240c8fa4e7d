"""numpy 1 on Windows, as QGIS 3 ships it, makes 32-bit integers unless it is told otherwise."""

import numpy as np
from shapely.geometry import box

from spglm_core.distance.lake import Lake
from spglm_core.distance.sight import Beams, look


def test_pairs_of_an_eye_and_a_node_are_not_kept_in_32_bits():
    mesh, last = Lake(box(0, 0, 4, 3)).mesh, 2**30
    eyes = np.broadcast_to(mesh.node_xy[mesh.nodes[0]].mean(axis=0), (last + 1, 2))
    beam = Beams(np.array([last], dtype=np.int32), np.array([0]), np.zeros(1), np.zeros(1))
    sight = look(mesh, eyes, beam)
    assert sight.eye.tolist() == [last, last]
    assert set(sight.node) == set(mesh.nodes[0, :2])
