"""The ``spglm`` command: parses arguments and prints."""
