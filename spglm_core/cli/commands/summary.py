"""``spglm summary``."""

from __future__ import annotations

import click

from ..console import print_json
from ..flags import json_flag


@click.command("summary")
@click.argument("model_file", metavar="MODEL")
@json_flag
def command(model_file: str, as_json: bool) -> None:
    """Describe a saved model."""
    from ...api.model import load

    model = load(model_file)
    if as_json:
        print_json(model.to_dict())
    else:
        click.echo(model.summary())
