"""Loads the plugin in a bare QGIS, runs spglm:krige in background tasks, and prints what happened.

Its one argument is JSON: the plugins' folder, the packages to block, and the parameters of each run.
"""

import json
import os
import sys

from qgis.core import QgsApplication, QgsProcessingAlgRunnerTask, QgsProcessingContext, QgsProcessingFeedback
from qgis.PyQt.QtCore import QEventLoop, QThreadPool

HEAVY = ("numpy", "scipy", "pandas", "geopandas", "shapely", "pyproj", "rasterio", "matplotlib", "networkx")


def main(plugins, blocked, runs):
    sys.modules.update(dict.fromkeys(blocked))
    sys.path.append(plugins)
    out, sys.stderr = sys.stdout, None  # as in the desktop on Windows
    application = QgsApplication([], False)
    application.initQgis()
    QThreadPool.globalInstance().setMaxThreadCount(1)  # so that every task gets the same thread
    before = set(sys.modules)
    plugin = __import__("spatial_glm").classFactory(None)
    plugin.initProcessing()
    record = {"imported": [name for name in HEAVY if name in set(sys.modules) - before], "logs": []}
    for parameters in runs:
        context, feedback, loop = QgsProcessingContext(), QgsProcessingFeedback(), QEventLoop()
        algorithm = application.processingRegistry().algorithmById("spglm:krige")
        task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
        task.executed.connect(loop.quit)
        application.taskManager().addTask(task)
        loop.exec()
        record["logs"].append(feedback.textLog())
    record["versions"] = {name: sys.modules[name].__version__ for name in HEAVY if sys.modules.get(name)}
    print(json.dumps(record), file=out, flush=True)
    os._exit(0)


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
