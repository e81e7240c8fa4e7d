"""Whole jobs: these join the file layer to the statistics."""
