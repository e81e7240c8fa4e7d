"""Spatial GLM for QGIS: Processing algorithms and a dock over the public interface of spglm_core."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls."""
    from .plugin import Plugin

    return Plugin(iface)
