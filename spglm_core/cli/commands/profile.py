"""``spglm profile``."""

from __future__ import annotations

from typing import Any

import click

from ..console import progress_bar
from ..flags import json_flag, overwrite_flag
from ..results import model_outputs, open_model, part_flag, plot_flag, show, table_flag


@click.command("profile", short_help="Trace the likelihood along one parameter.")
@click.argument("model_file", metavar="MODEL")
@click.option(
    "--parameter", metavar="NAME", default="range", show_default=True, help="The parameter to vary."
)
@click.option("--value", "values", type=float, multiple=True, help="A value to try. May be repeated.")
@table_flag
@plot_flag
@part_flag
@json_flag
@overwrite_flag
def command(
    model_file: str, parameter: str, values: tuple[float, ...], as_json: bool, **options: Any
) -> None:
    """Give the profile likelihood of one parameter of a saved MODEL, and its 95% limits."""
    with progress_bar() as progress:
        model = open_model(model_file, options["part"], progress)
        outputs = model_outputs(model, options["out"], options["plot"], options["overwrite"])
        result = model.profile(parameter, values or None, progress=progress)
    outputs.write(result.table, result.plot)
    facts = {name: getattr(result, name) for name in ("parameter", "estimate", "lower", "upper")}
    show(result.table, facts, result.notices, as_json)
