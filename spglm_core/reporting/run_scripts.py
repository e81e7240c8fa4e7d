"""A run written down as a script or as commands, so that it can be repeated elsewhere."""

from __future__ import annotations

import numbers
import os
import re
import shlex
from collections.abc import Mapping
from typing import Any, Callable

from ..errors import InputError
from ..options.jobs import describe_options, groups_of
from ..options.signatures import calls
from ..options.spec import Option, refuse_unknown

Steps = Mapping[str, Mapping[str, Any]]

_MODEL_FILE = "model.spglm"
_FITTING = {"fit": "fit", "community": "fit_community"}
_POSITIONAL = ("sites", "polygons")  # arguments of a command, not flags
_ARGUMENTS = (*_POSITIONAL, "n", "out", "overwrite")  # what a step takes besides its job's options
_TABLE_JOBS = ("predict", "assess", "zones", "areas", "suggest")  # they return a table and write nothing
_RESULT_TABLES = {
    "index": "result.table",
    "cv": "result.sites",
    "remedy": "result.curve",
    "volume": "result.zones",
    "variogram": "result.table",
    "simulation_study": "result.table",
}
_OPTIONS_OF = {"variogram": "model-variogram", "simulation_study": "simulation-study"}


def _as_python(formula: str, data: Any, *, steps: Steps | None = None, **options: Any) -> str:
    return script_of("fit", formula, data, steps, options)


def script_of(
    first_job: str, formula: str, data: Any, steps: Steps | None, options: Mapping[str, Any]
) -> str:
    """The script that starts with the job ``fit`` or ``community``."""
    arguments = [repr(formula), repr(_plain("data", data))]
    fitting = _call(f"model = sg.{_FITTING[first_job]}", arguments, _given(first_job, options))
    lines = ["import spglm_core as sg", "", fitting, "print(model.summary())"]
    for job, keywords in (steps or {}).items():
        given = _given(job, keywords)
        first = [repr(given.pop(name)) for name in _POSITIONAL if name in given]
        if job not in (*_TABLE_JOBS, *_RESULT_TABLES):
            lines.append(_call(f"model.{job}", first, given))
            continue
        out, overwrite = given.pop("out", None), given.pop("overwrite", False)
        lines.append(_call(f"result = model.{job}", first, given))
        if out is None:
            lines.append("print(result)")
        else:
            table = _RESULT_TABLES.get(job, "result")
            lines.append(
                _call("sg.write_table", [table, repr(out)], {"overwrite": True} if overwrite else {})
            )
    return "\n".join(lines) + "\n"


@calls(_as_python, "fit")
def as_python(
    formula: str,
    data: Any,
    *,
    steps: Mapping[str, Mapping[str, Any]] | None = None,
    family: str | None = None,
    method: str | None = None,
    covariance: str = "exponential",
    water: Any = None,
    **options: Any,
) -> str:
    """Return a script that fits a model and then runs the steps on it.

    Parameters
    ----------
    formula, data, **options
        As for `fit`. Inputs must be paths. Options at their defaults are left out.
    steps
        The model's methods to call, in order, each with its keywords. ``out`` names the file to write.

    Examples
    --------
    >>> print(as_python("count ~ 1", "sites.csv", steps={"surface": {"out": "map.tif"}}))
    import spglm_core as sg
    <BLANKLINE>
    model = sg.fit('count ~ 1', 'sites.csv')
    print(model.summary())
    model.surface(out='map.tif')
    <BLANKLINE>
    """


def _as_command(
    formula: str, data: Any, *, steps: Steps | None = None, shell: str | None = None, **options: Any
) -> str:
    return command_of("fit", formula, data, steps, options, shell)


