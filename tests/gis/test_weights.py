"""SAR weights reach the right sites, however they are ordered or stored."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import spglm_core as sg

COUNT, RHO = 12, 0.3
RNG = np.random.default_rng(0)
WEIGHTS = RNG.uniform(0, 0.15, (COUNT, COUNT)) * (1 - np.eye(COUNT))
NAMES = ["007", *(f"S{number}" for number in range(1, COUNT))]
DATA = pd.DataFrame({"site": NAMES, "value": RNG.normal(5, 1, COUNT)})
LABELLED = pd.DataFrame(WEIGHTS, DATA["site"], DATA["site"])
SHUFFLED = LABELLED.iloc[RNG.permutation(COUNT), RNG.permutation(COUNT)]


def log_likelihood(weights, data=DATA, **options):
    held = {"rho": RHO, "partial_sill": 1.0, "Intercept": 5.0}
    model = {"family": "gaussian", "method": "ml", "covariance": "sar", "nugget": False, "fix": held}
    return sg.fit("value", data, weights=weights, **model, **options).log_likelihood


def closed_form(kept=slice(None)):
    weights = WEIGHTS[kept, kept]
    root = np.eye(len(weights)) - RHO * weights
    return stats.multivariate_normal(cov=np.linalg.inv(root.T @ root)).logpdf(DATA["value"][kept] - 5)


@pytest.mark.parametrize("form", [np.array, pd.DataFrame, sparse.csr_matrix])
def test_bare_numbers_are_in_the_order_of_the_data(form):
    assert_allclose(log_likelihood(form(WEIGHTS), id="site"), closed_form())


def test_labels_are_matched_to_the_ids():
    assert_allclose(log_likelihood(SHUFFLED, id="site"), closed_form())


def test_files_with_and_without_labels(tmp_path):
    SHUFFLED.to_csv(tmp_path / "labelled.csv")
    np.savetxt(tmp_path / "bare.csv", WEIGHTS, delimiter=",")
    assert_allclose(log_likelihood(tmp_path / "labelled.csv", id="site"), closed_form())
    assert_allclose(log_likelihood(tmp_path / "bare.csv"), closed_form())


@pytest.mark.parametrize("weights", [WEIGHTS, SHUFFLED])
def test_a_row_that_is_left_out_takes_its_weights_with_it(weights):
    data = DATA.assign(value=DATA["value"].where(DATA.index > 0))
    assert_allclose(log_likelihood(weights, data, id="site"), closed_form(slice(1, None)))


@pytest.mark.parametrize(
    ("weights", "data", "options", "message"),
    [
        (SHUFFLED, DATA, {}, "Set id"),
        (SHUFFLED.drop(columns="S3"), DATA, {"id": "site"}, "no row and column for S3"),
        (SHUFFLED, DATA.replace("S2", "S3"), {"id": "site"}, "S3 is repeated"),
        (WEIGHTS[1:, 1:], DATA, {}, "12 by 12"),
        (WEIGHTS + np.eye(COUNT), DATA, {}, "zeros on the diagonal"),
    ],
)
def test_weights_that_do_not_fit_the_sites_are_refused(weights, data, options, message):
    with pytest.raises(sg.InputError, match=message):
        log_likelihood(weights, data, **options)
