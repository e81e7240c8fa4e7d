"""The example that comes with the package, and the demonstration that runs on it.

The numerical libraries are imported by `demo` alone, so that `example` costs nothing.
"""

from __future__ import annotations

import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

from ..errors import OutputError
from ..notices import Notice
from ..options.mapping import ThresholdOptions
from ..runtime.progress import Progress

if TYPE_CHECKING:
    from .model import Model

_DATA = Path(__file__).resolve().parents[1] / "example_data"
_CELL_SIZE, _CORE_AREA, _SMALLEST_HECTARES = 500, 0.0033, 100
_INPUTS = ("sites_simulated.geojson", "water.geojson", "depth_simulated.tif", "zones_simulated.geojson")
_NOTES = ("README.md", "COPYING", "COPYING.LESSER")
_RESULTS = {
    "model.spglm": "the fitted model",
    "summary.txt": "its coefficients and covariance",
    "map.tif": "the map for a GIS: mean, error, limits and the chance of failing",
    "map.png": "a picture of the mean and its error",
    "exceedance.png": "a picture of where the bottom fails",
    "areas.gpkg": "the candidate remediation areas",
    "zones.csv": "the estimates for each zone",
    "report.html": "the report; open it in a browser",
}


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
    credit: str = (
        "Counts, depths and zones are SIMULATED. "
        "Shoreline: GSHHG 2.3.6 (Wessel and Smith), LGPL-3.0-or-later."
    )

    @property
    def rasters(self) -> dict[str, Path]:
        """The raster of each covariate, as maps and zones take them."""
        return {"depth_m": self.depth}


def _example_in(folder: Path) -> Example:
    sites, water, depth, zones = (folder / name for name in _INPUTS)
    return Example(sites, water, depth, zones)


def example() -> Example:
    """Return the paths of the Georgian Bay example: a real shoreline, with all else simulated."""
    return _example_in(_DATA)


@dataclass(frozen=True, eq=False, repr=False)
class Demo:
    """What `demo` made: the model, the table of zones, and the path of each result by its file name."""

    model: Model
    zones: Any
    files: dict[str, Path]
    notices: tuple[Notice, ...]

    def summary(self) -> str:
        """The fit, the zones and the files, as ``spglm demo`` prints them."""
        from ..reporting.findings import table_text, zone_table

        data = example()
        zones = zone_table(self.zones, ThresholdOptions((data.threshold,), data.direction), totals=False)
        width = max(len(str(path)) for path in self.files.values())
        files = "\n".join(f"  {path!s:<{width}}  {_RESULTS[name]}" for name, path in self.files.items())
        blocks = [f"Georgian Bay. {data.credit}", self.model.summary(notices=False)]
        blocks.append(f"Zones, with 95% intervals\n{table_text(zones.drop(columns=zones.columns[-2]))}")
        return "\n\n".join([*blocks, f"Wrote\n{files}"])

    def __repr__(self) -> str:
        return self.summary()


def _prepare(folder: Path, overwrite: bool) -> Example:
    """Check that every file may be written, and then copy the inputs."""
    from ..gis.files.atomic import atomic_output, check_output

    try:
        (folder / "data").mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise OutputError(f"Cannot make the folder '{folder}': {reason}.") from None
    copies = {_DATA / name: folder / "data" / name for name in (*_INPUTS, *_NOTES)}
    for path in (*(folder / name for name in _RESULTS), *copies.values()):
        check_output(path, overwrite)
    for source, copy in copies.items():
        with atomic_output(copy, overwrite) as temporary:
            shutil.copyfile(source, temporary)
    return _example_in(folder / "data")


def demo(
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: Callable[[float, str], object] | None = None,
) -> Demo:
    """Run the whole job on the Georgian Bay example: fit, map, judge the zones and write the report.

    The folder is made if need be. The inputs are copied to ``data`` in it, to try other jobs on.
    """
    from ..figures.saving import save_plot
    from ..gis.files.atomic import atomic_output
    from ..gis.tables.table_output import write_table
    from ..model.state import state_of
    from ..reporting.map_figures import Maps
    from .model import fit

    root, share = Path(os.path.expanduser(folder)), Progress.of(progress)
    data, files = _prepare(root, overwrite), {name: root / name for name in _RESULTS}
    model = fit(data.formula, data.sites, family=data.family, water=data.water, progress=share.part(0, 0.1))
    model.save(files["model.spglm"], overwrite=overwrite)
    with atomic_output(files["summary.txt"], overwrite) as temporary:
        temporary.write_text(f"{data.credit}\n\n{model.summary()}\n", encoding="utf-8")

    judged: dict[str, Any] = {
        "rasters": data.rasters,
        "thresholds": [data.threshold],
        "direction": data.direction,
    }
    mapped = {**judged, "cell_size": _CELL_SIZE}
    surface = model.surface(files["map.tif"], overwrite=overwrite, progress=share.part(0.1, 0.2), **mapped)
    areas = model.areas(min_hectares=_SMALLEST_HECTARES, progress=share.part(0.2, 0.3), **mapped)
    zones = model.zones(data.zones, sample_area=_CORE_AREA, progress=share.part(0.3, 0.5), **judged)
    write_table(areas.assign(data="simulated"), files["areas.gpkg"], overwrite=overwrite)
    write_table(
        zones.drop(columns="geometry").assign(data="simulated"), files["zones.csv"], overwrite=overwrite
    )

    share.part(0.5, 0.55, "Drawing").update(0)
    maps = Maps(state_of(model), surface.path, note=data.credit)
    figure, (left, right) = maps.figure(2)
    maps.mean(left)
    maps.error(right)
    save_plot(figure, files["map.png"], overwrite)
    maps = Maps(state_of(model), surface.path, list(zip(zones.geometry, zones["name"])), data.credit)
    figure, (left, right) = maps.figure(2)
    maps.chance(left, data.threshold, data.direction)
    maps.classes(right, data.threshold, ThresholdOptions().confidence)
    save_plot(figure, files["exceedance.png"], overwrite)

    heading: dict[str, Any] = {
        "title": "Georgian Bay: a simulated assessment",
        "note": data.credit,
        "zones": data.zones,
    }
    report = model.report(
        files["report.html"], overwrite=overwrite, progress=share.part(0.55, 1), **heading, **mapped
    )
    return Demo(model, zones, files, tuple(dict.fromkeys((*report.notices, *areas.attrs["notices"]))))
