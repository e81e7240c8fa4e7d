"""``spglm contaminants``."""

from __future__ import annotations

from typing import Any

import click

from ...options.jobs import groups_of
from ..console import print_notices, progress_bar
from ..flags import flags_of, overwrite_flag
from ..layer_output import check_files, layer_flag, write_tables
from ..results import open_model


@click.command("contaminants")
@click.argument("model_files", metavar="MODEL MODEL...", nargs=-1, required=True)
@click.argument("polygons")
@layer_flag
@click.option("--footprint", metavar="FILE", help="Also write the polygons where any contaminant fails.")
@click.option("--map", "raster", metavar="TIF", help="Also write the chances, the driver and the quotient.")
@flags_of(*groups_of("contaminants"))
@overwrite_flag
def command(
    model_files: tuple[str, ...],
    polygons: str,
    out: str,
    footprint: str | None,
    raster: str | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Find where any of several contaminants fails. Each is named after its model's file."""
    from ...api.contaminants import contaminants

    with progress_bar() as progress:
        models = [open_model(path, progress=progress) for path in model_files]
        check_files(models, [out, footprint], overwrite, polygons, options, raster=raster)
        result = contaminants(models, polygons, map=raster, overwrite=overwrite, progress=progress, **options)
    click.echo(result.summary() + "\n")
    print_notices(result.notices)
    write_tables({"zone": (result.zones, out), "footprint polygon": (result.footprint, footprint)}, overwrite)
    if raster:
        codes = ", ".join(f"{code} {name}" for code, name in enumerate(result.correlation.index, 1))
        click.echo(f"Wrote {raster}. Its band driver is 0 outside the footprint, and else: {codes}.")
