"""The options of every job, declared once for Python, the command line and QGIS."""
