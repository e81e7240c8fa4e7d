"""The commands that take a model and a table of sites, and write a table."""

from __future__ import annotations

from typing import Any

import click

from ..options.jobs import groups_of
from .console import print_notices, print_warnings, progress_bar
from .flags import flags_of, overwrite_flag
from .results import open_either


def sites_command(job: str, help: str) -> click.Command:
    """Build the command that calls the model's method ``job``."""

    @click.command(job, help=help)
    @click.argument("model_file", metavar="MODEL")
    @click.argument("sites")
    @click.option(
        "--out", required=True, metavar="FILE", help="The table or layer to write, such as a .csv or .gpkg."
    )
    @flags_of(*groups_of(job))
    @overwrite_flag
    def command(model_file: str, sites: str, out: str, overwrite: bool, **options: Any) -> None:
        from ..gis.tables.table_output import check_table_output, write_table

        with progress_bar() as progress:
            model = open_either(model_file, progress)
            inputs = [sites, options["stations"], *model._fitted.paths, *options["rasters"].values()]
            check_table_output(out, overwrite, inputs)
            table = getattr(model, job)(sites, progress=progress, **options)
        written = write_table(table, out, overwrite=overwrite, inputs=inputs)
        click.echo(f"Wrote {len(table):,} sites to {out}")
        print_warnings(model.notices)
        print_notices([*table.attrs["notices"], *written])

    return command
