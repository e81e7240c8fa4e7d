import numpy as np
import pytest
from support import shared

from validation import gstat
from validation.cases import Result, targets
from validation.tables import CASES


def failures(results):
    results = list(results)
    assert results
    return [(r.quantity, r.ours.tolist(), r.computed, r.published) for r in results if not r.passed]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_paper(case):
    if case.needs:
        shared(case.needs)
    assert not failures(case.results())


@pytest.mark.parametrize("check", gstat.CHECKS, ids=lambda check: check.__name__)
def test_gstat(check):
    assert not failures(check())


def test_every_target_has_a_case():
    assert sorted(case.name for case in CASES) == sorted(targets())


def test_a_wrong_missing_or_misshapen_value_fails():
    assert Result("", np.array([1.0, 2.0]), [1, 2], 0.1, [5, 5], None).passed
    for ours in ([1.0, 2.2], [1.0, np.nan], [1.0]):
        assert not Result("", np.array(ours), [1, 2], 0.1).passed
    assert not Result("", np.array(1.0), 1, 0.1, 2, 0.5).passed
