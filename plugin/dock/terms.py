"""The list of covariates from which the formula is built."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QHBoxLayout, QToolButton, QVBoxLayout, QWidget

from ..core import sg
from ..text import tr
from .controls import Choice, Column

_FORMS = {
    "plain": "{0}",
    "log": "log({0})",
    "sqrt": "sqrt({0})",
    "curved": "poly({0}, 2)",
    "factor": "C({0})",
    "effort": "offset(log({0}))",
}


class _Row(QWidget):
    def __init__(self, names: Sequence[str]) -> None:
        super().__init__()
        self.column = Column(tr("Add a covariate"))
        self.column.offer(names)
        self.form = Choice(
            [
                ("plain", tr("as it is"), ""),
                ("log", tr("logarithm"), tr("For values above zero that span a wide range, such as depth.")),
                ("sqrt", tr("square root"), ""),
                ("curved", tr("curved"), tr("A parabola, for a response that peaks in the middle.")),
                ("factor", tr("categories"), tr("Each value is a class of its own, such as a substrate.")),
                ("effort", tr("effort"), tr("The area or volume sampled: counts are in proportion to it.")),
            ]
        )
        self.remove = QToolButton()
        self.remove.setText("\u00d7")
        self.remove.setToolTip(tr("Remove this covariate"))
        self.remove.clicked.connect(lambda: self.column.restore(None))
        line = QHBoxLayout(self)
        line.setContentsMargins(0, 0, 0, 0)
        line.setSpacing(2)
        for widget, stretch in ((self.column, 3), (self.form, 2), (self.remove, 0)):
            line.addWidget(widget, stretch)


class Terms(QWidget):
    """A row for each covariate with its form, and always one empty row to add another."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._names: list[str] = []
        self.rows: list[_Row] = []
        self._lines = QVBoxLayout(self)
        self._lines.setContentsMargins(0, 0, 0, 0)
        self._lines.setSpacing(2)
        self.restore(None)

    def offer(self, names: list[str]) -> None:
        """List these columns, and drop the covariates that are not among them."""
        self._names = names
        for row in list(self.rows):
            row.column.offer(names)

    def state(self) -> list[list[str]]:
        return [[row.column.state(), row.form.state()] for row in self.rows if row.column.state()]

    def restore(self, state: Any) -> None:
        for row in list(self.rows):
            self._drop(row)
        for term in state if isinstance(state, list) else ():
            if isinstance(term, list) and len(term) == 2:
                self._append(*term)
        self._tidy()

    def _append(self, column: str | None = None, form: str | None = None) -> None:
        row = _Row(self._names)
        row.column.restore(column)
        row.form.restore(form)
        row.column.changed.connect(self._tidy)
        row.form.changed.connect(self.changed)
        self.rows.append(row)
        self._lines.addWidget(row)

    def _drop(self, row: _Row) -> None:
        self.rows.remove(row)
        row.hide()
        row.deleteLater()

    def _tidy(self) -> None:
        for row in [row for row in self.rows[:-1] if not row.column.state()]:
            self._drop(row)
        if not self.rows or self.rows[-1].column.state():
            self._append()
        for row in self.rows:
            row.form.setVisible(row is not self.rows[-1])
            row.remove.setVisible(row is not self.rows[-1])
        self.changed.emit()

    def text(self) -> str:
        """The right side of the formula."""
        return " + ".join(_FORMS[form].format(sg.quote_name(column)) for column, form in self.state()) or "1"
