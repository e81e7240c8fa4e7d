"""``spglm surface``."""

from __future__ import annotations

from typing import Any

import click

from ...errors import listing
from ...options.jobs import groups_of
from ..console import print_notices, print_warnings, progress_bar
from ..flags import flags_of, overwrite_flag
from ..results import open_either


@click.command("surface")
@click.argument("model_file", metavar="MODEL")
@click.option("--out", required=True, metavar="TIF", help="The GeoTIFF to write.")
@flags_of(*groups_of("surface"))
@overwrite_flag
def command(model_file: str, out: str, overwrite: bool, **options: Any) -> None:
    """Map a model's predictions and their uncertainty."""
    with progress_bar() as progress:
        model = open_either(model_file, progress)
        surface = model.surface(out, overwrite=overwrite, progress=progress, **options)
    click.echo(f"Wrote {surface.cells:,} cells to {out}, with the bands {listing(surface.bands, 30)}")
    print_warnings(model.notices)
    print_notices(surface.notices)
