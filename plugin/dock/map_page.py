"""Step 4: the map."""

from __future__ import annotations

import functools
import os
from typing import Any

from qgis.core import QgsProcessingUtils, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QHBoxLayout

from ..core import sg
from ..formulas import response_of
from ..qgis_layers import results, vector_styles
from ..text import as_html, option_label, reworded, tr
from . import controls, jobs
from .page import Page, figure, paragraph
from .session import Session
from .sources import Sources
from .tasks import Task


class _Destination(QgsFileWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        self.setFilter("GeoTIFF (*.tif *.tiff)")
        self.setConfirmOverwrite(False)
        self.lineEdit().setPlaceholderText(tr("A temporary file"))
        self.setToolTip(as_html(tr("A file that exists is kept, and the new map gets a number.")))
        self.fileChanged.connect(self.changed)

    def state(self) -> str | None:
        return QgsProject.instance().writePath(self.value()) if self.value() else None

    def restore(self, state: Any) -> None:
        self.setFilePath(QgsProject.instance().readPath(state) if isinstance(state, str) else "")

    def value(self) -> str | None:
        path = os.path.expanduser(self.lineEdit().value().strip())
        if not path:
            return None
        path = os.path.join(QgsProject.instance().homePath() or os.path.expanduser("~"), path)
        return path if path.lower().endswith((".tif", ".tiff")) else f"{path}.tif"


class MapPage(Page):
    mapped = pyqtSignal(object)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.sources = session.add("sources", Sources())
        self.column.insertWidget(0, self.sources)
        self.add_option("cell_size")
        self.cells = paragraph("cell_count")
        self.form.addRow(self.cells)
        thresholds = session.add("thresholds")
        thresholds.setPlaceholderText(tr("None"))
        sides = [("above", tr("fails above it"), ""), ("below", tr("fails below it"), "")]
        row = QHBoxLayout()
        row.addWidget(thresholds, 1)
        row.addWidget(session.add("direction", controls.Choice(sides)), 1)
        self.form.addRow(option_label(session.options["thresholds"]), row)
        self.destination = session.add("out", _Destination())
        self.form.addRow(tr("Save as"), self.destination)
        self.add_other_options("surface", without=["rasters"])
        session.edited.connect(self._edited)
        session.fitted_anew.connect(self._fitted)

    def _edited(self, name: str) -> None:
        if name in ("cell_size", "clip", "template") or self.session.fitted is None:
            self.session.cancel("size")
            self.cells.clear()

    def _fitted(self) -> None:
        self.sources.need(self.session.fitted.covariates if self.session.fitted else ())
        self.cells.clear()
        if self.isVisible():
            self.session.attempt(self.refresh)

    def values(self) -> dict[str, Any]:
        """All that a map needs."""
        return {**self.session.values("fit", "surface"), "sources": self.sources.value()}

    def refresh(self) -> None:
        if self.session.fitted is None:
            self.session.fit(asked=False)
        elif not self.cells.text():
            work = functools.partial(jobs.size, self.session.fitted.model)
            values = self.session.values("surface", without=["thresholds"])
            self.session.run("size", tr("Counting cells"), values, work, self._counted)

    def _counted(self, task: Task) -> None:
        if task.failure:
            self.cells.setText(task.failure)
        elif not task.stopped and self.session.fitted is not None:
            size, words = task.result, tr("About {0:,} cells of {1} m, in a grid of {2:,} by {3:,}.")
            rounded = int(float(f"{size.cells:.3g}"))
            self.cells.setText(words.format(rounded, figure(size.cell_size), size.width, size.height))

    def action(self) -> str:
        return tr("Make map")

    def act(self) -> bool:
        values, wanted = self.values(), self.destination.value()
        name = f"{jobs.file_stem(response_of(values['formula']))}.tif"
        values["out"] = jobs.unused(wanted or QgsProcessingUtils.generateTempFilename(name))
        done = functools.partial(self._show, kept=wanted is not None)
        self.session.with_model(tr("Making the map"), values, jobs.surface, done)
        return True

    def _show(self, result: tuple[Any, str | None], fitted: jobs.Fitted, kept: bool) -> None:
        (surface, sites), project = result, QgsProject.instance()
        samples = self.session.controls["data"].layer()
        credits = [sg.Notice("credit", text) for text in (samples.metadata().rights() if samples else ())]
        notices = [*credits, *surface.notices, *fitted.model.notices]
        remarks = "\n".join([fitted.model.formula, *(reworded(str(notice)) for notice in notices)])
        title = response_of(fitted.model.formula)
        group, layer, faults = (
            results.new_group(title, project),
            QgsRasterLayer(str(surface.path), title, "gdal"),
            [],
        )
        if sites is not None:
            style = functools.partial(vector_styles.single, colour="#ffffff", size=1.8)
            look = results.Look(title, tr("Samples"), style=style)
            faults += results.show(QgsVectorLayer(sites, title, "ogr"), look, project, group)
        faults += results.show(
            layer, results.Look(title, bands=surface.bands, remarks=remarks), project, group
        )
        headline = tr("Mapped {0:,} cells to {1}.").format(surface.cells, surface.path)
        if not kept:
            headline = tr("Mapped {0:,} cells, to a temporary file. Set “Save as” to keep a map.").format(
                surface.cells
            )
        self.session.told.emit(
            headline, [*(sg.Notice("unstyled", fault, True) for fault in faults), *notices]
        )
        self.mapped.emit(layer)
