"""The step of a series of times, and the autoregression over it."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spglm_core.stats.covariance.axes import Autoregression, usual_step


@pytest.mark.parametrize(
    ("times", "step", "lattice"),
    [([0, 0.3, 0.3, 0.9, 1.2], 0.3, True), ([0, 2, 5], 2.5, False), ([0, 1, 100], 50, False)],
    ids=["a lattice with a gap", "no lattice", "too sparse a lattice"],
)
def test_the_usual_step(times, step, lattice):
    assert usual_step(np.array(times)) == (pytest.approx(step), lattice)


def test_a_negative_correlation_changes_its_sign_with_each_step():
    pairs = SimpleNamespace(gap=lambda _: np.array([0.0, 2, 4, 6]))
    found = Autoregression(step=2).correlation(pairs, {"rho": -0.5})
    assert_allclose(found, (-0.25) ** np.arange(4))


def test_the_decay_is_the_rate_per_unit_of_time():
    assert Autoregression(step=2).decay({"rho": np.exp(-0.7)}) == pytest.approx(0.7)
