"""The three methods from end to end on real surveys."""

import numpy as np
import pytest
from support import shared
from surveys import SURVEYS

import spglm_core as sg

DEPTH = {"depth_m": 40}
CASES = {
    "Huron counts": ("Huron Diporeia counts", "negative_binomial", DEPTH),
    "Huron Tweedie": ("Huron Diporeia density", "tweedie", DEPTH),
    "Huron hurdle": ("Huron Diporeia density", "hurdle_gamma", DEPTH),
    "Rhizoctonia": ("Rhizoctonia", "binomial", {}),
    "Rongelap": ("Rongelap", "poisson", {"time_s": 300}),
    "Gambia": ("Gambia villages", "binomial", {"green": 45}),
}


def fit(name, **more):
    formula, table, options = SURVEYS[name].read(shared("data"))
    return sg.fit(formula, table, **options, **more), table


def test_mcem_agrees_with_the_published_laplace_fit_of_rhizoctonia():
    """Radack and An (2021), Table 1, with the standard errors by the delta method."""
    model, _ = fit("Rhizoctonia", covariance="spherical", method="mcem")
    table = model.parameter_table().loc[["partial_sill", "range", "nugget"]]
    found = np.append(model.coefficients["estimate"], table["estimate"])
    published, errors = np.array([-1.7183, 0.10571, 148.66, 0.46676]), np.array([0.0974, 0.117, 45.8, 0.127])
    assert model.converged and np.abs((found - published) / errors).max() < 0.05
    assert np.append(model.coefficients["std_error"], table["std_error"]) == pytest.approx(errors, rel=0.05)


@pytest.mark.parametrize("method", ["pql", "mcem", "mcmc"])
@pytest.mark.parametrize("case", CASES)
def test_fit_save_load_predict_map_and_validate(case, method, tmp_path):
    name, family, constants = CASES[case]
    short = {"mcmc": {"chains": 2, "draws": 20}, "mcem": {"draws": 300}, "pql": {}}[method]
    model, table = fit(name, family=family, method=method, **short)
    assert model.converged == (method != "mcmc") and f"fitted by {method}" in model.summary()
    loaded, observed = sg.load(model.save(tmp_path / "model.spglm")), model.sites
    found = loaded.predict(table.iloc[observed["row"] - 1])
    assert observed["observed"].between(found["lower"].to_numpy(), found["upper"].to_numpy()).mean() > 0.9
    size = loaded.surface_size(cell_size=100)
    size = 100 * np.sqrt(size.cells / 200)
    assert loaded.surface(tmp_path / "map.tif", cell_size=size, constants=constants).cells > 100
    assert loaded.cv(folds=5).scores["coverage_95"] > 0.85
