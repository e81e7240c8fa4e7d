"""What the commands that write a layer from a model share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import click

from .console import print_notices

layer_flag = click.option(
    "--out", required=True, metavar="FILE", help="The layer or table to write, such as a .gpkg or .csv."
)


def check_layer(model: Any, out: str, overwrite: bool, options: Mapping[str, Any]) -> None:
    """Refuse, before the work, an output that cannot be written or that is one of the job's inputs."""
    from ..gis.tables.table_output import check_table_output
    from ..model.state import state_of

    check_table_output(
        out, overwrite, [*state_of(model).paths, *options.values(), *options["rasters"].values()]
    )


def write_layer(layer: Any, out: str, overwrite: bool, noun: str) -> None:
    """Write a result, say so, and print its notices."""
    from ..gis.tables.table_output import write_table

    written = write_table(layer, out, overwrite=overwrite)
    click.echo(f"Wrote {len(layer):,} {noun}{'s' * (len(layer) != 1)} to {out}")
    print_notices([*layer.attrs["notices"], *written])
