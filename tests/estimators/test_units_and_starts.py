"""No result depends on the unit of an input, and no parameter without effect is called estimated."""

import numpy as np
import pandas as pd
import pytest

import spglm_core as sg


def survey():
    rng = np.random.default_rng(2)
    xy, depth = rng.uniform(0, 1000, (40, 2)), rng.uniform(5, 40, 40)
    field = np.linalg.cholesky(0.6 * np.exp(-np.hypot(*(xy[:, None] - xy).T) / 250)) @ rng.normal(size=40)
    v = rng.gamma(5, np.exp(1 + field + 0.02 * depth) / 5)
    table = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "depth": depth, "v": v, "own": range(40)})
    return table.assign(patchy=v * (rng.uniform(size=40) < 0.75), bay=rng.integers(0, 5, 40))


TABLE = survey()


@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("v", {}),
        ("patchy", {"family": "tweedie"}),
        ("v", {"family": "student", "method": "reml"}),
        ("v", {"family": "gamma", "method": "pql"}),
        ("patchy", {"family": "poisson", "method": "quasi"}),
    ],
)
def test_the_units_of_the_response_the_covariates_and_the_plane_do_not_matter(response, options):
    def predicted(unit):
        table = TABLE.assign(**{response: TABLE[response] * unit}, depth=TABLE["depth"] / unit)
        table[["x", "y"]] *= unit**0.4
        model = sg.fit(f"{response} ~ depth", table[:36], crs="local", **options)
        return model.predict(table[36:])[["mean", "se", "upper"]] / unit

    np.testing.assert_allclose(predicted(1e-8), predicted(1e6), rtol=2e-3)


def test_a_concentration_is_neither_a_share_nor_a_count():
    values = np.minimum(np.rint(TABLE["v"] * 9), 100)
    for unit, factor in (("ug/kg", 1), ("mg/kg", 1e-2), ("ng/kg", 10)):
        table = TABLE.assign(result=values * factor, unit=unit)
        assert sg.fit("result ~ 1", table, method="ml", covariance="none").family == "gamma"


@pytest.mark.parametrize(
    ("formula", "options", "loose"),
    [
        ("v ~ C(bay) + (1 | bay)", {}, {"variance_bay"}),
        ("v ~ C(bay) + (1 | bay)", {"family": "gamma", "method": "pql"}, {"variance_bay"}),
        ("v ~ 1 + (1 | own)", {"covariance": "none"}, {"variance_own", "nugget"}),
        ("v ~ 1", {"fix": {"partial_sill": 0}}, {"range"}),
        ("v ~ depth", {}, set()),
    ],
)
def test_a_parameter_without_effect_is_not_called_estimated(formula, options, loose):
    model = sg.fit(formula, TABLE, **{"family": "lognormal", "method": "reml", **options})
    table = model.parameter_table()
    assert set(table.index[table["status"] == "undetermined"]) == loose
    assert ("parameters-undetermined" in [notice.code for notice in model.notices]) == bool(loose)
