"""How a public function shows its everyday keywords to editors and to ``help``.

The work is done by a function that takes ``**options``. The public one is a declaration without a body::

    @calls(_fit, "fit")
    def fit(formula: str, data: Any, *, family: str | None = None, **options: Any) -> Model:
        \"\"\"Fit a model.\"\"\"

tests/api/test_signatures.py holds each declaration to its function and to its options.
"""

from __future__ import annotations

import functools
import inspect
import textwrap
from typing import Any, Callable, TypeVar

from .jobs import groups_of
from .spec import Option, Options

Declared = TypeVar("Declared", bound=Callable[..., Any])
Result = TypeVar("Result", bound=type)


def calls(function: Callable[..., Any], *takes: str | type[Options]) -> Callable[[Declared], Declared]:
    """Make the declaration call ``function`` with just the arguments that it is given.

    ``takes`` names the job, or the groups, whose options the function accepts. ``help`` lists them below the
    function's docstring, or below the declaration's if the function has none.
    """
    groups = [group for item in takes for group in (groups_of(item) if isinstance(item, str) else [item])]
    options = {option.name: option for group in groups for option in group.describe()}

    def decorate(declaration: Declared) -> Declared:
        signature = inspect.signature(declaration)

        @functools.wraps(declaration)
        def public(*arguments: Any, **keywords: Any) -> Any:
            try:
                signature.bind(*arguments, **keywords)
            except TypeError as error:
                raise TypeError(f"{declaration.__qualname__}(): {error}") from None
            return function(*arguments, **keywords)

        shown = sorted(options.values(), key=lambda option: option.name not in signature.parameters)
        heading = ["", "Other Parameters", "----------------"] if options else []
        text = inspect.cleandoc(function.__doc__ or declaration.__doc__ or "")
        public.__doc__ = "\n".join([text, *heading, *map(_entry, shown)])
        vars(public).update(_function=function, _options=options)
        return public  # type: ignore[return-value]

    return decorate


def _entry(option: Option) -> str:
    choices = f" One of {', '.join(option.choices)}." if option.choices else ""
    default = "" if option.default in (None, (), {}) else f" : default {option.default!r}"
    text = textwrap.fill(option.help + choices, 100, initial_indent="    ", subsequent_indent="    ")
    return f"{option.name}{default}\n{text}"


def hiding_private_types(result: Result) -> Result:
    """Keep the types of a dataclass's private fields out of ``help``."""
    for types in (result.__annotations__, vars(result)["__init__"].__annotations__):
        types.update({name: "object" for name in types if name.startswith("_")})
    return result
