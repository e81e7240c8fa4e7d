"""The dock: four pages, one button that leads on, the progress bar and the messages."""

from __future__ import annotations

import json
from typing import Any

from qgis.core import QgsProject, QgsRectangle
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QMenu,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSplitter,
    QTabWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from .. import libraries
from ..core import icon, sg
from ..qgis_layers.results import RESULT
from ..text import as_html, tr
from . import controls
from .check_page import CheckPage
from .data_page import DataPage
from .example import load_example
from .exports import Exports
from .map_page import MapPage
from .messages import Messages, marks
from .model_page import ModelPage
from .route_tool import RouteTool
from .session import Session

_ENTRY = ("spglm", "dock")
_PAUSE_MS = 350  # typing is over when it pauses for this long


class Dock(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__("Spatial GLM", iface.mainWindow())
        self.setObjectName("SpatialGlmDock")
        self.canvas, self.project = iface.mapCanvas(), QgsProject.instance()
        self._bridge = iface.layerTreeCanvasBridge()
        self.session = session = Session(self)
        self.data, self.model = DataPage(session), ModelPage(session)
        self.check, self.map = CheckPage(session), MapPage(session)
        self.pages = (self.data, self.model, self.check, self.map)
        self.messages, self.route_tool = Messages(), RouteTool(self.canvas, session)
        self.exports = Exports(session, self.map, self)
        self.timer = QTimer(self)
        self.timer.setSingleShot(True)
        self.timer.setInterval(_PAUSE_MS)
        self._by_user = True
        self._lay_out()
        self._connect()
        self._read_settings()
        if lacking := libraries.missing():
            self.messages.fail(libraries.remedy(lacking))

    def _lay_out(self) -> None:
        self.tabs = QTabWidget()
        for page, title in zip(self.pages, (tr("1 Data"), tr("2 Model"), tr("3 Check"), tr("4 Map"))):
            area = QScrollArea()
            area.setWidgetResizable(True)
            area.setFrameShape(QFrame.Shape.NoFrame)
            area.setWidget(page)
            self.tabs.addTab(area, title)
        self.progress, self.cancel_button, self.button = (
            QProgressBar(),
            QPushButton(tr("Cancel")),
            QPushButton(),
        )
        self.button.setMinimumWidth(110)
        font = self.button.font()
        font.setBold(True)
        self.button.setFont(font)
        footer = QHBoxLayout()
        footer.addWidget(self.progress, 100)
        footer.addWidget(self.cancel_button)
        footer.addStretch(1)
        footer.addWidget(self.button)
        upper = QWidget()
        column = QVBoxLayout(upper)
        column.setContentsMargins(0, 0, 0, 2)
        column.setSpacing(4)
        column.addLayout(self._tools())
        column.addWidget(self.tabs, 1)
        column.addLayout(footer)
        splitter = QSplitter(Qt.Orientation.Vertical)
        splitter.setContentsMargins(4, 2, 4, 4)
        splitter.setChildrenCollapsible(False)
        splitter.addWidget(upper)
        splitter.addWidget(self.messages)
        splitter.setSizes([470, 150])
        self.setWidget(splitter)
        self._busy("")

    def _tools(self) -> QHBoxLayout:
        self.example_button, self.route_button, self.more_button = QToolButton(), QToolButton(), QToolButton()
        row = QHBoxLayout()
        for button, text, tip in (
            (self.example_button, tr("Load example"), tr("Map simulated counts in Georgian Bay.")),
            (self.route_button, tr("Water route"), tr("Click two points to see the way between them.")),
            (self.more_button, tr("Use the model"), tr("Zones, new samples, a report, or a script.")),
        ):
            button.setText(text)
            button.setToolTip(as_html(tip))
            button.setAutoRaise(True)
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
            row.addWidget(button)
        row.insertStretch(2)
        self.example_button.setIcon(icon())
        examples = QMenu(self.example_button)
        for name, text in (("bay", tr("Animals in Georgian Bay")), ("harbour", tr("Cores from a harbour"))):
            entry = examples.addAction(text)
            entry.setObjectName(f"example_{name}")
            entry.triggered.connect(lambda _checked=False, name=name: self.load_example(name))
        self.example_button.setMenu(examples)
        self.example_button.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
        self.route_button.setIcon(icon("route"))
        self.route_button.setCheckable(True)
        self.more_button.setMenu(self.exports)
        self.more_button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        return row

    def _connect(self) -> None:
        session = self.session
        session.edited.connect(self._edited)
        session.busy.connect(self._busy)
        session.advanced.connect(self._advance)
        session.told.connect(self.messages.tell)
        session.failed.connect(self._fail)
        session.succeeded.connect(self.timer.start)
        session.fitted_anew.connect(self._name_button)
        self.timer.timeout.connect(self._refresh)
        self.tabs.currentChanged.connect(self._refresh)
        self.button.clicked.connect(lambda: session.attempt(self._act))
        self.cancel_button.clicked.connect(lambda: session.cancel())
        self.example_button.clicked.connect(lambda: self.load_example("bay"))
        self.route_button.clicked.connect(self._use_route_tool)
        self.route_tool.deactivated.connect(lambda: self.route_button.setChecked(False))
        self.data.columns_known.connect(self.model.terms.offer)
        self.map.mapped.connect(self._bring_into_view)
        self.messages.rows_wanted.connect(self._mark)
        for signal, slot in self._project_slots():
            signal.connect(slot)

    def _project_slots(self) -> list[tuple[Any, Any]]:
        return [
            (self.project.readProject, self._read_settings),
            (self.project.cleared, self._read_settings),
            (self.project.writeProject, self._write_settings),
            (self.project.layersAdded, self._layers_added),
            (self.project.layersWillBeRemoved, self._layers_leaving),
        ]

    def shut(self) -> None:
        """Stop all work, and let go of the project and the canvas."""
        self.timer.stop()
        self.session.abandon()
        self._write_settings()
        self.data.release()
        self.route_tool.remove()
        for signal, slot in self._project_slots():
            signal.disconnect(slot)

    def _read_settings(self) -> None:
        try:
            state = json.loads(self.project.readEntry(*_ENTRY, "{}")[0])
        except ValueError:
            state = {}
        self._by_user = False
        self._restore(state if isinstance(state, dict) else {})
        self._by_user = True
        self.tabs.setCurrentIndex(0)

    def _restore(self, state: dict[str, Any]) -> None:
        self.session.abandon()
        self.session.restore(state)
        self.session.touch("selected_only")  # whatever was being read or fitted has been abandoned
        self.messages.tell("")

    def _write_settings(self) -> None:
        if self.data.samples.layer() is not None or self.project.readEntry(*_ENTRY)[1]:
            self.project.writeEntry(*_ENTRY, json.dumps(self.session.state()))

    def _layers_added(self) -> None:
        if self.isVisible():
            self.data.suggest()

    def _layers_leaving(self, ids: list[str]) -> None:
        """A list would move on to its next layer, and so change the model unnoticed."""
        for control in self.findChildren(controls.Layer):
            if control.state() in ids:
                control.restore(None)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.data.suggest()
        self.timer.start()

    def _edited(self, name: str) -> None:
        if self._by_user and name != "bins":
            self.project.setDirty(True)
        self.messages.retract()
        self._name_button()
        self.timer.start()

    def _page(self) -> Any:
        return self.pages[self.tabs.currentIndex()]

    def _name_button(self) -> None:
        self.button.setText(self._page().action())

    def _refresh(self) -> None:
        self.timer.stop()
        self._name_button()
        if self.isVisible():
            self.session.attempt(self.data.inspect)
            self.session.attempt(self._page().refresh)

    def _act(self) -> None:
        if not self._page().act():
            self.tabs.setCurrentIndex(self.tabs.currentIndex() + 1)

    def _busy(self, description: str) -> None:
        if description and self.session.asked:
            self.messages.tell("")
        self.progress.setValue(0)
        self.progress.setFormat(description)
        self.progress.setVisible(bool(description))
        self.cancel_button.setVisible(bool(description))
        for widget in (self.button, self.example_button, self.more_button):
            widget.setEnabled(not self.session.asked)

    def _advance(self, fraction: float, step: str) -> None:
        self.progress.setValue(round(100 * fraction))
        if step:
            self.progress.setFormat(tr(step))

    def _fail(self, message: str) -> None:
        found = self.session.findings.notices if self.session.findings else ()
        inland = any(n.code == "positions-unusable" and "from the water" in message for n in found)
        self.messages.fail(message, [n for n in found if inland and n.code == "sites-on-land"])

    def load_example(self, name: str) -> None:
        """Load an example, and map it."""
        self._restore(load_example(self.project, self._bridge, name))
        self._zoom_to(self.session.controls["water"].layer())
        self.session.attempt(self.map.act)
        self.tabs.setCurrentIndex(self.pages.index(self.map))
        self.messages.tell(tr("Mapping the example\u2026"), [sg.Notice("example", sg.example(name).credit)])

    def _use_route_tool(self, wanted: bool) -> None:
        if wanted:
            self.canvas.setMapTool(self.route_tool)
        else:
            self.canvas.unsetMapTool(self.route_tool)

    def _mark(self, notice: Any) -> None:
        if self.session.findings is None:
            self.messages.fail(tr("The samples have changed since this was said, or are still being read."))
        elif (layer := marks(notice, self.session.findings)) is None:
            self.messages.fail(tr("Those rows have no position."))
        else:
            layer.setCustomProperty(RESULT, "marks")
            earlier = [
                old for old in self.project.mapLayers().values() if old.customProperty(RESULT) == "marks"
            ]
            self.project.removeMapLayers([old.id() for old in earlier if old.name() == layer.name()])
            self.project.layerTreeRoot().insertLayer(0, self.project.addMapLayer(layer, False))
            if not self.canvas.extent().contains(self._extent_of(layer)):
                self._zoom_to(layer)

    def _extent_of(self, layer: Any) -> QgsRectangle:
        return self.canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())

    def _bring_into_view(self, layer: Any) -> None:
        extent, view = self._extent_of(layer), self.canvas.extent()
        if not view.intersects(extent) or extent.width() < view.width() / 20:
            self._zoom_to(layer)

    def _zoom_to(self, layer: Any) -> None:
        extent = self._extent_of(layer)
        if extent.isEmpty():
            self.canvas.setCenter(extent.center())
        else:
            extent.scale(1.08)
            self.canvas.setExtent(extent)
        self.canvas.refresh()
