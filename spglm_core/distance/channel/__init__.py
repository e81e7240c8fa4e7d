"""The course of a river or harbour, and distance along and across it."""
