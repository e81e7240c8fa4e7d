"""``spglm index``."""

from __future__ import annotations

from typing import Any

import click

from ...options.jobs import groups_of
from ..console import print_notices, print_warnings, progress_bar
from ..flags import flags_of, overwrite_flag
from ..results import Outputs, distinct_files, open_model, plot_flag, show

_MOST_SHOWN = 60
_SHOWN = ("zone", "stratum", "time", "mean", "lower", "upper", "sites", "sample_mean", "stratified_mean")


@click.command("index")
@click.argument("model_file", metavar="MODEL")
@click.argument("polygons", required=False)
@click.option("--out", metavar="FILE", help="The table to write, with a row for each zone and time.")
@click.option("--changes", metavar="FILE", help="Also write the change between every two times.")
@click.option("--trends", metavar="FILE", help="Also write each zone's trend.")
@plot_flag
@flags_of(*groups_of("index"))
@overwrite_flag
def command(
    model_file: str,
    polygons: str | None,
    out: str | None,
    changes: str | None,
    trends: str | None,
    plot: str | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Estimate the mean and the total at each time: in each of the POLYGONS, or in all the water."""
    from ...model.state import state_of

    distinct_files(out, changes, trends, plot)
    with progress_bar() as progress:
        model = open_model(model_file, progress=progress)
        inputs = [*state_of(model).paths, polygons, options["strata"], *options["rasters"].values()]
        outputs = [Outputs(path, plot, overwrite, inputs) for path in (out, changes, trends)]
        index = model.index(polygons, progress=progress, **options)
    if len(index.table) <= _MOST_SHOWN or out is None:
        show(index.table[[name for name in _SHOWN if name in index.table]], {}, (), False)
        click.echo()
    if len(index.trends) <= _MOST_SHOWN:
        show(index.trends, {}, (), False)
    outputs[0].write(index.table, index.plot)
    outputs[1].write(index.changes)
    outputs[2].write(index.trends)
    print_warnings(model.notices)
    print_notices(index.notices)
