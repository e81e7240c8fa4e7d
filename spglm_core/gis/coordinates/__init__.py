"""Coordinate reference systems and the working plane."""
