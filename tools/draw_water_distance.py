"""Draw docs/images/water-distance.png from the shoreline of the shipped example."""

import tempfile
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import rasterio
from rasterio.plot import plotting_extent

import spglm_core as sg

PLACES = {"source": (-81.10, 44.765), "a": (-80.915, 44.62), "b": (-81.13, 44.925), "c": (-81.22, 45.02)}
TITLES = {"euclidean": "Straight line", "path": "Shortest path", "embedded": "Embedded"}


def draw(ax: Any, distance: str, folder: str) -> Any:
    sites = pd.DataFrame([(name, *xy) for name, xy in PLACES.items()], columns=["site", "lon", "lat"])
    result = sg.distances(sites, water=sg.example().water, id="site", distance=distance)
    with rasterio.open(result.raster(Path(folder, f"{distance}.tif"), sources="source", cell_size=80)) as tif:
        km, extent = tif.read(1) / 1000, plotting_extent(tif)
    image = ax.imshow(km, extent=extent, cmap="YlGnBu_r", vmin=0, vmax=60, interpolation="nearest")
    ax.contour(km, np.arange(5, 65, 5), extent=extent, origin="upper", colors="white", linewidths=0.5)
    if distance != "embedded":
        result.routes("source").plot(ax=ax, color="#d1341f", linewidth=1.2)
    for name, (x, y) in zip(PLACES, plane_positions(sites)):
        ax.plot(x, y, "o", color="#d1341f", markeredgecolor="white")
        label = "source" if name == "source" else f"{result.matrix.loc['source', name] / 1000:.0f} km"
        ax.annotate(label, (x, y), (-7, -11), textcoords="offset points", ha="right", fontsize=9)
    ax.set(xlim=(470e3, 528e3), ylim=(4934e3, 4996e3), xticks=[], yticks=[], xlabel="", ylabel="")
    ax.set(title=TITLES[distance], facecolor="#e6e1d6")
    return image


def plane_positions(sites: Any) -> Any:
    routes = sg.distances(sites, id="site").routes("source").geometry
    return [routes[0].coords[0], *(route.coords[-1] for route in routes)]


if __name__ == "__main__":
    figure, axes = plt.subplots(1, 3, figsize=(11, 4.1), layout="constrained")
    with tempfile.TemporaryDirectory() as scratch:
        images = [draw(ax, distance, scratch) for ax, distance in zip(axes, TITLES)]
    figure.colorbar(images[0], ax=axes, label="Distance from the source (km)", shrink=0.85, extend="max")
    figure.supxlabel(
        "Bruce Peninsula, Georgian Bay. Shoreline: GSHHG 2.3.6, Wessel and Smith (LGPL)", fontsize=8
    )
    figure.savefig(Path(__file__).resolve().parents[1] / "docs/images/water-distance.png", dpi=110)
