"""R-hat and effective sample sizes."""

import numpy as np
import pytest
from scipy import signal

from spglm_core.estimators.sampling.chain_diagnostics import bulk_size, effective_size, r_hat, tail_size


def autoregression(rho, length):
    return signal.lfilter([1], [1, -rho], np.random.RandomState(1).standard_normal((4, length)), axis=1)


# arviz-stats 0.8.0 gives these by rhat(x), ess(x, method="bulk"), ess(x, method="tail", prob=(0.05, 0.95)).
ARVIZ = [
    (0, 0, 1, 1.0006823, 2037.9016, 1752.3506),
    (0.9, 0, 1, 1.0360940, 115.0287, 259.7366),
    (-0.5, 0, 1, 1.0038027, 6602.0600, 1752.8553),
    (0.5, 1, 1, 1.0891609, 35.3163, 972.7125),
    (0.5, 0, 3, 1.1131179, 746.0171, 44.4565),
]


@pytest.mark.parametrize("rho, shift, scale, agreement, bulk, tail", ARVIZ)
def test_against_arviz(rho, shift, scale, agreement, bulk, tail):
    draws = autoregression(rho, 500)
    draws[0] = draws[0] * scale + shift
    assert (r_hat(draws), bulk_size(draws), tail_size(draws)) == pytest.approx(
        (agreement, bulk, tail), rel=1e-5
    )


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.9])
def test_the_closed_form_of_an_autoregression(rho):
    assert effective_size(autoregression(rho, 500_000)) == pytest.approx(
        2_000_000 * (1 - rho) / (1 + rho), rel=0.04
    )


def test_stuck_chains_fail():
    stuck = np.repeat([[1.0], [2.0]], 100, axis=1)
    assert r_hat(stuck) == r_hat(stuck * 0) == np.inf and bulk_size(stuck) < 5
