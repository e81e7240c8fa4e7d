"""``spglm change``."""

from __future__ import annotations

from typing import Any

import click

from ...errors import InputError
from ...options.jobs import groups_of
from ..console import print_notices, print_warnings, progress_bar
from ..flags import flags_of, overwrite_flag
from ..results import Outputs, distinct_files, open_model, show


@click.command("change")
@click.argument("model_file", metavar="MODEL")
@click.option("--out", metavar="TIF", help="The GeoTIFF to write.")
@click.option("--contrast", metavar="FILE", help="Also write the contrast of treated and reference zones.")
@flags_of(*groups_of("change"))
@overwrite_flag
def command(model_file: str, out: str | None, contrast: str | None, overwrite: bool, **options: Any) -> None:
    """Map the change between two times, or contrast treated with reference zones."""
    from ...model.state import state_of

    distinct_files(out, contrast)
    if contrast and not options["treated"]:
        raise InputError("--contrast needs --treated and --reference.")
    with progress_bar() as progress:
        model = open_model(model_file, progress=progress)
        inputs = [*state_of(model).paths, *options.values(), *options["rasters"].values()]
        table = Outputs(contrast, None, overwrite, inputs)
        change = model.change(out, overwrite=overwrite, progress=progress, **options)
    if change.contrast is not None:
        show(change.contrast, {"start": change.start, "end": change.end}, (), False)
        table.write(change.contrast)
    if out:
        click.echo(
            f"Wrote the change from {change.start} to {change.end} in {change.cells:,} cells to {out}, with "
            f"the bands {', '.join(change.bands)}"
        )
    print_warnings(model.notices)
    print_notices(change.notices)
