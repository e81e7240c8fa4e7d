"""``spglm areas``."""

from __future__ import annotations

from typing import Any

import click

from ...options.jobs import groups_of
from ..console import print_warnings, progress_bar
from ..flags import flags_of, overwrite_flag
from ..layer_output import check_layer, layer_flag, write_layer
from ..results import open_model


@click.command("areas")
@click.argument("model_file", metavar="MODEL")
@layer_flag
@flags_of(*groups_of("areas"))
@overwrite_flag
def command(model_file: str, out: str, overwrite: bool, **options: Any) -> None:
    """Outline the candidate remediation areas, with their hectares."""
    with progress_bar() as progress:
        model = open_model(model_file, progress=progress)
        check_layer(model, out, overwrite, options)
        areas = model.areas(progress=progress, **options)
    print_warnings(model.notices)
    write_layer(areas, out, overwrite, "candidate area")
