"""The weights of a mixture, where the truth is known."""

import numpy as np
import pytest

from spglm_core.model.stacking import LeftOut, stacking_weights
from spglm_core.prediction.distributions.predictive import Normal

COUNT = 600
Y, EVEN = np.random.default_rng(0).normal(size=COUNT), np.full(COUNT, 1 / COUNT)


def member(centre, sd=1.0, y=Y):
    means = np.zeros(COUNT) + centre
    return LeftOut.of(Normal(means, means, means, 0 * means, sd**2 + 0 * means), y, np.zeros(COUNT), 0.0)


def test_crps_is_the_closed_form_of_a_normal():
    assert member(0).crps(Y, EVEN) == pytest.approx(1 / np.sqrt(np.pi), rel=0.03)


def test_the_true_model_wins_and_twins_share():
    assert stacking_weights([member(0), member(2), member(0, 5)], Y, EVEN, np.ones(3))[0] > 0.95
    assert stacking_weights([member(0), member(0)], Y, EVEN, np.ones(2)) == pytest.approx([0.5, 0.5])


def test_the_shares_of_a_true_mixture_are_found():
    y = Y + 4 * (np.arange(COUNT) % 4 == 0)
    assert stacking_weights([member(0, y=y), member(4, y=y)], y, EVEN, np.ones(2))[0] == pytest.approx(
        0.75, abs=0.03
    )


def test_sites_count_by_their_area_and_limits_hold():
    crowded = np.arange(COUNT) < 450
    members, shares = [member(3.0 * crowded), member(3.0 * ~crowded)], np.where(crowded, 0.02, 1.0)
    assert stacking_weights(members, Y, EVEN, np.ones(2))[0] < 0.4
    assert stacking_weights(members, Y, shares / shares.sum(), np.ones(2))[0] > 0.8
    assert stacking_weights([member(0), member(1)], Y, EVEN, np.array([0.2, 1]))[0] == pytest.approx(0.2)
