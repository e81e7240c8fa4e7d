"""Reproduces the source papers and gstat through the public API."""
