import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import spglm

import spglm_core as sg
from spglm_core.stats.hypotheses import holm, range_tail


def fit(formula, sites, **options):
    family = "poisson" if formula.startswith("count") else "gaussian"
    return sg.fit(formula, sites, **{"crs": "local", "family": family, "method": "reml", **options})


def codes(notices):
    return {notice.code for notice in notices}


def squares(sites, *columns):
    """The residual sum of squares about the means of the columns' combinations, added together."""
    design = np.hstack([pd.get_dummies(sites[list(names)].sum(axis=1)).to_numpy(float) for names in columns])
    return np.sum((sites.z - design @ np.linalg.lstsq(design, sites.z, rcond=None)[0]) ** 2)


@pytest.mark.parametrize("empty_cell", [False, True])
@pytest.mark.parametrize("formula", ["z ~ a * b", "z ~ b + C(a, ref='r') + C(a, ref='r'):b"])
def test_anova_equals_type_ii_sums_of_squares(simulate, formula, empty_cell):
    sites = simulate(1, 60)
    sites = sites[(sites.a != "p") | (sites.b != "u") | (not empty_cell)]
    table = fit(formula, sites, covariance="none").anova()
    full, additive, left = squares(sites, "ab"), squares(sites, "a", "b"), len(sites) - 6 + empty_cell
    extra = [squares(sites, "b") - additive, squares(sites, "a") - additive, additive - full]
    table, df = table if formula == "z ~ a * b" else table.iloc[[1, 0, 2]], np.array([2, 1, 2 - empty_cell])
    assert table["df"].tolist() == df.tolist()
    np.testing.assert_allclose(table["p_value"], stats.f.sf(extra / df / (full / left), df, left), rtol=1e-6)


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


@pytest.mark.parametrize(("means", "df"), [(2, 1), (16, 3), (16, 9), (100, 48), (5, 5000), (30, np.inf)])
def test_studentised_range_equals_scipy(means, df):
    q = np.array([0.5, 3, 5, 8])
    np.testing.assert_allclose(range_tail(q, means, df), stats.studentized_range.sf(q, means, df), atol=1e-6)


def test_holm():
    np.testing.assert_allclose(
        holm(np.array([0.04, np.nan, 0.01, 0.03, 0.9])), [0.09, np.nan, 0.04, 0.09, 0.9]
    )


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


def test_quasi_tests_are_doubted_only_where_the_nugget_vanishes(simulate):
    for nugget, doubted in ((0.0, True), (1.0, False)):
        model = fit("z ~ depth + a", simulate(3, 200, nugget=nugget), method="quasi")
        assert ("tests-optimistic" in codes(model.anova().attrs["notices"])) == doubted


def test_an_effect_between_groups_is_tested_against_the_groups():
    generator, plot = np.random.default_rng(4), np.repeat(np.arange(6), 10)
    sites = pd.DataFrame(
        {"plot": plot, "dosed": plot % 2, "z": generator.normal(size=6)[plot] + generator.normal(size=60)}
    )
    means = sites.groupby("plot").z.mean()
    found = fit("z ~ C(dosed) + (1 | plot)", sites, covariance="none", crs=None).anova().iloc[0]
    assert found["denominator_df"] == 4
    assert found["p_value"] == pytest.approx(stats.ttest_ind(means[::2], means[1::2]).pvalue, rel=1e-3)


def test_likelihood_ratio_and_criteria_of_least_squares(simulate):
    sites = simulate(5, 50)
    small, large = (fit(text, sites, covariance="none", method="ml") for text in ("z ~ b", "z ~ a + b"))
    statistic = 50 * np.log(squares(sites, "b") / squares(sites, "a", "b"))
    test = sg.likelihood_ratio_test(large, small)
    assert (test.statistic, test.df, test.p_value) == pytest.approx(
        (statistic, 2, stats.chi2.sf(statistic, 2))
    )
    deviance = 50 * (1 + np.log(2 * np.pi * squares(sites, "b") / 50))
    assert [small.criteria()[name] for name in ("aic", "bic")] == pytest.approx(
        [deviance + 6, deviance + 3 * np.log(50)]
    )


def test_likelihood_ratio_on_a_boundary_and_where_it_is_not_valid(simulate, split_lake):
    sites = simulate(6, 60)
    full = fit("z ~ depth", sites)
    test = sg.likelihood_ratio_test(fit("z ~ depth", sites, nugget=False), full)
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)
    assert sg.likelihood_ratio_test(fit("z ~ depth", sites, covariance="none"), full).p_value < 0.01
    for other in (fit("z ~ depth", sites, covariance="matern"), fit("z ~ depth", sites, fix={"range": 50})):
        test = sg.likelihood_ratio_test(full, other)
        assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1))
    for other, message in [
        (fit("z ~ 1", sites), "same terms"),
        (fit("z ~ I(2 * depth)", sites, nugget=False), "written the same"),
        (fit("z ~ depth", sites[1:], nugget=False), "same rows"),
        (fit("z ~ depth", sites, method="quasi"), "two fits by ml"),
        (fit("z ~ depth", sites, covariance="gaussian", nugget=False), "not nested"),
        (fit("z ~ depth", sites, water=split_lake, nugget=False), "not nested"),
        (full, "not nested"),
    ]:
        with pytest.raises(sg.InputError, match=message):
            sg.likelihood_ratio_test(full, other)
    with pytest.raises(sg.InputError, match="not nested"):
        sg.likelihood_ratio_test(*(fit(text, sites, method="ml") for text in ("z ~ depth", "z ~ a")))


