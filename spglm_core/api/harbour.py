"""The demonstration on the simulated harbour: from a laboratory's table to a footprint and a volume."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..figures.saving import save_plot
from ..gis.tables.table_output import write_table
from ..notices import Notice
from ..runtime.progress import Progress

if TYPE_CHECKING:
    from .examples import Example
    from .model import Model

RESULTS = {
    "model.spglm": "the fitted model",
    "summary.txt": "its coefficients and covariance",
    "map.tif": "PCBs in the top 15 cm, with their error and the chance of failing",
    "zones.csv": "each zone's SWAC, beside its Thiessen and inverse-distance means",
    "action_levels.csv": "what each action level cleans, and what it leaves",
    "action_levels.png": "a picture of that",
    "footprint.gpkg": "the least clean-up that meets the goal",
    "cut.tif": "the depth of contamination, with its limits",
    "volumes.csv": "the volume, mass and cost for each zone",
    "next_cores.gpkg": "where to core next",
    "report.html": "the report; open it in a browser",
}
_DREDGING: dict[str, Any] = {"overdredge": 0.15, "bulk_density": 900, "cost_per_m3": 250}
_SMALLEST_HECTARES, _NEW_SAMPLES, _DRAWS, _CELL_SIZE = 0.1, 20, 400, 10


def design_remedy(
    model: Model, data: Example, files: Mapping[str, Path], overwrite: bool, progress: Progress
) -> tuple[Any, list[str], tuple[Notice, ...]]:
    """Write the results, and return the table of zones, what to print, and the notices."""
    shared: dict[str, Any] = {"exclude": data.exclude, "new_samples": _NEW_SAMPLES, "draws": _DRAWS}
    aim: dict[str, Any] = {
        "goal": data.goal,
        "replacement": data.replacement,
        "min_hectares": _SMALLEST_HECTARES,
    }
    model.surface(
        files["map.tif"],
        thresholds=[data.threshold],
        cell_size=_CELL_SIZE,
        overwrite=overwrite,
        progress=progress.part(0, 0.1),
    )
    zones = model.zones(data.zones, progress=progress.part(0.1, 0.15))
    remedy = model.remedy(data.zones, progress=progress.part(0.15, 0.25), **aim, **shared)
    volume = model.volume(
        data.zones,
        threshold=data.threshold,
        cut=files["cut.tif"],
        overwrite=overwrite,
        progress=progress.part(0.25, 0.5),
        **_DREDGING,
        **shared,
    )
    tables = {
        "zones.csv": zones.drop(columns="geometry"),
        "action_levels.csv": remedy.curve,
        "footprint.gpkg": remedy.footprint,
        "volumes.csv": volume.zones.drop(columns="geometry"),
        "next_cores.gpkg": volume.new_sites,
    }
    for name, table in tables.items():
        write_table(table.assign(data="simulated"), files[name], overwrite=overwrite)
    plot = remedy.plot()
    plot.suptitle(data.credit, fontsize=9)
    save_plot(plot, files["action_levels.png"], overwrite)
    report = model.report(
        files["report.html"],
        title="A simulated harbour: PCBs in the sediment",
        note=data.credit,
        zones=data.zones,
        cell_size=_CELL_SIZE,
        thresholds=[data.threshold],
        overwrite=overwrite,
        progress=progress.part(0.5, 1),
        **aim,
        **_DREDGING,
        **shared,
    )
    return zones, [remedy.summary(), volume.summary()], report.notices
