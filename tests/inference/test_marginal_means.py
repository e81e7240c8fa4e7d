"""Marginal means and their contrasts."""

import numpy as np
import pytest
from fixtures.square import codes, fit
from scipy import stats

import spglm_core as sg


def test_only_what_the_design_can_tell_is_estimated(simulate):
    sites = simulate(1, 60).query("a != 'p' or b != 'u'")
    model = fit("z ~ a * b", sites, covariance="none")
    cells = model.marginal_means(["a", "b"])
    assert cells["estimable"].tolist() == [False, *[True] * 5]
    np.testing.assert_allclose(cells["mean"][1:], sites.groupby(["a", "b"]).z.mean())
    np.testing.assert_allclose(
        model.marginal_means("a")["mean"], [np.nan, *cells["mean"][2:].groupby("a").mean()]
    )
    assert model.pairwise("a")["p_value"].isna().tolist() == [True, True, False]
    assert "not-estimable" in codes(model.contrast({"Intercept": 1}).attrs["notices"])
    twins = fit("z ~ depth + I(2 * depth)", sites, covariance="none")
    assert twins.anova()["df"].tolist() == [0, 0]
    found = twins.contrast({"one": {"depth": 1}, "both": {"depth": 1, "I(2 * depth)": 2}})["estimate"]
    np.testing.assert_allclose(found, [np.nan, np.polyfit(sites.depth, sites.z, 1)[0]])


def test_tukey_equals_scipy(simulate):
    sites = simulate(2, 40)
    found = fit("z ~ a", sites, covariance="none").pairwise("a", level=0.9)
    expected, upper = stats.tukey_hsd(*(group.z for _, group in sites.groupby("a"))), np.triu_indices(3, 1)
    np.testing.assert_allclose(found["p_value"], expected.pvalue[upper], atol=1e-8)
    np.testing.assert_allclose(found["lower"], expected.confidence_interval(0.9).low[upper], atol=1e-6)


def test_means_hold_covariates_and_offsets_and_a_joint_contrast_is_the_term_test(simulate):
    sites = simulate(3).assign(area=2.0)
    model = fit("count ~ a + depth + offset(log(area))", sites, method="quasi")
    beta = model.coefficients["estimate"]
    means = model.marginal_means("a", at={"depth": 1.5})
    assert means.loc["q", "mean"] == pytest.approx(
        2 * np.exp(beta["Intercept"] + beta["a[T.q]"] + 1.5 * beta["depth"])
    )
    assert model.pairwise("a", adjust="holm").loc[("p", "q"), "ratio"] == pytest.approx(
        np.exp(-beta["a[T.q]"])
    )
    rows = {"1": {"p": 1, "q": -1}, "2": {"q": 1, "r": -1}, "their sum": {"p": 1, "r": -1}}
    assert model.contrast(rows, "a").attrs["joint"] == pytest.approx(model.anova().loc["a"].to_dict())
    for call, message in [
        (lambda: model.marginal_means("depth"), r"C\(depth\)"),
        (lambda: model.marginal_means("a", at={"dept": 1}), "cannot set"),
        (lambda: model.contrast({"s": 1}, "a"), "p, q, r"),
        (model.criteria, "no likelihood"),
        (model.profile, "no likelihood"),
    ]:
        with pytest.raises(sg.InputError, match=message):
            call()
