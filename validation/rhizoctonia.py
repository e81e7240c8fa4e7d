"""Radack and An (2021), and Ver Hoef's method: root rot by Laplace's approximation."""

from functools import partial

import pandas as pd

import spglm_core as sg

from .cases import SHARED, Case

_ROOTS = "data/rhizoctonia.csv"


def _laplace(method):
    fit = partial(sg.fit, "infected ~ 1", pd.read_csv(SHARED / _ROOTS), crs="local", covariance="spherical")
    model = fit(family="binomial", trials="total", method=method)
    table = model.parameter_table().loc[["partial_sill", "range", "nugget"]]
    # Were the field observed, the intercept would have the error of least squares under the same covariance.
    observed = fit(family="gaussian", method="reml", fix=table["estimate"].to_dict())
    return {
        **dict(zip(("sigma2", "phi", "tau2"), table["estimate"])),
        "beta0": model.coefficients.loc["Intercept", "estimate"],
        "se_beta0": model.coefficients.loc["Intercept", "std_error"],
        "se_beta0_uncorrected": observed.coefficients.loc["Intercept", "std_error"],
        "loglik": model.log_likelihood,
        "se_sigma2_phi_tau2": table["std_error"],
        "se_log_sigma2_phi_tau2": table["std_error"] / table["estimate"],
    }


CASES = [
    Case(
        "rhizoctonia_laplace_ml",
        "Rhizoctonia, maximum likelihood (Radack and An, Table 1)",
        "The printed standard errors of the covariance parameters were exponentiated once too often.",
        partial(_laplace, "ml"),
        _ROOTS,
    ),
    Case(
        "rhizoctonia_laplace_reml",
        "Rhizoctonia, restricted likelihood (Ver Hoef's method)",
        "The draft has no worked example. The library reports the corrected standard error.",
        partial(_laplace, "reml"),
        _ROOTS,
    ),
]
