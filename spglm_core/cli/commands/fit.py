"""``spglm fit``."""

from __future__ import annotations

from typing import Any

import click

from ...options.jobs import groups_of
from ..console import print_json, print_notices, progress_bar
from ..flags import flags_of, json_flag, overwrite_flag


@click.command("fit")
@click.argument("points")
@click.option("--formula", required=True, help="The model, as in 'count ~ log(depth)'.")
@click.option("--out", metavar="MODEL", help="The model file to write.")
@flags_of(*groups_of("fit"))
@json_flag
@overwrite_flag
def command(
    points: str, formula: str, out: str | None, as_json: bool, overwrite: bool, **options: Any
) -> None:
    """Fit a model to the samples in POINTS."""
    from ...api.model import fit
    from ...gis.files.atomic import check_output

    if out is not None:
        check_output(out, overwrite, [points, *options.values()])
    with progress_bar() as progress:
        model = fit(formula, points, progress=progress, **options)
    if out is not None:
        model.save(out, overwrite=overwrite)
    if as_json:
        print_json(model.to_dict())
    else:
        click.echo(model.summary(notices=False))
    print_notices(model.notices)
