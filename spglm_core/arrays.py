"""Names for the array types that pass between layers."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

# numpy's stubs lose the element type in most arithmetic, so these say what is meant without enforcing it.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
