"""Zones, candidate areas, new sites and simulation studies."""
