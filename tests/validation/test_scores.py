"""Every score of a cross-validation against its definition, where the predictions have a closed form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.spatial.distance import cdist
from simulated import survey

import spglm_core as sg


def assert_scores(validation, y, law, log_density, crps):
    mean, sd = np.broadcast_to(law.mean(), y.shape), law.std()
    lower, upper = law.ppf(0.025), law.ppf(0.975)
    columns = {
        "mean": mean,
        "lower": lower,
        "upper": upper,
        "observation_se": sd,
        "error": y - mean,
        "standardised": (y - mean) / sd,
        "log_score": -log_density,
        "crps": crps,
    }
    for name, expected in columns.items():
        assert_allclose(validation.sites[name], expected, rtol=1e-4, atol=1e-6, err_msg=name)
    rmse = np.linalg.norm(y - mean) / len(y) ** 0.5
    expected = {
        "n": len(y),
        "rmse": rmse,
        "press": rmse,
        "bias": mean.mean() - y.mean(),
        "mean_ratio": mean.sum() / y.sum(),
        "crps": np.mean(crps),
        "log_score": -log_density.mean(),
        "coverage_95": np.mean((lower <= y) & (y <= upper)),
        "rs": columns["standardised"].mean(),
        "rmsr": np.linalg.norm(columns["standardised"]) / len(y) ** 0.5,
    }
    assert abs(expected["bias"]) > 0.01 and expected["coverage_95"] < 0.9, "the case must tell errors apart"
    assert {name: validation.scores[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_scores_of_simple_kriging():
    sites, held = survey(25, 2), {"Intercept": 0.5, "partial_sill": 0.2, "range": 2000, "nugget": 0.05}
    model = sg.fit("value", sites, family="gaussian", method="reml", crs="local", fix=held)
    y, xy = sites["value"].to_numpy(), sites[["x", "y"]]
    precision = np.linalg.inv(0.2 * np.exp(-cdist(xy, xy) / 2000) + 0.05 * np.eye(25))
    mean, sd = y - precision @ (y - 0.5) / precision.diagonal(), precision.diagonal() ** -0.5
    law, validation, beyond = stats.norm(mean, sd), model.cv(), np.linspace(0, 8, 4001)[:, None]
    crps = integrate.trapezoid(law.cdf(y - beyond) ** 2 + law.sf(y + beyond) ** 2, beyond, axis=0)
    assert_scores(validation, y, law, law.logpdf(y), crps)
    assert_allclose(validation.sites["pit"], law.cdf(y), atol=1e-8)


def test_scores_of_counts_with_a_known_mean():
    y, law = np.array([0, 1, 2, 3, 5, 6, 6, 8, 11, 12, 19]), stats.poisson(6)
    held = {"covariance": "none", "nugget": False, "fix": {"Intercept": np.log(6)}}
    validation = sg.fit("n", pd.DataFrame({"n": y}), family="poisson", method="reml", **held).cv()
    counts = np.arange(60)[:, None]
    assert_scores(validation, y, law, law.logpmf(y), np.sum((law.cdf(counts) - (y <= counts)) ** 2, axis=0))
    within_step = (validation.sites["pit"] - law.cdf(y - 1)) / law.pmf(y)
    assert within_step.between(0, 1).all()
    assert within_step.std() > 0.15


def test_a_non_detect_is_scored_by_a_draw_below_its_limit():
    sites, held = (
        pd.DataFrame({"zinc": ["<0.5", "<0.5", "0.7", "1", "1.5", "2", "4"]}),
        {"Intercept": 0, "nugget": 1},
    )
    options = {"family": "lognormal", "method": "reml", "covariance": "none", "below_limit": "censor"}
    validation = sg.fit("zinc", sites, fix=held, **options).cv()
    completed = stats.lognorm(1).ppf(validation.sites["pit"])
    assert completed[:2].max() < 0.5
    assert_allclose(completed[2:], [0.7, 1, 1.5, 2, 4])
    assert validation.scores["bias"] == pytest.approx(np.exp(0.5) - completed.mean(), rel=1e-4)
