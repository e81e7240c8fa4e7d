"""Dolan (1999): polio counts, California plants and Diporeia."""

from functools import partial

import numpy as np
import pandas as pd

import spglm_core as sg

from .cases import Case, paper_data

_SEASONS = " + ".join(f"{wave}(2 * pi * (t - 1) / {months})" for months in (12, 6) for wave in ("cos", "sin"))
_LOGS = "species ~ log(area) + log(elevation) + log(north)"
_PLANT_MODELS = {
    "ols": ("species ~ area + elevation + north", {"family": "gaussian", "method": "reml"}),
    "poisson": (_LOGS, {"family": "poisson", "method": "quasi", "fix": {"dispersion": 1}}),
    "negbin_variance": (_LOGS, {"family": "poisson", "method": "quasi-latent"}),
}


def _figures(model):
    table = model.coefficients
    sigma2 = model.statistics.get("latent_variance", model.parameters.get("nugget"))
    return {"beta": table["estimate"], "se": table["std_error"], "sigma2": sigma2}


def _polio(series, **options):
    formula = f"cases_{series} ~ I((t - 85) / 1000) + {_SEASONS}"
    model = sg.fit(formula, paper_data("polio"), family="poisson", method="quasi-latent", **options)
    shape = model.diagnostics().statistics
    return {
        **_figures(model),
        "rho": model.parameters.get("rho"),
        "theta1_theta2": [model.statistics.get(name) for name in ("residual_sill", "residual_rho")],
        "beta_correlation": model.coefficient_correlations().to_numpy()[np.tril_indices(6, -1)],
        "residual_skewness_excess_kurtosis_unbiased": [shape["raw_skewness"], shape["raw_excess_kurtosis"]],
    }


def _plants(kind, **changes):
    formula, options = _PLANT_MODELS[kind]
    regions = paper_data("california_plants").rename(columns={"latitude": "north"})
    return sg.fit(formula, regions, covariance="none", **{**options, **changes})


def _plant_fit(kind):
    likelihood = _plants(kind, method="ml").log_likelihood if kind == "ols" else None
    return {**_figures(_plants(kind)), "loglik": likelihood}


def _plant_cv(kind):
    scores = _plants(kind).cv(refit=True).scores
    found = {"Rs": scores["rs"], "RMSRs": scores["rmsr"], "PRESS": scores["press"]}
    return {**found, "RMSRs_with_divisor_22": scores["rmsr"] * (22 / 21) ** 0.5}


def _variance_functions():
    test = sg.variance_function_test(_plants("poisson"), _plants("negbin_variance"))
    found = {"abs_lambda": abs(test.statistic), "signed_lambda": test.statistic}
    for place, name in (("first", "poisson"), ("second", "negbin")):
        found[f"deviance_{name}"] = test.details[f"deviance_{place}"]
        found[f"sum_log_v_{name}"] = test.details[f"sum_log_variance_{place}"]
    return found


def _intervals():
    """Krige from invented sites, of which one has the correlation 1/2 with the target and the rest none."""
    rows = []
    for trend, residual, error in ((15.74, 0.18, 5.35), (1.69, -1.61, 5.76)):
        sites = pd.DataFrame({"x": [np.log(2), 100, 200], "y": 0.0, "z": [trend + 2 * residual, 0, 1]})
        fix = {"partial_sill": error**2 / 0.75, "range": 1, "nugget": 0}
        kriging = sg.classical_kriging("z", sites, crs="local", mean=trend, fix=fix)
        rows.append(kriging.predict(pd.DataFrame({"x": [0.0], "y": [0.0]})))
    found = pd.concat(rows)
    return {"prediction": found["mean"], "upper": found["upper"], "lower_collingwood": found["lower"].iloc[0]}


