"""Shortest and least-cost paths on a raster of the water."""
