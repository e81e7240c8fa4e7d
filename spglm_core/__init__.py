"""Spatial generalized linear models and kriged maps, with distance measured through the water.

The names in ``__all__`` are the public interface; every submodule is private. They are imported on
first use, so that importing the package loads no numerical library.
"""

from __future__ import annotations

import importlib
from typing import Any

__version__ = "0.1.0"

_EXPORTS = {
    "errors": "SpglmError InputError FormulaError LimitError ModelFileError OutputError FitError "
    "InvalidCovarianceError Cancelled",
    "notices": "Notice",
    "options.jobs": "describe_options",
    "api.model": "Model fit load",
    "api.comparison": "compare",
    "survey.distance_tables": "distances route",
    "survey.inspection": "inspect",
    "variography.variogram": "variogram",
    "api.stepwise": "stepwise",
    "inference.likelihood_ratio": "likelihood_ratio_test",
    "inference.variance_function_test": "variance_function_test",
    "inference.isotropy_test": "isotropy_test",
    "stats.formula.names": "quote_name",
    "variography.classical_kriging": "classical_kriging",
    "api.demo": "demo example",
    "reporting.run_scripts": "as_python as_command",
    "gis.tables.table_output": "write_table",
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names.split()}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULE_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
