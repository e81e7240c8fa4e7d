"""``spglm predict``."""

from ..sites_job import sites_command

command = sites_command("predict", "Predict at the SITES of a table or layer.")
