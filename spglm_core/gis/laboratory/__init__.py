"""Exports of laboratories and monitoring portals: their layouts, units, flags and long tables."""
