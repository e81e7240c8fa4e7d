"""Plots drawn from arrays and tables. None uses pyplot, so all are safe in QGIS."""
