"""``spglm community``."""

from __future__ import annotations

from typing import Any

import click

from ...options.jobs import groups_of
from ...options.mapping import CovariateOptions, GridOptions
from ..console import print_notices, progress_bar
from ..flags import flags_of, overwrite_flag
from ..results import Outputs, distinct_files

_OF_THE_MAP = (CovariateOptions, GridOptions)


@click.command("community")
@click.argument("points")
@click.option(
    "--formula",
    default="~ 1",
    help="Every taxon's terms, as in '~ log(depth)'. For a long table, start with its column of amounts.",
)
@click.option(
    "--out", metavar="MODEL", help="The model file, which surface, predict, assess and report read."
)
@click.option("--map", "raster", metavar="TIF", help="Also map richness, the total and every taxon.")
@click.option(
    "--table", metavar="FILE", help="Also write the table of taxa, which says why any was left out."
)
@click.option("--correlations", metavar="FILE", help="Also write the taxa's correlations.")
@flags_of(*groups_of("community"), *_OF_THE_MAP)
@overwrite_flag
def command(
    points: str,
    formula: str,
    out: str | None,
    raster: str | None,
    table: str | None,
    correlations: str | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Fit many taxa in POINTS at once."""
    from ...api.community import fit_community
    from ...gis.files.atomic import check_output

    distinct_files(out, raster, table, correlations)
    inputs = [points, *options.values(), *options["rasters"].values()]
    for path in filter(None, (out, raster)):
        check_output(path, overwrite, inputs)
    tables = [Outputs(path, None, overwrite, inputs) for path in (table, correlations)]
    mapping = {option.name: options.pop(option.name) for group in _OF_THE_MAP for option in group.describe()}
    with progress_bar() as progress:
        community = fit_community(formula, points, progress=progress, **options)
    if out is not None:
        community.save(out, overwrite=overwrite)
    tables[0].write(community.taxa)
    tables[1].write(community.correlations)
    click.echo(community.summary())
    print_notices(community.notices)
    if raster is not None:
        with progress_bar() as progress:
            mapping["scheduler"] = options["scheduler"]
            surface = community.surface(raster, overwrite=overwrite, progress=progress, **mapping)
        click.echo(f"Wrote {surface.cells:,} cells to {raster}, with {len(surface.bands):,} bands")
        print_notices(surface.notices)
