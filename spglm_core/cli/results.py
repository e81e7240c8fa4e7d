"""What the commands of inference share: opening a model, and showing or writing tables and plots."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Callable

import click

from ..errors import InputError, ModelFileError
from ..notices import Notice
from ..runtime.progress import ProgressCallback
from .console import print_json, print_notices

part_flag = click.option("--part", metavar="NAME", help="The part of a hurdle model: presence or positive.")
table_flag = click.option("--out", metavar="FILE", help="Also write the table: .csv, .tsv or .xlsx.")
plot_flag = click.option("--plot", metavar="FILE", help="Write the plot: .png, .svg or .pdf.")


def open_model(path: str, part: str | None = None, progress: ProgressCallback | None = None) -> Any:
    """Load a model, or one part of it."""
    from ..api.model import load

    model = load(path, progress=progress)
    return model if part is None else model.part(part)


def open_either(path: str, progress: ProgressCallback | None = None) -> Any:
    """Load a model or a community."""
    from ..gis.files.archive import read_archive
    from ..model.model_file import COMMUNITY

    try:
        return open_model(path, progress=progress)
    except ModelFileError:
        if read_archive(path).get("format") != COMMUNITY:
            raise
    from ..api.community import load_community

    return load_community(path, progress=progress)


def distinct_files(*paths: str | None) -> None:
    """Refuse one file for two results."""
    given = [os.path.realpath(path) for path in paths if path]
    for path in given:
        if given.count(path) > 1:
            raise InputError(f"Two results would be written to '{path}'. They need different files.")


@dataclass(frozen=True)
class Outputs:
    """Where a command's table and plot go. Both are checked on construction, before the work."""

    table: str | None
    plot: str | None
    overwrite: bool
    inputs: Iterable[object]

    def __post_init__(self) -> None:
        distinct_files(self.table, self.plot)
        if self.table:
            from ..gis.tables.table_output import check_table_output

            check_table_output(self.table, self.overwrite, self.inputs)
        if self.plot:
            from ..figures.saving import check_plot_output

            check_plot_output(self.plot, self.overwrite, self.inputs)

    def write(self, table: Any, draw: Callable[[], Any] | None = None) -> None:
        if self.plot and draw is not None:
            from ..figures.saving import save_plot

            save_plot(draw(), self.plot, self.overwrite)
        if self.table:
            from ..gis.tables.table_output import write_table

            print_notices(write_table(flat(table), self.table, overwrite=self.overwrite))


def model_outputs(model: Any, table: str | None, plot: str | None, overwrite: bool, *read: object) -> Outputs:
    """Return outputs that may not replace a model's file, its inputs, or any other file that is ``read``."""
    from ..model.state import state_of

    return Outputs(table, plot, overwrite, (*state_of(model).paths, *read))


def flat(table: Any) -> Any:
    """Return a table with its named index as columns, renamed where one of the results has that name."""
    names = [name for name in table.index.names if name is not None]
    if not names:
        return table
    return table.rename_axis([f"{name}_level" if name in table else name for name in names]).reset_index()


def show(table: Any, facts: Mapping[str, Any], notices: Iterable[Notice], as_json: bool) -> None:
    """Print a table (or None) and further figures as text, or as JSON with the table under ``rows``."""
    notices = tuple(notices)
    if as_json:
        rows = {} if table is None else {"rows": flat(table).to_dict("records")}
        print_json({**rows, **facts, "warnings": [notice.message for notice in notices if notice.warning]})
    else:
        if table is not None and len(table):
            text = (
                flat(table).dropna(axis=1, how="all").to_string(index=False, na_rep="", float_format=_number)
            )
            click.echo(text + "\n" * bool(facts))
        for name, value in facts.items():
            if isinstance(value, Mapping):
                value = ", ".join(
                    f"{key} = {_number(item)}" for key, item in value.items() if item is not None
                )
            click.echo(f"{name}: {_number(value)}")
    print_notices(notices)


def _number(value: Any) -> str:
    if not isinstance(value, float):
        return "none" if value is None else str(value)
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e10 else f"{value:.5g}"
