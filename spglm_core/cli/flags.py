"""Command-line flags built from the option groups."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, Callable, TypeVar

import click

from ..errors import InputError
from ..options.spec import Option, Options

F = TypeVar("F", bound=Callable[..., Any])

_METAVARS = {"column": "COL", "vector": "PATH", "raster": "PATH", "source": "PATH", "pairs": "NAME=VALUE"}


def _pairs(_context: click.Context, parameter: click.Parameter, items: tuple[str, ...]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for item in items:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value):
            raise InputError(f"{parameter.opts[0]} takes NAME=VALUE, not '{item}'.")
        if name in pairs:
            raise InputError(f"{parameter.opts[0]} gives '{name}' twice.")
        pairs[name] = value
    return pairs


def _flag(option: Option) -> Callable[[F], F]:
    word = (option.flag or option.name).replace("_", "-")
    if option.kind == "flag":
        names = f"--{word}" if option.default is False else f"--{word}/--no-{word}"
        return click.option(names, option.name, is_flag=True, default=option.default, help=option.help)
    text = option.help + (f" One of: {', '.join(option.choices)}." if option.choices else "")
    settings: dict[str, Any] = {"metavar": _METAVARS.get(option.kind, "NAME" if option.choices else None)}
    settings["type"] = {"integer": int, "number": float, "numbers": float}.get(option.kind, str)
    if option.kind in ("numbers", "texts", "pairs"):
        settings.update(
            multiple=True, callback=_pairs if option.kind == "pairs" else lambda _c, _p, v: v or None
        )
        text += " May be repeated."
    else:
        settings.update(default=option.default, show_default=option.default is not None)
    return click.option(f"--{word}", option.name, help=text, **settings)


def flags_of(*groups: type[Options], without: Collection[str] = ()) -> Callable[[F], F]:
    """Give a command one flag for each option of the groups."""

    def decorate(function: F) -> F:
        for option in reversed([option for group in groups for option in group.describe()]):
            if option.kind != "object" and option.name not in without:
                function = _flag(option)(function)
        return function

    return decorate


overwrite_flag = click.option("--overwrite", is_flag=True, help="Replace results that already exist.")
json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
