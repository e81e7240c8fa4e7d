"""Many responses at the same sites: each fitted by itself, or all in one joint model."""
