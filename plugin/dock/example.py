"""Loads the example that comes with the library."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsFillSymbol, QgsProject, QgsRasterLayer, QgsSingleSymbolRenderer, QgsVectorLayer

from ..core import sg
from ..formulas import response_of
from ..qgis_layers import reading, vector_styles
from ..text import tr


def load_example(project: QgsProject, bridge: Any) -> dict[str, Any]:
    """Add the example's layers, unless they are there already, and return the dock's settings for it."""
    example, root = sg.example(), project.layerTreeRoot()
    fresh = not project.mapLayers()
    # A project that is opened again has forward slashes in its paths, on Windows too.
    known = {Path(reading.file_of(layer) or ""): layer for layer in project.mapLayers().values()}
    layers: dict[str, Any] = {}
    for role, name, visible in (
        ("depth", tr("Depth (simulated)"), False),
        ("water", tr("Georgian Bay"), True),
        ("zones", tr("Zones (simulated)"), False),
        ("sites", tr("Samples (simulated)"), True),
    ):
        path = str(getattr(example, role))
        layers[role] = known.get(Path(path))
        if layers[role] is None:
            layers[role] = project.addMapLayer(_layer(role, path, name, example.credit), False)
            node = root.insertLayer(0, layers[role])
            node.setItemVisibilityChecked(visible)
            node.setExpanded(False)
    if fresh:
        bridge.setCanvasLayers()  # or QGIS would later give the project the CRS of the top layer
        project.setCrs(layers["depth"].crs())
    return {
        "data": layers["sites"].id(),
        "water": layers["water"].id(),
        "id": "site",
        "response": response_of(example.formula),
        "terms": [[name, "log"] for name in example.rasters],
        "formula": example.formula,
        "family": example.family,
        "sources": {name: [layers["depth"].id(), None] for name in example.rasters},
        "thresholds": f"{example.threshold:g}",
        "direction": example.direction,
    }


def _layer(role: str, path: str, name: str, credit: str) -> Any:
    layer = QgsRasterLayer(path, name, "gdal") if role == "depth" else QgsVectorLayer(path, name, "ogr")
    if role == "sites":
        vector_styles.single(layer, "#ffffff", 1.8)
    elif role == "water":
        vector_styles.single(layer, "#d4e8f5")
    elif role == "zones":
        outline = QgsFillSymbol.createSimple(
            {"style": "no", "outline_color": "#232323", "outline_width": "0.4"}
        )
        layer.setRenderer(QgsSingleSymbolRenderer(outline))
    if role != "depth":
        layer.setReadOnly(True)
    metadata = layer.metadata()
    metadata.setRights([credit])
    layer.setMetadata(metadata)
    return layer
