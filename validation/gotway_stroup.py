"""Gotway and Stroup (1997): the Hessian fly trial and the Wolfcamp aquifer."""

from functools import partial

import numpy as np
import pandas as pd

import spglm_core as sg

from .cases import SHARED, Case, paper_data

_WOLFCAMP = "data/wolfcamp.csv"


def _hessian_fly(response, **options):
    plots = paper_data("hessian_fly")
    plots = plots.assign(east=3.7 * plots.pop("lng"), north=3.7 * plots.pop("lat"))
    formula = f"{response} ~ C(block, ref=4) + C(entry, ref=16)"
    model = sg.fit(formula, plots, x="east", y="north", crs="local", **options)
    means = model.marginal_means("entry")
    return {
        "beta": model.coefficients["estimate"],
        "p": means["mean"],
        "se_eta": means["link_se"],
        "se_p": means["se"],
        "se_p_delta": means["se"],
        "se_p_as_printed": means["link_se"] * np.sqrt(np.abs(means["mean"] * (1 - means["mean"]))),
        "wald_chi2": model.anova()["chi_square"],
        "pearson_dispersion": model.statistics.get("pearson_dispersion"),
        "sigma2": model.parameters.get("partial_sill"),
    }


def _wolfcamp(**options):
    wells = pd.read_csv(SHARED / _WOLFCAMP)[["x_mi", "y_mi", "high"]]
    model = sg.fit(
        "high ~ x_mi + y_mi",
        wells,
        x="x_mi",
        y="y_mi",
        crs="local",
        family="binomial",
        method="quasi",
        **options,
    )
    points = pd.DataFrame({"x_mi": [0, 20, 50, -40], "y_mi": [100, 80, 40, 140]})
    return {
        "beta": model.coefficients["estimate"],
        "se": model.coefficients["std_error"],
        "prediction": model.predict(points)["mean"],
        "range_miles": model.parameters.get("range"),
    }


_binomial = partial(_hessian_fly, "damaged", family="binomial", trials="n", method="quasi")
_SPHERICAL = {"covariance": "spherical", "nugget": False}
_PRINTED_ERRORS = (
    "The paper's standard errors of p are se(eta) sqrt(p (1 - p)), shown as `se_p_as_printed`. The library "
    "reports the delta method's se(eta) p (1 - p)."
)

CASES = [
    Case(
        "hessian_gee_spatial",
        "Hessian fly, spatial binomial model (Tables 1 and 2)",
        f"{_PRINTED_ERRORS} The printed coefficients are up to 0.05 nearer zero, as they would be if counts "
        "of 0 and n had been moved inward. The dispersion is held at 1, as in the paper, although its "
        "estimate is 4.",
        partial(_binomial, fix={"range": 11.6, "dispersion": 1}, **_SPHERICAL),
    ),
    Case(
        "hessian_glm_independent",
        "Hessian fly, independent binomial model (Table 2)",
        "The standard errors differ in the same way.",
        partial(_binomial, covariance="none", fix={"dispersion": 1}),
    ),
    Case(
        "hessian_gls_normal",
        "Hessian fly, normal errors (Table 2)",
        "",
        partial(
            _hessian_fly, "damaged / n", family="gaussian", method="reml", fix={"range": 11.6}, **_SPHERICAL
        ),
    ),
    Case(
        "wolfcamp_gee_fixed_range",
        "Wolfcamp aquifer, range held at 53.9 miles (section 4.3)",
        "The paper runs three coefficients together as (-7.39 10.08), with the signs of the opposite "
        "event. They are read here as 7.39, -0.10 and -0.08. The predictions are those of its equation 3.6.",
        partial(_wolfcamp, fix={"range": 53.9, "dispersion": 1}, **_SPHERICAL),
        _WOLFCAMP,
    ),
    Case(
        "wolfcamp_glm_independent",
        "Wolfcamp aquifer, independent model",
        "Nothing is published. The two classes are nearly separated, which makes this a hard case for "
        "scoring.",
        partial(_wolfcamp, covariance="none", fix={"dispersion": 1}),
        _WOLFCAMP,
    ),
    Case(
        "wolfcamp_gee_iterated_range",
        "Wolfcamp aquifer, range estimated (section 4.3)",
        "The paper does not give its bins. These are 5 miles wide, up to 100; others move the range by up "
        "to 14 miles, so the close agreement proves little.",
        partial(_wolfcamp, bin_edges=range(0, 101, 5), **_SPHERICAL),
        _WOLFCAMP,
    ),
]
