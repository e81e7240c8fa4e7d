"""Tests, means, profiles and diagnostics of a fitted model."""
