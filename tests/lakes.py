"""Simulated lakes, and shortest paths in them by brute force."""

import itertools

import geopandas
import networkx
import numpy as np
import pandas as pd
from scipy.spatial import cKDTree
from shapely.geometry import LineString, Point, Polygon, box
from shapely.ops import unary_union
from shapely.prepared import prep
from support import shared


def huron():
    """The detailed shoreline of Lake Huron in UTM zone 17."""
    path = shared("data/great-lakes-shoreline/detailed/huron.gpkg")
    return geopandas.read_file(path).to_crs(32617).geometry[0]


def nearshore(lake, count, seed=0):
    """Simulated sites within 3 km of the shore."""
    xy = np.random.default_rng(seed).uniform(lake.bounds[:2], lake.bounds[2:], (40 * count, 2))
    xy = xy[lake.contains(xy)]
    return xy[cKDTree(lake.outline.vertices).query(xy)[0] < 3000][:count]


def table(xy, **columns):
    return pd.DataFrame({"x": np.asarray(xy)[:, 0], "y": np.asarray(xy)[:, 1], **columns})


def polygons(geometry):
    return list(getattr(geometry, "geoms", [geometry]))


def brute_force(geometry, points):
    """Shortest paths on the graph of all vertices and points, joined wherever GEOS finds no land between."""
    rings = [ring for polygon in polygons(geometry) for ring in (polygon.exterior, *polygon.interiors)]
    nodes = np.vstack([points, *(np.asarray(ring.coords)[:-1] for ring in rings)])
    water = prep(geometry.buffer(1e-9 * geometry.length, join_style=2))
    graph = networkx.empty_graph(len(nodes))
    for i, j in itertools.combinations(range(len(nodes)), 2):
        if water.covers(LineString(nodes[[i, j]])):
            graph.add_edge(i, j, weight=np.hypot(*(nodes[i] - nodes[j])))
    found = [networkx.single_source_dijkstra_path_length(graph, i) for i in range(len(points))]
    return np.array([[lengths.get(j, np.inf) for j in range(len(points))] for lengths in found])


def scatter(geometry, count, seed=0):
    """Points spread evenly over the water."""
    random, water, points = np.random.default_rng(seed), prep(geometry), []
    while len(points) < count:
        trials = random.uniform(geometry.bounds[:2], geometry.bounds[2:], (count, 2))
        points += [xy for xy in trials if water.contains(Point(xy))]
    return np.array(points[:count])


def centres(lake, cell_size):
    """The centres of a map's water cells."""
    west, south, east, north = lake.bounds
    x, y = np.meshgrid(np.arange(west, east, cell_size), np.arange(south, north, cell_size))
    xy = np.column_stack([x.ravel(), y.ravel()]) + cell_size / 2
    return xy[lake.contains(xy)]


def horseshoe():
    """Two arms, 20 km by 4 km, that a spit of 200 m divides as far as x = 16 km."""
    return box(0, 0, 20_000, 8_200).difference(box(-1, 4_000, 16_000, 4_200))


def archipelago(seed, islands=9):
    """A ragged lake of 10 km with spiky islands, some of which merge or cut off bays."""
    random = np.random.default_rng(seed)

    def star(centre, radius, corners):
        angle = 2 * np.pi * (np.arange(corners) + random.uniform(0, 0.9, corners)) / corners
        reach = radius * random.uniform(0.25, 1, (corners, 1))
        return Polygon(centre + reach * np.column_stack([np.cos(angle), np.sin(angle)])).buffer(0)

    land = unary_union([star(random.uniform(-3000, 3000, 2), 1100, 5) for _ in range(islands)])
    return star(np.zeros(2), 6000, 14).union(box(-2500, -2500, 2500, 2500)).difference(land)


def city_blocks(seed):
    """Square islands on a grid, so that many vertices are in a row or on one circle."""
    random = np.random.default_rng(seed)
    cells = [(i, j) for i in range(5) for j in range(5) if random.random() < 0.5]
    return box(-100, -100, 1000, 1000).difference(
        unary_union(
            [box(200 * i, 200 * j, 200 * i + random.choice([100, 200]), 200 * j + 100) for i, j in cells]
        )
    )


def causeway_and_canal():
    """A lake of 50 km with a causeway 20 m wide, and a canal 60 m wide that winds through a peninsula."""
    canal = LineString([(20_000 + 2_000 * k, 15_000 + 1_500 * (-1) ** k) for k in range(7)])
    peninsula = box(22_000, -1, 30_000, 44_000).difference(canal.buffer(30, cap_style=2, join_style=2))
    causeway = box(10_000, 5_000, 10_020, 50_001)
    return box(0, 0, 50_000, 50_000).difference(peninsula).difference(causeway), canal
