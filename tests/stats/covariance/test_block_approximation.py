"""The approximate covariance against its dense definition, and its likelihood against differences."""

from dataclasses import replace

import numpy as np
import pytest
from many_sites import survey

from spglm_core.estimators.likelihood import likelihood_of, parameter_space
from spglm_core.estimators.scoring import glm
from spglm_core.estimators.search import climb, internal_gradient
from spglm_core.model.distance_choice import metric_of
from spglm_core.model.submodels import designs_of, parts_of
from spglm_core.options.model import ModelOptions
from spglm_core.runtime.progress import SILENT
from spglm_core.stats.covariance import places as places_module
from spglm_core.survey.reading import model_formula, read_survey


@pytest.fixture
def small_blocks(monkeypatch):
    for name, value in (("_BLOCK_SITES", 25), ("_KNOTS", 16), ("_MOST_LEVELS", 10)):
        monkeypatch.setattr(places_module, name, value)


def problem_of(text, n=160, **options):
    formula, options = model_formula(text), {"method": "reml", "approximate": True, "crs": "local", **options}
    read, chosen = read_survey(formula, survey(n), options, SILENT), ModelOptions.pick(options)
    metric = metric_of(read, "euclidean", chosen.covariance)
    return parts_of(read, designs_of(read, formula, chosen), chosen, metric)[0].problem


def test_the_matrix_is_exact_within_blocks_and_kriged_through_the_knots_between_them(small_blocks):
    problem = problem_of("value ~ 1", family="gaussian")
    values, blocks = {"partial_sill": 2.0, "range": 30_000.0, "nugget": 0.3}, problem.places.blocks
    xy, knots = problem.places.metric.sites, blocks.knots.metric.sites

    def between(one, other):
        return 2 * np.exp(-np.linalg.norm(one[:, None] - other, axis=2) / 30_000)

    block = blocks.join([np.full(own.count, order) for order, own in enumerate(blocks.places)])
    through = between(xy, knots) @ np.linalg.solve(between(knots, knots), between(knots, xy))
    expected = np.where(block[:, None] == block, between(xy, xy), through) + 0.3 * np.eye(160)
    covariance = problem.covariance_at(values)
    matrix = covariance @ np.eye(160)
    np.testing.assert_allclose(matrix, expected, atol=1e-4)
    noise = np.random.default_rng(0).uniform(0, 2, 160)
    precision, inverse = covariance.factorise(noise), np.linalg.inv(matrix + np.diag(noise))
    np.testing.assert_allclose(precision.solve(np.eye(160)), inverse, atol=1e-10)
    np.testing.assert_allclose(precision.diagonal(), inverse.diagonal())
    assert precision.log_determinant == pytest.approx(-np.linalg.slogdet(inverse)[1])


def test_what_is_omitted_completes_the_true_covariance(small_blocks):
    problem = problem_of("value ~ swell + (1|year) + (1|crew)", family="gaussian")
    values = {"partial_sill": 2.0, "range": 9000.0, "nugget": 0.3, "variance_year": 1.0, "variance_crew": 0.5}
    covariance, weights = problem.covariance_at(values), problem.design
    np.testing.assert_allclose(
        weights.T @ (covariance @ weights) + covariance.omitted(weights),
        weights.T @ problem.covariance.among(problem.places, values) @ weights,
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("value ~ noise", {"family": "gaussian"}),
        ("value ~ noise", {"family": "gaussian", "covariance": "matern32+spherical", "anisotropy": True}),
        ("value ~ noise + (1|year) + (1|crew)", {"family": "gaussian", "method": "ml"}),
        ("value ~ (1|year) + (1|station)", {"family": "gaussian", "covariance": "none"}),
        ("count ~ noise", {"family": "poisson", "time": "year"}),
        ("count ~ noise", {"family": "negative_binomial", "covariance": "ar1", "time": "crew"}),
        ("share ~ noise", {"family": "beta"}),
        ("density ~ noise", {"family": "tweedie", "covariance": "cauchy"}),
    ],
)
def test_the_gradient_agrees_with_differences(small_blocks, text, options):
    problem = problem_of(text, **options)
    plain = glm(replace(problem, design=problem.design / np.sqrt(np.mean(problem.design**2, axis=0))))
    space = parameter_space(problem, plain)
    likelihood = likelihood_of(problem, problem.options.method == "reml", plain)
    point = space.internal({})
    found = internal_gradient(likelihood(space.start(), space.free), space, space.start())
    heights = [
        [likelihood(space.values(point + sign * step), ()).log_likelihood for sign in (1, -1)]
        for step in 1e-4 * np.eye(len(point))
    ]
    np.testing.assert_allclose(found, -np.diff(heights).ravel() / 2e-4, rtol=2e-4, atol=2e-4)


@pytest.mark.parametrize("family", ["gaussian", "negative_binomial"])
def test_newtons_method_reaches_the_peak_that_bfgs_does_in_fewer_steps(monkeypatch, family):
    text = "value ~ noise" if family == "gaussian" else "count ~ noise"
    problem = problem_of(text, 450, family=family, approximate=False)
    plain, calls = glm(problem), []
    space, likelihood = parameter_space(problem, plain), likelihood_of(problem, True, plain)

    def counted(values, free):
        calls.append(values)
        return likelihood(values, free)

    newton, steps = climb(counted, space, {}, SILENT), len(calls)
    monkeypatch.setattr("spglm_core.estimators.search._SMALL", 10_000)
    other = climb(counted, space, {}, SILENT)
    assert newton.converged
    assert newton.height == pytest.approx(other.height, abs=1e-4)
    assert steps < len(calls) - steps
