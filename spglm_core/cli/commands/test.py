"""``spglm test``."""

from __future__ import annotations

from typing import Any

import click

from ..console import print_json, print_notices, progress_bar
from ..flags import json_flag
from ..results import open_model, part_flag


def _report(result: Any, as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
    else:
        click.echo(str(result))
    print_notices(result.notices)


@click.group("test")
def command() -> None:
    """Test one model against another, or for isotropy."""


@command.command("likelihood-ratio")
@click.argument("first", metavar="MODEL")
@click.argument("second", metavar="MODEL")
@json_flag
def likelihood_ratio(first: str, second: str, as_json: bool) -> None:
    """Test whether the larger of two nested models fits better."""
    from ...inference.likelihood_ratio import likelihood_ratio_test

    _report(likelihood_ratio_test(open_model(first), open_model(second)), as_json)


@command.command("variance-function")
@click.argument("first", metavar="MODEL")
@click.argument("second", metavar="MODEL")
@json_flag
def variance_function(first: str, second: str, as_json: bool) -> None:
    """Compare the variance functions of two fits."""
    from ...inference.variance_function_test import variance_function_test

    _report(variance_function_test(open_model(first), open_model(second)), as_json)


@command.command("isotropy")
@click.argument("model_file", metavar="MODEL")
@click.option(
    "--simulations", type=int, default=199, help="Fields to simulate where there is no likelihood ratio."
)
@click.option("--seed", type=int, default=0, help="Seed of the random numbers.")
@part_flag
@json_flag
def isotropy(model_file: str, simulations: int, seed: int, part: str | None, as_json: bool) -> None:
    """Test whether the correlation depends on direction."""
    from ...inference.isotropy_test import isotropy_test

    with progress_bar() as progress:
        model = open_model(model_file, part, progress)
        result = isotropy_test(model, simulations=simulations, seed=seed, progress=progress)
    _report(result, as_json)
