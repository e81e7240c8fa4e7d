"""Tests of a model's terms."""

import numpy as np
import pandas as pd
import pytest
from fixtures.square import codes, fit, squares
from scipy import stats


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
