"""Which Python packages the library needs, and how to get one that is missing."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Sequence

from .text import tr

NEEDED = ("numpy", "scipy", "pandas", "shapely", "pyproj", "geopandas", "networkx", "matplotlib", "jinja2")


def missing() -> list[str]:
    """List the packages that are not installed, without importing any."""
    return [name for name in NEEDED if sys.modules.get(name) is None and not importlib.util.find_spec(name)]


def remedy(names: Sequence[str], platform: str = sys.platform) -> str:
    """Say what is missing, and how to install it on this kind of computer."""
    packages = " ".join(f"python3-{name}" for name in names)
    if "conda" in sys.version or "conda" in sys.prefix.lower():
        how = tr("In the environment of QGIS, run: conda install -c conda-forge {0}").format(" ".join(names))
    elif platform == "win32":
        how = tr("Run OSGeo4W Setup from the Start menu, choose Advanced Install, and add: {0}").format(
            packages
        )
    elif platform == "darwin":
        how = tr(
            "Install the newest QGIS from qgis.org, or add them with the Python inside QGIS.app: "
            "python3 -m pip install {0}"
        ).format(" ".join(names))
    else:
        how = tr(
            "Install them with the system's package manager. On Debian and Ubuntu: sudo apt install {0}"
        ).format(packages)
    return tr("Spatial GLM needs Python packages that this QGIS lacks: {0}.\n{1}\nThen restart QGIS.").format(
        ", ".join(names), how
    )
