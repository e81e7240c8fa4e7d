"""Kriging, predictive distributions and simulation, on arrays."""
