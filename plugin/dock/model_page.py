"""Step 2: the formula and the kind of model."""

from __future__ import annotations

import html
from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QFontDatabase
from qgis.PyQt.QtWidgets import QDialog, QPlainTextEdit, QVBoxLayout

from ..core import sg
from ..formulas import sides
from ..text import as_html, reworded, tr
from . import controls
from .page import Page, figure, length, paragraph, table
from .session import Session
from .terms import Terms

_MOST_COEFFICIENTS = 8


class ModelPage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.terms = session.add("terms", Terms())
        self.form.addRow(tr("Covariates"), self.terms)
        self.formula = session.add("formula", controls.Line(placeholder="count ~ log(depth)"))
        self.formula.setToolTip(
            as_html(
                tr("Built from the response and the covariates. You may edit it: a:b, trend(2), (1|group).")
            )
        )
        self.form.addRow(tr("Formula"), self.formula)
        for name in ("family", "method"):
            self.add_option(name)
        self.result = paragraph("fit_result", rich=True)
        self.result.setTextInteractionFlags(Qt.TextInteractionFlag.TextBrowserInteraction)
        self.result.linkActivated.connect(self._show_summary)
        self.column.addWidget(self.result)
        self.add_other_options("fit", without=[option.name for option in sg.describe_options("inspect")])
        self._terms = self.terms.text()
        session.edited.connect(self._edited)
        session.outdated.connect(self.result.clear)
        session.fitted_anew.connect(self._show)

    def _edited(self, name: str) -> None:
        """Each picker rewrites its own side of the formula, and leaves what was typed on the other."""
        if name not in ("response", "terms") or (name == "terms" and self.terms.text() == self._terms):
            return
        self._terms, response = self.terms.text(), self.session.controls["response"].state()
        left, tilde, right = (side.strip() for side in sides(self.formula.text()))
        if name == "response":
            left, right = (sg.quote_name(response) if response else ""), right if tilde else self._terms
        else:
            right = self._terms
        self.formula.setText(f"{left} ~ {right}" if left else "")
        self.formula.setCursorPosition(0)

    def action(self) -> str:
        return tr("Next") if self.session.fitted else tr("Fit model")

    def act(self) -> bool:
        if self.session.fitted:
            return False
        self.session.fit()
        return True

    def _show(self) -> None:
        fitted: Any = self.session.fitted
        model, figures = fitted.model, fitted.figures
        lines = [tr("{0} by {1}, on {2:,} sites.").format(model.family, model.method, model.n)]
        if len(used := [member for member in figures.get("members", ()) if member["weight"]]) > 1:
            shares = ", ".join(f"{member['weight']:.0%} {member['family']}" for member in used)
            words = tr("On {0:,} sites, the map combines {1}, by how well each predicts left-out sites.")
            lines = [
                words.format(model.n, shares),
                tr("The rest is of your formula as {0}.").format(model.family),
            ]
        if reach := figures["covariance"]["practical_range"]:
            planar = self.session.findings is not None and self.session.findings.wkt is None
            words = tr("Sites are alike up to {0} apart in a straight line.")
            ratio, written = figures["covariance"].get("ratio", 1.0), figure if planar else length
            if model.distance == "channel":
                words = tr("Sites are alike up to {0} apart along the channel, and {1} across it.")
            elif model.distance != "euclidean":
                words = tr("Sites are alike up to {0} apart through the water.")
            lines.append(words.format(written(reach), written(ratio * reach)))
        rows = [
            (name, figure(row["estimate"]), figure(row["std_error"]), _chance(row.get("p_value")))
            for name, row in list(figures["coefficients"].items())[:_MOST_COEFFICIENTS]
        ]
        more = max(len(figures["coefficients"]) - _MOST_COEFFICIENTS, 0)
        link = tr("Full summary, with {0} more terms").format(more) if more else tr("Full summary")
        self.result.setText(
            f'{html.escape(" ".join(lines))} <a href="summary">{link}</a>'
            + table([tr("Term"), tr("Estimate"), tr("Std. error"), "p"], rows)
        )
        self.session.told.emit(tr("The model is fitted."), model.notices)

    def _show_summary(self) -> None:
        if self.session.fitted is None:
            return
        dialog, text = QDialog(self), QPlainTextEdit(reworded(self.session.fitted.summary))
        text.setReadOnly(True)
        text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        QVBoxLayout(dialog).addWidget(text)
        dialog.setWindowTitle(tr("Model summary"))
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.resize(860, 520)
        dialog.show()


def _chance(value: float | None) -> str:
    return "< 0.001" if value is not None and value < 0.001 else figure(value and round(value, 3))
