"""The public function that judges several models together."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, Callable

from ..options.signatures import calls
from ..remediation import contaminants as several
from ..remediation.results import Contaminants
from .model import Model


@calls(several.contaminants, "contaminants")
def contaminants(
    models: Mapping[str, Model] | Sequence[Model], polygons: Any, *,
    thresholds: Mapping[str, float] | None = None, guidelines: Mapping[str, float] | None = None,
    probability: float = 0.5, cell_size: float | None = None, map: str | os.PathLike[str] | None = None,
    overwrite: bool = False, progress: Callable[[float, str], object] | None = None, **options: Any,
) -> Contaminants:  # fmt: skip
    """Find where any of several contaminants fails its own threshold."""
