"""Puts results in the project, as named groups of styled layers."""

from __future__ import annotations

import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

from qgis.core import QgsProject, QgsRasterLayer

from .. import compat
from ..text import tr
from ..worker import log
from . import raster_styles

_MOST_BANDS = 40  # more layers than this would swamp the Layers panel


@dataclass(frozen=True)
class Look:
    """How one result is shown: a raster by its bands, a vector layer by a name and a style."""

    group: str
    name: str = ""
    bands: Sequence[str] = ()
    style: Callable[[Any], None] | None = None
    remarks: str = ""


def show(layer: Any, look: Look, project: QgsProject, group: Any = None) -> list[str]:
    """Add a result, and return what could not be styled. The layer may be in the project already."""
    root, faults = project.layerTreeRoot(), []
    stray = root.findLayer(layer.id())
    if group is None:
        group = new_group(look.group, project)
    entries = _band_layers(layer, look, faults) if look.bands else [(layer, True)]
    if not look.bands:
        layer.setName(look.name or look.group)
        if look.style is not None and layer.isSpatial():
            _guarded(lambda: look.style(layer), layer, faults)
    for member, visible in entries:
        metadata = member.metadata()
        metadata.setAbstract(look.remarks)
        member.setMetadata(metadata)
        project.addMapLayer(member, False)
        node = group.addLayer(member)
        node.setItemVisibilityChecked(visible)
        node.setExpanded(visible)
    if stray is not None:
        stray.parent().removeChildNode(stray)
    return faults


def new_group(name: str, project: QgsProject) -> Any:
    """Insert a group above the maps and polygons that would hide it, but under leading point layers."""
    root, title, count = project.layerTreeRoot(), name, 1
    while root.findGroup(title) is not None:
        count += 1
        title = f"{name} ({count})"
    place = 0
    for node in root.children():
        layer = node.layer() if hasattr(node, "layer") else None
        if not (hasattr(layer, "geometryType") and layer.geometryType() == compat.POINT):
            break
        place += 1
    return root.insertGroup(place, title)


def _band_layers(layer: Any, look: Look, faults: list[str]) -> list[tuple[Any, bool]]:
    """One layer for each band. The first band shows, under the veil of extrapolation."""
    entries = []
    for number, band in enumerate(look.bands[:_MOST_BANDS], 1):
        member = layer if number == 1 else QgsRasterLayer(layer.source(), band, "gdal")
        member.setName(raster_styles.title(band))
        _guarded(lambda m=member, n=number, b=band: raster_styles.style(m, n, b), member, faults)  # type: ignore[misc]
        entries.append((band, member, number == 1 or band == "extrapolation"))
    # Hidden bands lie above the first, so that ticking one is enough to see it.
    entries.sort(key=lambda entry: (entry[0] != "extrapolation", entry[1] is layer))
    return [(member, visible) for _, member, visible in entries]


def _guarded(styling: Callable[[], None], layer: Any, faults: list[str]) -> None:
    try:
        styling()
    except Exception:  # whatever went wrong, the result is worth more than its colours
        log(traceback.format_exc())
        faults.append(tr("'{0}' could not be styled, and has the default look.").format(layer.name()))
