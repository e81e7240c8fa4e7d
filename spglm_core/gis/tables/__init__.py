"""Tables and layers: their cells, columns and positions."""
