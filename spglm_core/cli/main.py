"""The entry point of ``spglm``."""

from __future__ import annotations

import gc
import importlib
import io
import pkgutil
import signal
import sys
import threading
from typing import Any

import click

from .. import __version__
from ..errors import SpglmError
from ..runtime.forks import allow_forks
from . import commands


class _Commands(click.Group):
    """Finds its commands in the `commands` package, and turns an SpglmError into exit status 2."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f".{cmd_name.replace('-', '_')}", commands.__name__).command

    def main(self, *arguments: Any, **settings: Any) -> Any:
        # Windows gives a redirected stream a code page, which may lack the letters of a column's name.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        # On Windows click would put file names in place of a value such as ? or *, however it is quoted.
        return super().main(*arguments, **{**settings, "windows_expand_args": False})

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except SpglmError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2)


@click.group("spglm", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="spglm")
def main() -> None:
    """Fit spatial generalized linear models to samples in a lake, and map the results."""
    if threading.current_thread() is threading.main_thread():
        # Leaving by an exception lets a terminated job clear away its half-written files.
        signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))


def run() -> None:
    """Run the command as a program of its own."""
    # The libraries' many objects live to the end, and searching them for garbage took a fifth of a short job.
    gc.set_threshold(200_000)
    allow_forks()
    try:
        main(prog_name="spglm")
    finally:
        gc.freeze()
