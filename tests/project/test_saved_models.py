"""Model files of every release open, whole, and predict what they predicted when they were saved."""

import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import FIXTURES

import spglm_core as sg
from spglm_core.catalog import METHODS

FILES = sorted((FIXTURES / "models").glob("*/*.spglm"))


def test_every_method_has_a_saved_model():
    assert {sg.load(path).method for path in FILES} == set(METHODS)


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_saved_model_is_unchanged(path, tmp_path):
    model, then = sg.load(path), json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
    assert (model.formula, model.family, model.distance, model.n) == tuple(then["model"])
    assert model.parameters == then["parameters"]
    assert [notice.message for notice in model.notices] == then["notices"]
    assert_allclose(model.coefficients[["estimate", "std_error"]], then["coefficients"], rtol=1e-9)
    now = model.predict(pd.DataFrame(then["sites"]))
    for column, values in then["predictions"].items():
        assert_allclose(now[column], values, rtol=1e-6, atol=1e-9, err_msg=column)
    constants = then.get("constants", {"depth": 9, "bottom": "mud"})
    assert model.surface(tmp_path / "map.tif", cell_size=1000, constants=constants).cells == then["cells"]
