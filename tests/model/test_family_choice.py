"""The family that is chosen where none is named."""

import pytest
from simulated import survey

import spglm_core as sg

UTM = {"crs": "EPSG:32617"}


@pytest.mark.parametrize(
    ("response", "family"),
    [
        ("count", "negative_binomial"),
        ("density", "tweedie"),
        ("amount", "gamma"),
        ("I(value - 2)", "gaussian"),
        ("I(value + 20)", "gaussian"),
        ("count > 3", "binomial"),
    ],
)
def test_the_family_is_chosen_from_the_response_and_the_reason_is_given(response, family):
    model = sg.fit(response, survey(80, 1), **UTM)
    assert (model.family, model.method) == (family, "reml")
    assert any(notice.code == "model-chosen" and family in notice.message for notice in model.notices)
