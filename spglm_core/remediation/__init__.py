"""Designing a clean-up: what to dredge, how much, and how sure that is."""
