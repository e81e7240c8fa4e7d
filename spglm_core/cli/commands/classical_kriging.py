"""``spglm classical-kriging``."""

from __future__ import annotations

from typing import Any

import click

from ...errors import InputError
from ...options.jobs import groups_of
from ...options.mapping import CovariateOptions, GridOptions, OutputOptions, RasterOptions, ThresholdOptions
from ...options.water import INPUTS
from ...runtime.progress import Progress
from ..console import progress_bar
from ..flags import flags_of, json_flag, overwrite_flag
from ..results import Outputs, plot_flag, show

_ANYWHERE = (CovariateOptions, ThresholdOptions, OutputOptions)
_MAP_ONLY = (GridOptions, RasterOptions)


@click.command("classical-kriging", short_help="Krige a variable in the classical way, to a map or to sites.")
@click.argument("points")
@click.option("--formula", required=True, help="The variable, or a formula whose terms are the drift.")
@click.option("--out", metavar="FILE", help="The GeoTIFF to write; with --at, the table or layer.")
@click.option("--at", "sites", metavar="SITES", help="Krige at these sites instead of on a grid.")
@plot_flag
@flags_of(*_MAP_ONLY, *_ANYWHERE)
@flags_of(*groups_of("classical-kriging"), without=("directions", "tolerance"))
@json_flag
@overwrite_flag
def command(
    points: str, formula: str, sites: str | None, as_json: bool, overwrite: bool, **options: Any
) -> None:
    """Fit the variogram of a variable in POINTS and krige it.

    The parameters and leave-one-out scores are printed; --plot draws the variogram.
    """
    from ...gis.files.atomic import check_output
    from ...variography.classical_kriging import classical_kriging

    out, plot = options.pop("out"), options.pop("plot")
    anywhere, on_map = (
        {option.name: options.pop(option.name) for group in groups for option in group.describe()}
        for groups in (_ANYWHERE, _MAP_ONLY)
    )
    if sites and (not out or any(on_map.values())):
        raise InputError("--at needs --out, and takes no --cell-size, --clip, --template or --cog.")
    inputs = [points, sites, *anywhere["rasters"].values(), *on_map.values()]
    inputs += [options[name] for name in ("stations", *INPUTS)]
    outputs = Outputs(out if sites else None, plot, overwrite, inputs)
    if out and not sites:
        check_output(out, overwrite, inputs)
    with progress_bar() as callback:
        progress, table = Progress.of(callback), None
        kriging = classical_kriging(formula, points, progress=progress.part(0, 0.3), **options)
        notices = kriging.notices
        facts: dict[str, Any] = {"kind": kriging.kind, "distance": kriging.distance}
        facts["covariance"] = {"model": kriging.variogram.covariance, **kriging.parameters}
        facts["leave_one_out"] = kriging.leave_one_out().attrs
        if sites:
            table = kriging.predict(sites, progress=progress.part(0.3, 1), **anywhere)
            notices += table.attrs["notices"]
        elif out:
            surface = kriging.surface(
                out, overwrite=overwrite, progress=progress.part(0.3, 1), **anywhere, **on_map
            )
            notices += surface.notices
    outputs.write(table, kriging.variogram.plot)
    show(None, {**facts, "wrote": out} if out else facts, notices, as_json)
