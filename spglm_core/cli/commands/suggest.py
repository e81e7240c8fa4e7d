"""``spglm suggest``."""

from __future__ import annotations

from typing import Any

import click

from ...options.jobs import groups_of
from ..console import print_warnings, progress_bar
from ..flags import flags_of, overwrite_flag
from ..layer_output import check_layer, layer_flag, write_layer
from ..results import open_model


@click.command("suggest")
@click.argument("model_file", metavar="MODEL")
@click.option("--n", default=10, show_default=True, help="How many sites to suggest.")
@layer_flag
@flags_of(*groups_of("suggest"))
@overwrite_flag
def command(model_file: str, n: int, out: str, overwrite: bool, **options: Any) -> None:
    """Suggest the next sampling sites that most reduce the uncertainty."""
    with progress_bar() as progress:
        model = open_model(model_file, progress=progress)
        check_layer(model, out, overwrite, options)
        sites = model.suggest(n, progress=progress, **options)
    print_warnings(model.notices)
    write_layer(sites, out, overwrite, "site")
    click.echo(f"Sampling there should remove {sites['reduction'].iloc[-1]:.1%} of the error variance.")
