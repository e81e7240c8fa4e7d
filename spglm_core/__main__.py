"""``python -m spglm_core`` runs the ``spglm`` command."""

from .cli.main import main

main(prog_name="spglm")
