"""Covariances: their terms, their inputs and their factors."""