def _means():
    """Predict from the printed coefficients. All are held, so the invented counts have no effect."""
    columns = ["depth", "alumina", "potash", "alkalinity"]
    places = pd.DataFrame([[22, 5.7, 2.8, 75.7], [22, 11.4, 2.8, 17.2]], columns=columns)
    sites, terms = (
        pd.concat([places] * 2, ignore_index=True).assign(count=[12, 1, 20, 3]),
        [f"log({c})" for c in columns],
    )
    printed = {
        "mu_classical": [-2.45, 0.758, -1.41, 1.75, 0.83],
        "mu_robust": [-2.6, 0.681, -1.23, 1.55, 0.86],
    }
    fit = partial(sg.fit, f"count ~ {' + '.join(terms)}", sites, method="quasi-latent", covariance="none")
    return {
        name: fit(fix=dict(zip(["Intercept", *terms], coefficients))).predict(places)["mean"]
        for name, coefficients in printed.items()
    }


_ar1 = partial(_polio, covariance="ar1", time="t")

CASES = [
    Case(
        "polio_independent", "Polio, independent (Table 3.2)", "", partial(_polio, "dolan", covariance="none")
    ),
    Case(
        "polio_independent_zeger",
        "Polio, independent, Zeger's column (Table 3.2)",
        "Zeger's figures need the standard series, with 1 case in December 1972 where the thesis has 4.",
        partial(_polio, "zeger", covariance="none"),
    ),
    Case(
        "polio_ar1_moments",
        "Polio, AR(1) by moments (Tables 3.6 and 4.2)",
        "",
        partial(_ar1, "dolan", dependence="moments"),
    ),
    Case(
        "polio_ar1_zeger",
        "Polio, AR(1), Zeger's column (Table 3.6)",
        "Zeger inverted the covariance approximately, and the library inverts it exactly. His figures are "
        "not reproduced.",
        partial(_ar1, "zeger", dependence="moments"),
    ),
    Case(
        "polio_ar1_variogram",
        "Polio, AR(1) by variogram (Tables 4.1 and 4.2)",
        "The text takes the residuals' correlation for the latent one, but the table follows only once it is "
        "rescaled, as the library does. The printed standard errors 0.11 and 0.10 are slips.",
        partial(_ar1, "dolan", dependence="raw-variogram", bin_edges=np.arange(0.5, 10)),
    ),
    Case("california_ols", "California plants, least squares (Table 3.4)", "", partial(_plant_fit, "ols")),
    Case("california_poisson", "California plants, Poisson (Table 3.5)", "", partial(_plant_fit, "poisson")),
    Case(
        "california_negbin_variance",
        "California plants, negative binomial variance (Table 3.5)",
        "",
        partial(_plant_fit, "negbin_variance"),
    ),
    Case(
        "california_cv_ols",
        "Cross-validation, least squares (Table 3.10)",
        "The printed RMSRs divides each residual sum of squares by 22 where 21 is right. The last row "
        "repeats that slip.",
        partial(_plant_cv, "ols"),
    ),
    Case(
        "california_cv_poisson", "Cross-validation, Poisson (Table 3.10)", "", partial(_plant_cv, "poisson")
    ),
    Case(
        "california_cv_negbin_variance",
        "Cross-validation, negative binomial variance (Table 3.10)",
        "",
        partial(_plant_cv, "negbin_variance"),
    ),
    Case(
        "california_variance_function_test",
        "Test of the variance function (section 3.3.2.2)",
        "The thesis swaps the labels of the two deviances and loses the sign. With a free dispersion the "
        "Poisson function fits better, which is the opposite of its conclusion.",
        _variance_functions,
    ),
    Case(
        "diporeia_prediction_intervals",
        "Diporeia, prediction limits (Table 5.4)",
        "The sites are not printed, so this checks arithmetic only: invented sites are arranged to give "
        "the printed kriged residual and kriging error.",
        _intervals,
    ),
    Case(
        "diporeia_prediction_means",
        "Diporeia, predicted means (Tables 4.13, 5.3 and 5.4)",
        "The printed means do not follow from the printed coefficients and covariates, which are used here.",
        _means,
    ),
]
