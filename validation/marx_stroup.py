"""Marx and Stroup (1993): a field trial by REML."""

from functools import partial

import spglm_core as sg

from .cases import Case, paper_data


def _fit(formula, covariance, **options):
    plots = paper_data("field_trial").rename(
        columns={"x": "plain", "y": "treated", "lng": "east", "lat": "north"}
    )
    options.update(x="east", y="north", crs="local", family="gaussian", method="reml", covariance=covariance)
    model = sg.fit(formula, plots, nugget=covariance == "none", **options)
    criteria = model.criteria()
    # The SAS of the day printed -1/2 times today's AIC and BIC.
    figures = {"aic_sas": -criteria["aic"] / 2, "bic_sas": -criteria["bic"] / 2}
    figures.update(range=model.parameters.get("range"), sill=model.parameters.get("partial_sill"))
    return model, {**figures, "minus2_reml_ll": -2 * model.log_likelihood}


def _uniformity(covariance):
    model, figures = _fit("plain ~ 1", covariance)
    start = model.profile("range", [1.25]).table.set_index("value").loc[1.25]
    return {
        **figures,
        "intercept": model.coefficients.loc["Intercept", "estimate"],
        "minus2_reml_ll_at_range_1.25": -2 * start["log_likelihood"],
        "sill_at_range_1.25": start["partial_sill"],
        "se_sill_observed_information": model.parameter_table().loc["partial_sill", "std_error"],
    }


def _treatments():
    model, figures = _fit("treated ~ C(trt)", "spherical")
    means = model.marginal_means("trt").iloc[:3]
    contrasts = model.contrast({f"1 - {other}": {1: 1, other: -1} for other in (2, 3, 8)}, "trt")
    return {
        **figures,
        "f_trt": model.anova().loc["C(trt)", "f"],
        "lsmeans_trt_1_2_3": means["mean"],
        "lsmeans_se": means["se"],
        "contrast": contrasts["estimate"],
        "contrast_se": contrasts["std_error"],
        "contrast_f": contrasts["statistic"] ** 2,
        "contrast_p": contrasts["p_value"],
    }


def _blocks(group):
    model, figures = _fit(f"treated ~ C(trt) + (1 | {group})", "none")
    table = model.parameter_table().loc[[f"variance_{group}", "nugget"]]
    figures[f"var_{group}"], figures["var_residual"] = table["estimate"]
    return {**figures, "se_variances_observed_information": table["std_error"]}


CASES = [
    Case(
        "field_x_spherical",
        "Example 1, spherical",
        "AIC and BIC are printed on an old SAS scale, -1/2 times the library's. The printed standard error "
        "of the sill follows from neither the observed nor the expected information. The likelihood has "
        "three lower peaks, at ranges of 6.0, 7.2 and 9.1; no starting value is given to the library.",
        partial(_uniformity, "spherical"),
    ),
    Case("field_x_exponential", "Example 1, exponential", "", partial(_uniformity, "exponential")),
    Case("field_x_gaussian", "Example 1, Gaussian", "", partial(_uniformity, "gaussian")),
    Case("field_y_spherical", "Example 2, treatments with spherical errors", "", _treatments),
    Case("field_y_rcbd", "Example 2, complete blocks", "", partial(_blocks, "rep")),
    Case("field_y_lattice", "Example 2, lattice", "", partial(_blocks, "bloc")),
]
