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
    from scipy import interpolate, ndimage, optimize
else:
    interpolate, ndimage, optimize = map(
        _OnFirstUse, ("scipy.interpolate", "scipy.ndimage", "scipy.optimize")
    )

__all__ = ["interpolate", "ndimage", "optimize"]
