"""Variograms and classical kriging."""
