"""Where the tests find their data, and how they run the command line."""

import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from spglm_core.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
FIXTURES = ROOT / "tests" / "data"
SHARED = Path(os.environ.get("SPGLM_SHARED", ROOT.parent / "shared"))


def shared(relative):
    """Return the path of a real data file, or skip the test where the collection is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"real data not found: {relative} (set SPGLM_SHARED)")
    return path


def spglm(*arguments):
    """Run the command in this process. The result has exit_code, stdout and stderr."""
    try:
        runner = CliRunner(mix_stderr=False)
    except TypeError:  # click 8.2 and later always keep the streams apart
        runner = CliRunner()
    return runner.invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
