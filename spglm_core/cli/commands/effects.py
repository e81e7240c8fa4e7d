"""``spglm effects``."""

from __future__ import annotations

from typing import Any

import click

from ..console import progress_bar
from ..flags import json_flag, overwrite_flag
from ..results import model_outputs, open_model, part_flag, plot_flag, show, table_flag


@click.command("effects", short_help="Give the curves of the smooth terms.")
@click.argument("model_file", metavar="MODEL")
@table_flag
@plot_flag
@part_flag
@json_flag
@overwrite_flag
def command(model_file: str, as_json: bool, **options: Any) -> None:
    """Give the partial effect of each s() term of a saved MODEL, with its effective degrees of freedom."""
    with progress_bar() as progress:
        model = open_model(model_file, options["part"], progress)
    outputs = model_outputs(model, options["out"], options["plot"], options["overwrite"])
    result = model.effects()
    outputs.write(result.table, result.plot)
    shown = result.table if as_json else result.table.groupby("term").nth(slice(None, None, 10))
    show(shown, {f"edf[{name}]": value for name, value in result.edf.items()}, (), as_json)
