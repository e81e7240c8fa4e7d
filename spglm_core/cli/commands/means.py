"""``spglm means``."""

from __future__ import annotations

from typing import Any

import click

from ...options.inference import PairwiseOptions
from ..flags import flags_of, json_flag, overwrite_flag
from ..results import model_outputs, open_model, part_flag, show, table_flag


@click.command("means", short_help="Estimate or compare the marginal means of a factor's levels.")
@click.argument("model_file", metavar="MODEL")
@click.option(
    "--factor", "factors", metavar="COL", required=True, multiple=True, help="A factor. May be repeated."
)
@click.option("--pairwise", is_flag=True, help="Compare every two means instead.")
@flags_of(PairwiseOptions)
@part_flag
@table_flag
@json_flag
@overwrite_flag
def command(model_file: str, factors: tuple[str, ...], pairwise: bool, as_json: bool, **options: Any) -> None:
    """Estimate the marginal (least-squares) means of a saved MODEL, on the link and response scales."""
    model, adjust = open_model(model_file, options.pop("part")), options.pop("adjust")
    outputs = model_outputs(model, options.pop("out"), None, options.pop("overwrite"))
    table = (
        model.pairwise(factors, adjust=adjust, **options)
        if pairwise
        else model.marginal_means(factors, **options)
    )
    outputs.write(table)
    show(table, {}, table.attrs["notices"], as_json)
