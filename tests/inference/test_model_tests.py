import numpy as np
import pandas as pd
import pytest
from fixtures.square import fit, squares
from scipy import integrate, stats

import spglm_core as sg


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
