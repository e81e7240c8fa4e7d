"""Parts of scipy that take long to import, and that a map or a summary of a saved model may never need."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any


class _OnFirstUse:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(importlib.import_module(self._name), attribute)


if TYPE_CHECKING:
    from scipy import interpolate, ndimage, optimize, stats
else:
    interpolate, ndimage = _OnFirstUse("scipy.interpolate"), _OnFirstUse("scipy.ndimage")
    optimize, stats = _OnFirstUse("scipy.optimize"), _OnFirstUse("scipy.stats")

__all__ = ["interpolate", "ndimage", "optimize", "stats"]
