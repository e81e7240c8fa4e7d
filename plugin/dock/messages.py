"""The panel in which the dock says what it did, assumed and doubts."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsGeometry, QgsPointXY, QgsVectorLayer
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QTextBrowser

from ..qgis_layers import classes, vector_styles
from ..text import reworded, tr
from .jobs import Findings


class Messages(QTextBrowser):
    """Warnings come first. A notice about some rows has a link that asks for them to be shown."""

    rows_wanted = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("messages")
        self.setOpenLinks(False)
        self.setMinimumHeight(60)
        self.setPlaceholderText(tr("Warnings and notes appear here."))
        self.notices: list[Any] = []
        self._failed = False
        self.anchorClicked.connect(lambda url: self.rows_wanted.emit(self.notices[int(url.path())]))

    def tell(self, headline: str, notices: Sequence[Any] = ()) -> None:
        self.notices = sorted(
            dict.fromkeys(notices), key=lambda notice: (not notice.warning, not notice.rows)
        )
        lines = [_line(f"<b>{_escaped(headline)}</b>")] if headline else []
        for number, notice in enumerate(self.notices):
            link = f' <a href="rows:{number}">{tr("Show on map")}</a>' if notice.rows else ""
            mark = f'<b style="color: {classes.VERMILION}">{tr("Warning:")}</b> ' if notice.warning else ""
            lines.append(_line(mark + _escaped(reworded(notice.message)) + link))
        self.setHtml("".join(lines))
        self._failed = False

    def retract(self) -> None:
        """Take down a failure, which a change of the settings may have mended."""
        if self._failed:
            self.tell("")

    def fail(self, message: str, notices: Sequence[Any] = ()) -> None:
        """Say why something could not be done. The notices are those that may show the cause on the map."""
        self.notices, self._failed = list(notices), True
        links = [f' <a href="rows:{n}">{tr("Show on map")}</a>' for n in range(len(self.notices))]
        mark = f'<b style="color: #d7191c">{tr("Cannot go on:")}</b> '
        self.setHtml(_line(mark + _escaped(message) + "".join(links)))


def _escaped(text: str) -> str:
    return html.escape(text).replace("\n", "<br>")


def _line(markup: str) -> str:
    return f'<p style="margin: 0 0 5px 0">{markup}</p>'


def marks(notice: Any, findings: Findings) -> Any:
    """A scratch layer of a notice's sites, where the data put them; None if none has a position."""
    rows = [row for row in notice.rows if row in findings.places]
    if not rows:
        return None
    name = {
        "sites-moved": tr("Sites moved to the water"),
        "sites-dropped-inland": tr("Sites left out, inland"),
        "sites-on-land": tr("Sites on land"),
        "sites-read": tr("Samples"),
        "rows-missing": tr("Sites left out, incomplete"),
    }.get(notice.code, tr("Sites to look at"))
    layer = QgsVectorLayer("Point?crs=EPSG:4326&field=row:integer&field=id:string(0)", name, "memory")
    layer.setCrs(QgsCoordinateReferenceSystem.fromWkt(findings.wkt or ""))
    layer.setCustomProperty("skipMemoryLayersCheck", 1)
    features = []
    for row in rows:
        site, x, y = findings.places[row]
        features.append(QgsFeature(layer.fields()))
        features[-1].setAttributes([row, site])
        features[-1].setGeometry(QgsGeometry.fromPointXY(QgsPointXY(x, y)))
    layer.dataProvider().addFeatures(features)
    layer.updateExtents()
    if notice.code == "sites-read":
        vector_styles.single(layer, "#ffffff", 1.8)
    else:
        vector_styles.single(layer, classes.VERMILION if notice.warning else classes.ORANGE, 3.6)
        vector_styles.labelled(layer, "id")
    return layer
