"""Lists and NAME=VALUE pairs, as they are typed into one line."""

from __future__ import annotations

import re
from typing import Any

from .text import label, tr
from .worker import Failure

TYPED_KINDS = ("numbers", "texts", "pairs")


def hint(kind: str) -> str:
    """How to type several values."""
    return tr("name=value; name=value") if kind == "pairs" else tr("separate values with ;")


def parsed(option: Any, typed: Any) -> Any:
    """Turn what was typed, or a list or mapping from a script, into the option's value."""
    if isinstance(typed, dict):
        return typed
    texts = [str(item) for item in typed] if isinstance(typed, (list, tuple)) else str(typed).split(";")
    items = [text.strip() for text in texts if text.strip()]
    if option.kind == "numbers":
        return [number for item in items for number in numbers(option.name, item)]
    if option.kind == "pairs":
        return pairs(option.name, items)
    return items


def numbers(name: str, item: str) -> list[float]:
    """Read the numbers in a piece of text, and refuse what could be read two ways."""
    found = []
    for word in re.split(r",?\s+", item):
        if re.fullmatch(r"[-+]?(\d+,\d+|\d{1,3}(,\d{3})+(\.\d+)?)", word):
            raise Failure(
                tr(
                    "{0}: '{1}' could be one number or several. Write decimals with a point, and separate "
                    "values with a semicolon."
                ).format(label(name), word)
            )
        try:
            found += [float(part) for part in word.split(",") if part]
        except ValueError:
            raise Failure(tr("{0}: '{1}' is not a number.").format(label(name), word)) from None
    if re.search(r"(^|\s)\d{1,3} 0\d\d\b", item):
        raise Failure(tr("{0}: write '{1}' without a space in the number.").format(label(name), item))
    return found


def pairs(name: str, items: list[str]) -> dict[str, str]:
    """Split each NAME=VALUE."""
    found: dict[str, str] = {}
    for item in items:
        key, _, value = (part.strip() for part in item.partition("="))
        if not (key and value):
            raise Failure(tr("{0} takes name=value, not '{1}'.").format(label(name), item))
        if key in found:
            raise Failure(tr("{0} gives '{1}' twice.").format(label(name), key))
        found[key] = value
    return found