@pytest.mark.parametrize("power", [0.5, 1.5, 2, 3])
def test_variance_function_test_integrates_the_quasi_deviance(power):
    generator, mu = np.random.default_rng(7), np.repeat([1.0, 10, 100], 15)
    sites = pd.DataFrame({"group": mu, "z": generator.gamma(8, mu / 8)})
    options = {"method": "quasi", "covariance": "none", "link": "log", "crs": None}
    first = fit("z ~ C(group)", sites, family="poisson", **options)
    test = sg.variance_function_test(
        first, fit("z ~ C(group)", sites, family="tweedie", fix={"power": power}, **options)
    )
    pairs = zip(sites.z, sites.groupby("group").z.transform("mean"))
    deviance = sum(2 * integrate.quad(lambda t, y=y: (y - t) / t**power, m, y)[0] for y, m in pairs)
    assert test.details["deviance_second"] == pytest.approx(deviance)
    assert power > 2 or (test.statistic > 0) == (power > 1)


@pytest.mark.parametrize("method", ["reml", "quasi"])
def test_isotropy(simulate, method):
    stretched = sg.isotropy_test(fit("z ~ depth + a", simulate(8, 200, 400, 0.02, stretch=6), method=method))
    assert stretched.p_value <= 0.02
    assert sg.isotropy_test(fit("z ~ depth + a", simulate(8, 100), method=method)).p_value > 0.05


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("reml", {"criterion": "bic"}),
        ("ml", {"criterion": "bic", "search": "forward"}),
        ("quasi", {"significance": 0.01}),
    ],
)
def test_stepwise_finds_the_true_terms(simulate, method, options):
    sites = simulate(9, 80)
    found = sg.stepwise(fit("z ~ depth * b + noise + a", sites, method=method), keep="noise", **options)
    assert found.model.formula == found.steps["formula"].iloc[-1] == "z ~ depth + noise + a"
    direct = fit(found.model.formula, sites, method=method)
    pd.testing.assert_frame_equal(found.model.coefficients, direct.coefficients)
    if "search" not in options:
        assert found.steps["term"].tolist() == ["", "depth:b", "b"]


def test_profile_limits_of_a_slope_have_a_closed_form(simulate):
    sites = simulate(10, 30)
    line = stats.linregress(sites.depth, sites.z)
    margin = line.stderr * np.sqrt(28 * np.expm1(stats.chi2.ppf(0.95, 1) / 30))
    found = fit("z ~ depth", sites, covariance="none", method="ml").profile("depth")
    assert (found.lower, found.upper) == pytest.approx((line.slope - margin, line.slope + margin), abs=2e-4)


def test_diagnostics_tell_a_right_model_from_a_wrong_one(simulate):
    sites = simulate(11, 200)
    right = fit("count ~ depth", sites).diagnostics()
    assert stats.kstest(right.table["quantile"], "norm").pvalue > 0.05
    wrong = fit("count ~ depth", sites, covariance="none", nugget=False).diagnostics()
    assert wrong.statistics["quantile_sd"] > 1.2
    assert "residuals-correlated" in codes(wrong.notices)
    sites.loc[6, "z"] += 10
    assert [n.rows for n in fit("z ~ depth + a", sites).diagnostics().notices] == [(7,)]


def test_commands_give_what_python_gives(simulate, tmp_path):
    sites, paths = (
        simulate(12, 60),
        [tmp_path / name for name in ("full.spglm", "plain.spglm", "chosen.spglm")],
    )
    model, plain = (fit("z ~ depth + a + noise", sites, covariance=name) for name in ("exponential", "none"))
    model.save(paths[0])
    plain.save(paths[1])

    def run(*arguments):
        assert spglm(*arguments, *["--overwrite"] * ("--out" in arguments)).stdout.strip()
        return json.loads(spglm(*arguments, "--json", *["--overwrite"] * ("--out" in arguments)).stdout)

    for arguments, table, column in [
        (["anova"], model.anova(), "p_value"),
        (["anova", "--correlations"], model.coefficient_correlations(), "depth"),
        (["means", "--factor", "a", "--at", "depth=2"], model.marginal_means("a", at={"depth": 2}), "mean"),
        (
            ["means", "--factor", "a", "--pairwise", "--adjust", "holm"],
            model.pairwise("a", adjust="holm"),
            "lower",
        ),
        (
            ["contrast", "--weights", "a[T.q]=1,a[T.r]=-1"],
            model.contrast({"q": 1, "r": -1}, "a"),
            "std_error",
        ),
        (
            ["profile", "--value", 90, "--plot", tmp_path / "p.pdf"],
            model.profile("range", [90]).table,
            "nugget",
        ),
    ]:
        printed = run(arguments[0], paths[0], *arguments[1:], "--out", tmp_path / "table.csv")
        np.testing.assert_allclose([row[column] for row in printed["rows"]], table[column], rtol=1e-6)
        np.testing.assert_allclose(pd.read_csv(tmp_path / "table.csv")[column], table[column], rtol=1e-6)
    printed = run("residuals", paths[0], "--out", tmp_path / "r.csv", "--plot", tmp_path / "r.png")
    assert printed["moran_i"] == pytest.approx(model.diagnostics().statistics["moran_i"])
    assert (
        run("test", "likelihood-ratio", *paths[:2])["p_value"]
        == sg.likelihood_ratio_test(model, plain).p_value
    )
    assert run("test", "isotropy", paths[0])["df"] == 2
    assert (
        run("stepwise", paths[0], "--out", paths[2])["formula"]
        == sg.load(paths[2]).formula
        == "z ~ depth + a"
    )
    assert spglm("test", "likelihood-ratio", paths[0], paths[2]).exit_code == 2
