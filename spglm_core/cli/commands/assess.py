"""``spglm assess``."""

from ..sites_job import sites_command

command = sites_command("assess", "Judge test SITES against a model of clean reference sites.")
