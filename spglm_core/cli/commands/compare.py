"""``spglm compare``."""

from __future__ import annotations

from typing import Any

import click

from ...options.jobs import groups_of
from ..console import print_json, print_notices, print_warnings, progress_bar
from ..flags import flags_of, json_flag, overwrite_flag


@click.command("compare")
@click.argument("points")
@click.option("--formula", required=True, help="The model, as in 'count ~ log(depth)'.")
@click.option("--out", metavar="MODEL", help="The file to save the best model to.")
@click.option("--table", metavar="FILE", help="The file to write the ranking to.")
@flags_of(*groups_of("compare"))
@json_flag
@overwrite_flag
def command(points: str, formula: str, as_json: bool, overwrite: bool, **options: Any) -> None:
    """Rank candidate models for POINTS by cross-validation."""
    from ...api.comparison import compare
    from ...gis.files.atomic import check_output
    from ...gis.tables.table_output import check_table_output, write_table

    out, table = options.pop("out"), options.pop("table")
    inputs = [points, *options.values()]
    if out is not None:
        check_output(out, overwrite, inputs)
    if table is not None:
        check_table_output(table, overwrite, [*inputs, out])
    with progress_bar() as progress:
        comparison = compare(formula, points, progress=progress, **options)
    if out is not None:
        comparison.best.save(out, overwrite=overwrite)
    if table is not None:
        print_notices(
            write_table(comparison.table.reset_index(), table, overwrite=overwrite, inputs=[*inputs, out])
        )
    if as_json:
        print_json(comparison.to_dict())
    else:
        click.echo(comparison.summary())
    print_notices(comparison.notices)
    print_warnings(notice for notice in comparison.best.notices if notice not in comparison.notices)
