"""From QGIS layers to what the library reads, and from its results to styled layers."""
