"""Loads the shared fixtures. Where SPGLM_MAY_SKIP is set, only a skip with a matching reason passes."""

import os
import re

import pytest

pytest_plugins = ["fixtures.files", "fixtures.pond", "fixtures.square", "quick"]


def _required(report):
    pattern = os.environ.get("SPGLM_MAY_SKIP")
    if (
        pattern
        and report.skipped
        and isinstance(report.longrepr, tuple)
        and not re.search(pattern, report.longrepr[2])
    ):
        report.outcome, report.longrepr = "failed", f"This may not be skipped here. {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _required((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _required((yield))
