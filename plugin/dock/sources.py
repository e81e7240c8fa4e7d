"""Pairs each covariate with a raster or a constant."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QHBoxLayout, QLabel, QVBoxLayout, QWidget

from .. import compat
from ..qgis_layers.results import RESULT
from ..text import as_html, tr
from .controls import Layer, Line


class _Row(QWidget):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.raster, self.constant = Layer(compat.RASTER_LAYERS, tr("No raster")), Line(None, tr("constant"))
        title = QLabel(self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, 110))
        title.setTextFormat(Qt.TextFormat.PlainText)
        self.setToolTip(
            as_html(
                tr("The map needs '{0}' at every place: choose its raster, or type one value.").format(name)
            )
        )
        self.raster.changed.connect(lambda: self.constant.setVisible(self.raster.layer() is None))
        line = QHBoxLayout(self)
        line.setContentsMargins(0, 0, 0, 0)
        title.setMinimumWidth(80)
        for widget, stretch in ((title, 0), (self.raster, 5), (self.constant, 2)):
            line.addWidget(widget, stretch)


class Sources(QWidget):
    """A row for each covariate. It remembers the rows of covariates that have left the model."""

    changed = pyqtSignal()
    refused = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[str, _Row] = {}
        self._needed: Sequence[str] = ()
        self._lines = QVBoxLayout(self)
        self._lines.setContentsMargins(0, 0, 0, 0)
        self._lines.setSpacing(4)

    def _row(self, name: str) -> _Row:
        if name not in self.rows:
            row = self.rows[name] = _Row(name)
            row.raster.changed.connect(self.changed)
            row.raster.refused.connect(self.refused)
            row.constant.changed.connect(self.changed)
            self._lines.addWidget(row)
        return self.rows[name]

    def need(self, names: Sequence[str]) -> None:
        """Show these covariates. A new one gets the only raster that shares a word with its name."""
        self._needed = names
        for name in [name for name in names if name not in self.rows]:
            raster = self._row(name).raster
            inputs = [layer for layer in raster.offered() if not layer.customProperty(RESULT)]
            if len(alike := [layer for layer in inputs if _words(layer.name()) & _words(name)]) == 1:
                raster.restore(alike[0].id())
        for name, row in self.rows.items():
            row.setVisible(name in names)

    def state(self) -> dict[str, list[str | None]]:
        return {
            name: [self.rows[name].raster.state(), self.rows[name].constant.state()] for name in self._needed
        }

    def restore(self, state: Any) -> None:
        for row in self.rows.values():
            row.hide()
            row.deleteLater()
        self.rows, self._needed = {}, ()
        for name, source in state.items() if isinstance(state, dict) else ():
            if isinstance(source, list) and len(source) == 2:
                self._row(name).raster.restore(source[0])
                self._row(name).constant.restore(source[1])
        self.need(list(self.rows))

    def value(self) -> dict[str, tuple[str, str]]:
        """For each covariate that has a source, the option that takes it, and the path or the constant."""
        found = {}
        for name in self._needed:
            row = self.rows[name]
            if row.raster.layer() is not None:
                found[name] = ("rasters", row.raster.value())
            elif row.constant.state() is not None:
                found[name] = ("constants", row.constant.value())
        return found


def _words(name: str) -> set[str]:
    return {word for word in re.split(r"[\W_\d]+", name.casefold()) if len(word) > 3}
