"""What the zip carries beside the plugin's own code: the library and the resources."""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import Any

from qgis.PyQt.QtGui import QIcon

sg: Any = importlib.import_module(".spglm_core", __package__)
RESOURCES = Path(__file__).parent / "resources"


def icon(name: str = "plugin") -> QIcon:
    """Return one of the plugin's icons."""
    return QIcon(str(RESOURCES / "icons" / f"{name}.svg"))
