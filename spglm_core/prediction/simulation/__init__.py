"""Joint draws at many places."""
