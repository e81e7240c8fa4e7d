"""The report, its findings in words, and the record of a run."""
