"""Input paths, atomic outputs and the container of model files."""
