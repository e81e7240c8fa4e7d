"""A fit with a resistance and along a centreline, played in the desktop on a simulated river."""

import os

from qgis.core import QgsRasterLayer, QgsVectorLayer


def play(user):
    user.install()
    user.open_dock()
    dock, record, folder = user.dock, user.record, os.environ["SPGLM_RIVER"]
    layers = {name: QgsVectorLayer(f"{folder}/{name}.gpkg", name) for name in ("data", "water", "centreline")}
    layers["resistance"] = QgsRasterLayer(f"{folder}/resistance.tif", "resistance")
    user.project.addMapLayers(list(layers.values()))
    course = dock.check.views.button(3)
    record["offered"] = [not course.isHidden()]
    for name, layer in layers.items():
        user.choose(dock.session.controls[name], layer.name())
    for name, value in (("response", "z"), ("family", "gaussian"), ("method", "reml")):
        user.choose(dock.session.controls[name], value)
    user.type(user.widget("routing_cell_size"), "60")
    record["offered"].append(not course.isHidden())
    user.tab(2)
    user.click(dock.button)
    record["fit"] = user.widget("fit_result").text()
    user.tab(3)
    user.click(course)
    record["drawn"] = not dock.check.picture.pixmap.isNull()
    user.shot("course", dock)
    user.click(dock.check.views.button(2))
    record["distances"] = user.widget("check_result").text()
    user.shot("distances", dock)
