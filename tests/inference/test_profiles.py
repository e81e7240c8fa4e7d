"""Profile likelihoods."""

import numpy as np
import pytest
from fixtures.square import fit
from scipy import stats


def test_profile_limits_of_a_slope_have_a_closed_form(simulate):
    sites = simulate(10, 30)
    line = stats.linregress(sites.depth, sites.z)
    margin = line.stderr * np.sqrt(28 * np.expm1(stats.chi2.ppf(0.95, 1) / 30))
    found = fit("z ~ depth", sites, covariance="none", method="ml").profile("depth")
    assert (found.lower, found.upper) == pytest.approx((line.slope - margin, line.slope + margin), abs=2e-4)
