"""``spglm report``."""

from __future__ import annotations

from typing import Any

import click

from ...options.jobs import groups_of
from ..console import print_warnings, progress_bar
from ..flags import flags_of, overwrite_flag
from ..results import open_either


@click.command("report")
@click.argument("model_file", metavar="MODEL")
@click.option("--out", required=True, metavar="HTML", help="The page to write.")
@flags_of(*groups_of("report"))
@overwrite_flag
def command(model_file: str, out: str, overwrite: bool, **options: Any) -> None:
    """Write a report with a plain summary, maps, zones and validation, as one HTML file."""
    with progress_bar() as progress:
        report = open_either(model_file, progress).report(
            out, overwrite=overwrite, progress=progress, **options
        )
    click.echo(f"{report.summary}\nWrote {out}")
    print_warnings(report.notices)
