"""The family and the method that are chosen where none is named."""

import pytest
from simulated import survey

import spglm_core as sg

SITES, UTM = survey(80, 1), {"crs": "EPSG:32617"}


@pytest.mark.parametrize(
    ("response", "family"),
    [
        ("count", "negative_binomial"),
        ("density", "tweedie"),
        ("amount", "gamma"),
        ("I(value - 2)", "gaussian"),
        ("I(value + 20)", "gaussian"),
        ("count > 3", "binomial"),
        ("I(100 * count + 40)", "gamma"),
        ("share", "bounded"),
        ("I(amount / 100)", "gamma"),
    ],
)
def test_the_family_is_chosen_from_the_response_and_the_reason_is_given(response, family):
    model = sg.fit(response, SITES, method="reml", **UTM)
    assert model.family == family
    assert any(notice.code == "model-chosen" and family in notice.message for notice in model.notices)


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({}, "auto"),
        ({"method": "auto"}, "auto"),
        ({"covariance": "none"}, "reml"),
        ({"fix": {"range": 900}}, "reml"),
    ],
)
def test_the_default_is_auto_unless_the_options_describe_one_model(options, method):
    assert sg.fit("value", SITES, **UTM, **options).method == method


def test_falling_back_to_a_quasi_method_is_a_warning():
    model = sg.fit("density", SITES, family="poisson", **UTM)
    assert model.method == "quasi-latent"
    assert [notice.warning for notice in model.notices if notice.code == "method-fallback"] == [True]
