"""The example that comes with the package."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

_DATA = Path(__file__).resolve().parents[1] / "example_data"


@dataclass(frozen=True)
class Example:
    """The files of the Georgian Bay example, and the settings that suit them.

    Attributes
    ----------
    threshold, direction
        The bottom fails where the expected count is below this.
    credit
        What must be said wherever the example is shown.
    """

    sites: Path
    water: Path
    depth: Path
    zones: Path
    formula: str = "simulated_count ~ log(depth_m)"
    family: str = "poisson"
    threshold: float = 15.0
    direction: str = "below"
    credit: str = "Counts, depths and zones are SIMULATED. Shoreline: GSHHG 2.3.6 (Wessel and Smith), LGPL-3.0-or-later."

    @property
    def rasters(self) -> dict[str, Path]:
        """The raster of each covariate, as maps and zones take them."""
        return {"depth_m": self.depth}


def _example_in(folder: Path) -> Example:
    names = ("sites_simulated.geojson", "water.geojson", "depth_simulated.tif", "zones_simulated.geojson")
    return Example(*(folder / name for name in names))


def example() -> Example:
    """Return the paths of the Georgian Bay example: a real shoreline, with simulated depths, counts and zones."""
    return _example_in(_DATA)
