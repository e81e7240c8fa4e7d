"""``spglm volume``."""

from __future__ import annotations

from typing import Any

import click

from ...options.jobs import groups_of
from ..console import print_notices, print_warnings, progress_bar
from ..flags import flags_of, overwrite_flag
from ..layer_output import check_files, layer_flag, new_sites_flag, plan_new_sites, write_tables
from ..results import open_model


@click.command("volume")
@click.argument("model_file", metavar="MODEL")
@click.argument("polygons")
@layer_flag
@click.option("--cut", metavar="TIF", help="Also write the depth of contamination, with its limits.")
@click.option("--cores", metavar="FILE", help="Also write each core, with how deep it fails.")
@new_sites_flag
@flags_of(*groups_of("volume"), without=["depth"])
@overwrite_flag
def command(
    model_file: str,
    polygons: str,
    out: str,
    cut: str | None,
    cores: str | None,
    new_sites: str | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Estimate the depth of contamination and the volume to dredge, from a model of cores."""
    plan_new_sites(new_sites, options)
    with progress_bar() as progress:
        model = open_model(model_file, progress=progress)
        check_files([model], [out, cores, new_sites], overwrite, polygons, options, raster=cut)
        result = model.volume(polygons, cut=cut, overwrite=overwrite, progress=progress, **options)
    click.echo(result.summary() + "\n")
    print_warnings(model.notices)
    print_notices(result.notices)
    tables = {
        "zone": (result.zones, out),
        "core": (result.cores, cores),
        "site": (result.new_sites, new_sites),
    }
    write_tables(tables, overwrite)
    if cut:
        click.echo(f"Wrote {', '.join(result.bands)} to {cut}")
