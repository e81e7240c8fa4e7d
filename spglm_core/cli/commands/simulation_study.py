"""``spglm simulation-study``."""

from __future__ import annotations

from typing import Any

import click

from ...options.jobs import groups_of
from ..console import print_json, print_notices, print_warnings, progress_bar
from ..flags import flags_of, json_flag, overwrite_flag
from ..results import Outputs, open_model, plot_flag, table_flag


@click.command("simulation-study")
@click.argument("model_file", metavar="MODEL")
@flags_of(*groups_of("simulation-study"))
@table_flag
@plot_flag
@json_flag
@overwrite_flag
def command(
    model_file: str, out: str | None, plot: str | None, as_json: bool, overwrite: bool, **options: Any
) -> None:
    """Measure bias, coverage and normality by fitting surveys simulated from the model."""
    from ...model.state import state_of

    with progress_bar() as progress:
        model = open_model(model_file, progress=progress)
        outputs = Outputs(
            out, plot, overwrite, [*state_of(model).paths, options["zones"], *options["rasters"].values()]
        )
        study = model.simulation_study(progress=progress, **options)
    outputs.write(study.table, study.plot)
    if as_json:
        print_json(study.to_dict())
    else:
        click.echo(study.summary())
    print_warnings(model.notices)
    print_notices(study.notices)
