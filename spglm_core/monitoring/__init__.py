"""Surveys that are repeated: the index of each time, and change between times."""
