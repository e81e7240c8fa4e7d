"""Predictions at points, and the reference assessment."""

import numpy as np
from numpy.testing import assert_allclose
from simulated import arguments, survey

import spglm_core as sg

DATA = survey(40, 3)


def fit(family, method, data=DATA, **more):
    formula, options = arguments(family)
    return sg.fit(formula, data, method=method, **options, **more)


def test_assessment_flags_impaired_sites_and_passes_clean_ones():
    data = survey(300, 4).assign(
        count=lambda table: np.random.default_rng(0).poisson(20 * np.exp(table["value"]))
    )
    model, tests = fit("poisson", "reml", data[:150]), data[150:]
    clean, impaired = model.assess(tests), model.assess(tests.assign(count=tests["count"] // 10))
    assert 0.9 <= (clean["verdict"] == "as expected").mean() < 1
    assert (impaired["verdict"] == "low").mean() > 0.9
    assert_allclose(clean["observed_over_expected"], tests["count"] / model.predict(tests)["mean"])
    assert (impaired["verdict"] == "low").equals(impaired["observed"] < impaired["lower"])
