"""Distances in a straight line and through the water."""
