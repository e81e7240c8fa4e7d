"""Formulas, families, correlation functions and variograms, on arrays."""