def command_of(
    first_job: str,
    formula: str,
    data: Any,
    steps: Steps | None,
    options: Mapping[str, Any],
    shell: str | None = None,
) -> str:
    """The commands that start with the job ``fit`` or ``community``."""
    shell = shell or ("powershell" if os.name == "nt" else "posix")
    quoting: dict[str, Callable[[str], str]] = {"posix": shlex.quote, "powershell": _powershell_quote}
    if shell not in quoting:
        raise InputError(f"'{shell}' is not a choice for shell. The choices are: {', '.join(quoting)}.")
    fitting = {"formula": formula, **_given(first_job, options), "out": _MODEL_FILE}
    commands = [[first_job, _argument(_plain("data", data)), *_flags(first_job, fitting)]]
    for job, keywords in (steps or {}).items():
        given = _given(job, keywords)
        first = [_argument(given.pop(name)) for name in _POSITIONAL if name in given]
        commands.append([job.replace("_", "-"), _MODEL_FILE, *first, *_flags(job, given)])
    return "".join(f"spglm {' '.join(map(quoting[shell], words))}\n" for words in commands)


@calls(_as_command, "fit")
def as_command(
    formula: str,
    data: Any,
    *,
    steps: Mapping[str, Mapping[str, Any]] | None = None,
    shell: str | None = None,
    family: str | None = None,
    method: str | None = None,
    covariance: str = "exponential",
    water: Any = None,
    **options: Any,
) -> str:
    """Return the ``spglm`` commands, one on each line, that do what `as_python` does.

    They keep the model in ``model.spglm``, in the current folder.

    Parameters
    ----------
    shell
        ``posix`` or ``powershell``: whose rules of quoting to follow. By default, this computer's.
    """


def _described(job: str) -> dict[str, Option]:
    return {option.name: option for option in describe_options(_OPTIONS_OF.get(job, job))}


def _given(job: str, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that differ from their defaults, checked and as plain values."""
    described, own = _described(job), () if job in _FITTING else _ARGUMENTS
    refuse_unknown(
        {name: value for name, value in keywords.items() if name not in own},
        *groups_of(_OPTIONS_OF.get(job, job)),
    )
    given = {}
    for name, value in keywords.items():
        option = described.get(name, Option(name, False if name == "overwrite" else None, ""))
        plain = _plain(name, option.checked(value))
        if plain is not None and plain != _plain(name, option.default):
            given[name] = plain
    return given


def _plain(name: str, value: Any) -> Any:
    """A value whose repr is a Python literal."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, (str, os.PathLike)):
        return str(os.fspath(value))
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return int(float(value)) if float(value).is_integer() and abs(float(value)) < 1e15 else float(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(name, item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(name, item) for item in value]
    if name == "crs" and hasattr(value, "to_wkt"):
        return str(value.to_string())
    raise InputError(f"{name} is a {type(value).__name__} in memory. Save it to a file, and give the path.")


def _call(head: str, first: list[str], keywords: Mapping[str, Any]) -> str:
    arguments = [*first, *(f"{name}={value!r}" for name, value in keywords.items())]
    line = f"{head}({', '.join(arguments)})"
    return line if len(line) <= 88 else "\n".join([f"{head}(", *(f"    {item}," for item in arguments), ")"])


def _argument(path: str) -> str:
    return os.path.join(os.curdir, path) if path.startswith("-") else path


def _flags(job: str, given: Mapping[str, Any]) -> list[str]:
    described, words = _described(job), []
    for name, value in given.items():
        flag = ((described[name].flag if name in described else "") or name).replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
            continue
        if isinstance(value, dict):
            if odd := [key for key in value if "=" in key]:
                raise InputError(f"The name '{odd[0]}' holds '=', so --{flag} cannot take it. Use Python.")
            value = [f"{key}={item}" for key, item in value.items()]
        for item in value if isinstance(value, list) else [value]:
            words += [f"--{flag}", str(item)]
    return words


def _powershell_quote(word: str) -> str:
    """PowerShell ends a single-quoted string at a typographic quote too (about_Quoting_Rules)."""
    if re.fullmatch(r"--[a-z-]+|[A-Za-z][\w.-]*", word, re.ASCII):
        return word
    return "'" + re.sub("(['\u2018-\u201b])", r"\1\1", word) + "'"
