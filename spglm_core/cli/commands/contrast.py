"""``spglm contrast``."""

from __future__ import annotations

import re
from typing import Any

import click

from ...errors import InputError
from ...options.inference import MeansOptions
from ..flags import flags_of, json_flag, overwrite_flag
from ..results import model_outputs, open_model, part_flag, show, table_flag

# A name may hold commas and equals signs itself, so an entry ends only at a number before a comma or the end.
_ENTRY = re.compile(r"\s*(.+?)=\s*([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)\s*(?:,|$)")


def _weights(text: str) -> dict[str, str]:
    weights, position = {}, 0
    while position < len(text):
        entry = _ENTRY.match(text, position)
        if entry is None or entry[1].strip() in weights:
            raise InputError(f"--weights takes NAME=NUMBER,NAME=NUMBER with each name once, not '{text}'.")
        weights[entry[1].strip()], position = entry[2], entry.end()
    return weights


@click.command("contrast", short_help="Estimate and test combinations of coefficients or of means.")
@click.argument("model_file", metavar="MODEL")
@click.option(
    "--weights", metavar="NAME=W,...", required=True, multiple=True, help="One contrast. May be repeated."
)
@click.option(
    "--factor", "factors", metavar="COL", multiple=True, help="The names are levels of this factor."
)
@flags_of(MeansOptions)
@part_flag
@table_flag
@json_flag
@overwrite_flag
def command(
    model_file: str, weights: tuple[str, ...], factors: tuple[str, ...], as_json: bool, **options: Any
) -> None:
    """Estimate combinations of a saved MODEL's coefficients, or with --factor of its marginal means."""
    model = open_model(model_file, options.pop("part"))
    outputs = model_outputs(model, options.pop("out"), None, options.pop("overwrite"))
    table = model.contrast({text: _weights(text) for text in weights}, factors, **options)
    outputs.write(table)
    show(
        table, {"joint": table.attrs.get("joint")} if len(table) > 1 else {}, table.attrs["notices"], as_json
    )
