"""Diagnostics of a fit."""

from fixtures.square import codes, fit
from scipy import stats


def test_diagnostics_tell_a_right_model_from_a_wrong_one(simulate):
    sites = simulate(11, 200)
    right = fit("count ~ depth", sites).diagnostics()
    assert stats.kstest(right.table["quantile"], "norm").pvalue > 0.05
    wrong = fit("count ~ depth", sites, covariance="none", nugget=False).diagnostics()
    assert wrong.statistics["quantile_sd"] > 1.2
    assert "residuals-correlated" in codes(wrong.notices)
    sites.loc[6, "z"] += 10
    assert [n.rows for n in fit("z ~ depth + a", sites).diagnostics().notices] == [(7,)]
