"""Adjustments for multiple comparisons."""

import numpy as np
import pytest
from scipy import stats

from spglm_core.stats.hypotheses import holm, range_tail


@pytest.mark.parametrize(("means", "df"), [(2, 1), (16, 3), (16, 9), (100, 48), (5, 5000), (30, np.inf)])
def test_studentised_range_equals_scipy(means, df):
    q = np.array([0.5, 3, 5, 8])
    np.testing.assert_allclose(range_tail(q, means, df), stats.studentized_range.sf(q, means, df), atol=1e-6)


def test_holm():
    np.testing.assert_allclose(
        holm(np.array([0.04, np.nan, 0.01, 0.03, 0.9])), [0.09, np.nan, 0.04, 0.09, 0.9]
    )
