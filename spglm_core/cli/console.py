"""What the commands print: results on stdout, progress and notices on stderr."""

from __future__ import annotations

import json
import math
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

from ..notices import Notice
from ..runtime.progress import ProgressCallback

_FRAME_SECONDS = 0.1


@contextmanager
def progress_bar() -> Iterator[ProgressCallback | None]:
    """Yield a progress callback that draws a bar, or None when stderr is not a terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    # With a thread to refresh the bar, the job could not fork.
    bar = Progress(console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False)
    shown = 0.0, ""

    def draw(fraction: float, label: str) -> None:
        nonlocal shown
        if due := time.monotonic() - shown[0] > _FRAME_SECONDS or label != shown[1]:
            shown = time.monotonic(), label
        bar.update(task, completed=fraction, description=escape(label), refresh=due)

    with bar:
        task = bar.add_task("Starting", total=1.0)
        yield draw


def print_notices(notices: Iterable[Notice]) -> None:
    """Print each notice on stderr."""
    for notice in notices:
        click.echo(str(notice), err=True)


def print_warnings(notices: Iterable[Notice]) -> None:
    """Print only the warnings: those of a model are repeated with each result that is made from it."""
    print_notices(notice for notice in notices if notice.warning)


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_strict(item) for item in value]
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: Mapping[str, Any]) -> None:
    """Print one JSON object, with null for any number that JSON cannot hold."""
    click.echo(json.dumps(_strict(result), indent=2))
