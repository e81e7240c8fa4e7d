"""Files and coordinate systems to arrays and back."""
