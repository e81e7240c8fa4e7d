"""Draw docs/images/channel-directions.png from a simulated river."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from shapely.geometry import LineString, Point

import spglm_core as sg


def main() -> None:
    heading = 1.2 * np.cos(2 * np.pi * np.arange(300) / 130)
    middle = np.cumsum(20 * np.column_stack([np.cos(heading), np.sin(heading)]), axis=0)
    water = LineString(middle).buffer(130, cap_style=2)
    for part in (
        Point(middle[-1] + (750, 0)).buffer(850),
        Point(middle[130]).buffer(230),
        LineString([middle[32], middle[32] + (-150, 700)]).buffer(60),
        LineString([middle[170], middle[170] + (900, 250), middle[280]]).buffer(60),
    ):
        water = water.union(part)
    water = water.difference(Point(middle[130]).buffer(70))
    sites = pd.DataFrame(middle[10::20], columns=["x", "y"])
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    ax = sg.distances(sites, crs="local", water=water, along_channel=True).plot_directions(figure.subplots())
    ax.set_title("The course of a simulated river, from its outline alone", loc="left")
    figure.savefig(Path(__file__).resolve().parents[1] / "docs/images/channel-directions.png", dpi=100)


if __name__ == "__main__":
    main()
