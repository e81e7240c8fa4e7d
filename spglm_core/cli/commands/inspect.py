"""``spglm inspect``."""

from __future__ import annotations

from typing import Any

import click

from ...options.reading import ReadOptions
from ...options.water import WaterOptions
from ..console import print_json, print_notices, progress_bar
from ..flags import flags_of, json_flag

_OF_ROUTING = (
    *("distance", "barriers", "routing_cell_size", "shore_tolerance"),
    *("resistance", "preferred_depths", "resistance_strength", "along_channel", "centreline"),
)


@click.command("inspect")
@click.argument("file")
@flags_of(ReadOptions, WaterOptions, without=_OF_ROUTING)
@click.option("--response", metavar="COL", help="A column whose units and non-detects to describe.")
@json_flag
def command(file: str, as_json: bool, **options: Any) -> None:
    """Show how a table, a layer or a raster is understood.

    Gives the encoding, header row, coordinates, CRS, column types, missing values and repeats of FILE, and
    with --water the sites on land. Of a long table it lists the analytes or taxa.
    """
    from ...survey.inspection import inspect

    with progress_bar() as progress:
        found = inspect(file, progress=progress, **options)
    print_notices(found.notices)
    if as_json:
        print_json(found.to_dict())
    else:
        click.echo(found.summary())
