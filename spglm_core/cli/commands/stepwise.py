"""``spglm stepwise``."""

from __future__ import annotations

from typing import Any

import click

from ...options.inference import SelectionOptions
from ..console import progress_bar
from ..flags import flags_of, json_flag, overwrite_flag
from ..results import open_model, show


@click.command("stepwise", short_help="Select among the terms of a model.")
@click.argument("model_file", metavar="MODEL")
@click.option("--out", metavar="MODEL", help="Save the chosen model.")
@flags_of(SelectionOptions)
@json_flag
@overwrite_flag
def command(model_file: str, out: str | None, as_json: bool, overwrite: bool, **options: Any) -> None:
    """Drop or add the terms of a saved MODEL one at a time, and print the steps."""
    from ...api.stepwise import stepwise
    from ...gis.files.atomic import check_output
    from ...model.state import state_of

    with progress_bar() as progress:
        model = open_model(model_file, None, progress)
        if out:
            check_output(out, overwrite, state_of(model).paths)
        result = stepwise(model, progress=progress, **options)
    if out:
        result.model.save(out, overwrite=overwrite)
    warnings = [notice for notice in result.model.notices if notice.warning]
    show(result.steps, {"formula": result.model.formula}, [*result.notices, *warnings], as_json)
