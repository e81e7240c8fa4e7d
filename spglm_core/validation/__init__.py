"""Predicting and scoring sites that a fit has not seen."""
