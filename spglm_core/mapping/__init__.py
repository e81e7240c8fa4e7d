"""A model's predictions at points and on grids."""
