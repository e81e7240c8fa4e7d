"""The options that say where the pieces of a job run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from .spec import Options, option


@dataclass(frozen=True)
class ExecutionOptions(Options):
    """Where tiles, folds, zones and simulations are computed. By default on this machine's cores."""

    executor: Any = option(None, "A concurrent.futures executor, or a Dask client, to compute on.", "object")
    scheduler: str | None = option(None, "Address of a Dask scheduler to compute on, as in tcp://host:8786.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.executor is not None and self.scheduler is not None:
            raise InputError("Give an executor or a scheduler, not both.")
        if self.executor is not None and (
            isinstance(self.executor, type) or not hasattr(self.executor, "submit")
        ):
            raise InputError(
                f"executor must be a concurrent.futures executor or a Dask client, not {self.executor!r}."
            )
