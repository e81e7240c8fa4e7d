"""``spglm residuals``."""

from __future__ import annotations

from typing import Any

import click

from ..flags import json_flag, overwrite_flag
from ..results import model_outputs, open_model, part_flag, plot_flag, show


@click.command("residuals", short_help="Check a model's residuals.")
@click.argument("model_file", metavar="MODEL")
@click.option("--out", metavar="FILE", help="Write the residual of each site, as a table or a layer.")
@plot_flag
@click.option("--seed", type=int, default=0, help="Seed of the random numbers.")
@part_flag
@json_flag
@overwrite_flag
def command(model_file: str, seed: int, part: str | None, as_json: bool, **files: Any) -> None:
    """Summarise the shape and the spatial pattern of the residuals of a saved MODEL."""
    model = open_model(model_file, part)
    outputs = model_outputs(model, files["out"], files["plot"], files["overwrite"])
    result = model.diagnostics(seed=seed)
    outputs.write(result.table, result.plot)
    show(None, result.statistics, result.notices, as_json)
