"""From a survey to a fitted model, its self-check, its summary and its file."""
