"""``spglm simulate``."""

from __future__ import annotations

from typing import Any

import click

from ...options.jobs import groups_of
from ..console import print_notices, print_warnings, progress_bar
from ..flags import flags_of, overwrite_flag
from ..results import open_model


@click.command("simulate")
@click.argument("model_file", metavar="MODEL")
@click.option("--out", required=True, metavar="TIF", help="The GeoTIFF to write.")
@flags_of(*groups_of("simulate"))
@overwrite_flag
def command(model_file: str, out: str, overwrite: bool, **options: Any) -> None:
    """Draw realisations of the map. For bias and coverage, see simulation-study."""
    with progress_bar() as progress:
        model = open_model(model_file, progress=progress)
        drawn = model.simulate(out, overwrite=overwrite, progress=progress, **options)
    click.echo(
        f"Wrote {drawn.cells:,} cells to {out}, with a band for each of {len(drawn.bands):,} realisations"
    )
    print_warnings(model.notices)
    print_notices(drawn.notices)
