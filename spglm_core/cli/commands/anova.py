"""``spglm anova``."""

from __future__ import annotations

import click

from ...options.inference import DegreesOptions
from ..flags import flags_of, json_flag, overwrite_flag
from ..results import model_outputs, open_model, show, table_flag


@click.command("anova", short_help="Test the terms of a model, and give its AIC and BIC.")
@click.argument("model_file", metavar="MODEL")
@click.option("--correlations", is_flag=True, help="Give the correlations of the coefficients instead.")
@flags_of(DegreesOptions)
@table_flag
@json_flag
@overwrite_flag
def command(
    model_file: str, correlations: bool, df: float | None, out: str | None, as_json: bool, overwrite: bool
) -> None:
    """Give type II Wald and F tests of the terms of a saved MODEL, and any AIC and BIC."""
    model = open_model(model_file)
    outputs = model_outputs(model, out, None, overwrite)
    table = model.coefficient_correlations() if correlations else model.anova(df=df)
    outputs.write(table)
    facts = {} if correlations or model.log_likelihood is None else {"criteria": model.criteria()}
    show(table, facts, table.attrs["notices"], as_json)
