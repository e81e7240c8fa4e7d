"""Programs written against a release keep working."""

import json
import runpy

import pytest
from support import ROOT

tool = runpy.run_path(str(ROOT / "tools" / "write_reference.py"))
RECORDED = json.loads(tool["INTERFACE"].read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def current():
    return tool["interface"]()


def test_nothing_that_was_public_is_gone_or_changed(current):
    assert {key: current.get(key) for key in RECORDED} == RECORDED


def test_all_that_is_public_is_recorded_and_in_the_reference(current):
    assert not current.keys() - RECORDED.keys(), "run `make reference`"
    assert tool["REFERENCE"].read_text(encoding="utf-8") == tool["reference"](), "run `make reference`"
