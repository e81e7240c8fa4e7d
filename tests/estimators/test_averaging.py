"""The uncertainty of the covariance parameters, against mcmc with the same priors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulated import survey

import spglm_core as sg
from spglm_core.estimators import averaging, likelihood, scoring

NEW = survey(40, 9)


@pytest.mark.parametrize("size", range(1, 8))
def test_the_nodes_have_a_mean_of_zero_and_unit_covariance(size):
    nodes = averaging._simplex(size)
    assert_allclose(nodes.mean(axis=0), 0, atol=1e-12)
    assert_allclose(nodes.T @ nodes / len(nodes), np.eye(size), atol=1e-12)


@pytest.mark.parametrize(("response", "family"), [("value", "gaussian"), ("count", "poisson")])
def test_few_sites_give_the_predictions_of_mcmc(response, family):
    sites, options = survey(30, 3), {"family": family, "crs": 32617}
    model = sg.fit(response, sites, **options)
    problem = model._fitted.members[0].model.parts[0].problem
    space = likelihood.parameter_space(problem, scoring.glm(problem))
    medians = space.values(averaging._priors(problem, space)[0])
    priors = {name: f"lognormal({median}, 1.3)" for name, median in medians.items()}
    sampled = sg.fit(response, sites, method="mcmc", priors=priors, chains=2, draws=400, **options).predict(
        NEW
    )
    found, plugged = model.predict(NEW), sg.fit(response, sites, method="reml", **options).predict(NEW)
    miss, plugged_miss = ((one["link"] - sampled["link"]) / sampled["link_se"] for one in (found, plugged))
    # Laplace's approximation raises a Poisson field everywhere alike, with or without the nodes.
    assert miss.mean() == pytest.approx(plugged_miss.mean(), abs=0.05)
    assert np.abs(miss - miss.mean()).max() < 0.1
    assert miss.std() < plugged_miss.std()
    assert (found["link_se"] / sampled["link_se"]).mean() == pytest.approx(1, abs=0.05)
    assert (found["se"] / found["mean"] / (sampled["se"] / sampled["mean"])).median() == pytest.approx(
        1, abs=0.12
    )
