"""``spglm remedy``."""

from __future__ import annotations

from typing import Any

import click

from ...options.jobs import groups_of
from ..console import print_notices, print_warnings, progress_bar
from ..flags import flags_of, overwrite_flag
from ..layer_output import check_files, new_sites_flag, plan_new_sites, write_tables
from ..results import open_model, plot_flag


@click.command("remedy")
@click.argument("model_file", metavar="MODEL")
@click.argument("polygons")
@click.option("--out", required=True, metavar="CSV", help="The table of action levels to write.")
@click.option("--footprint", metavar="FILE", help="Also write the polygons of the least clean-up.")
@click.option("--zone-table", metavar="FILE", help="Also write one row for each zone, with its chosen level.")
@new_sites_flag
@plot_flag
@flags_of(*groups_of("remedy"))
@overwrite_flag
def command(
    model_file: str,
    polygons: str,
    out: str,
    footprint: str | None,
    zone_table: str | None,
    new_sites: str | None,
    plot: str | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Find the least clean-up that brings each zone's average to a goal."""
    from ...figures.saving import save_plot

    plan_new_sites(new_sites, options)
    with progress_bar() as progress:
        model = open_model(model_file, progress=progress)
        check_files([model], [out, footprint, zone_table, new_sites], overwrite, polygons, options, plot=plot)
        result = model.remedy(polygons, progress=progress, **options)
    click.echo(result.summary() + "\n")
    print_warnings(model.notices)
    print_notices(result.notices)
    tables = {"action level": (result.curve, out), "footprint polygon": (result.footprint, footprint)}
    write_tables(
        {**tables, "zone": (result.zones, zone_table), "site": (result.new_sites, new_sites)}, overwrite
    )
    if plot:
        save_plot(result.plot(), plot, overwrite)
