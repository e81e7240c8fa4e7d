"""Fits beside gpboost and nlme, on simulated surveys."""

import numpy as np

import spglm_core as sg
from tests.many_sites import SIDE, predictive, survey

from .measuring import against_first_release, check, peer, run, run_r, show, timed

_HELD_OUT = 2000


def _sites(count):
    """The sites to fit, and others to predict."""
    sites = survey(count + _HELD_OUT)
    return sites[:count], sites[count:]


def _ours(count, family, method):
    sites, unseen = _sites(count)
    formula = "value ~ noise" if family == "gaussian" else "count ~ noise"
    options = {"family": family, "method": method, "nugget": family == "gaussian", "crs": "local"}
    sg.fit(formula, sites[:30], **options)  # the libraries are imported on first use
    with timed():
        model = sg.fit(formula, sites, **options)
    found = predictive(model, unseen)
    return model.log_likelihood, model.parameters, found.mean if family == "gaussian" else found.link


def _gpboost(count, family, approximation):
    import gpboost

    sites, unseen = _sites(count)
    xy, new_xy = (table[["x", "y"]].to_numpy() / SIDE for table in (sites, unseen))
    design, new_design = (np.column_stack([np.ones(len(table)), table["noise"]]) for table in (sites, unseen))
    with timed():
        model = gpboost.GPModel(
            gp_coords=xy,
            cov_function="exponential",
            likelihood=family,
            gp_approx=approximation,
            num_parallel_threads=1,
        )
        model.fit(sites["value" if family == "gaussian" else "count"].to_numpy(float), design)
    sill, scale = np.ravel(model.get_cov_pars(format_pandas=False))[-2:]
    link = model.predict(gp_coords_pred=new_xy, X_pred=new_design, predict_response=False)["mu"]
    return -model.get_current_neg_log_likelihood(), {"partial_sill": sill, "range": scale * SIDE}, link


def _as_good(ours, theirs, name):
    check(ours > theirs - 1e-3 and ours < theirs + 0.5, f"log-likelihood {ours:.3f}; {name} {theirs:.3f}")


def _default(count):
    sites = _sites(count)[0]
    sg.fit("count ~ noise", sites[:30], crs="local")
    with timed():
        return len(sg.fit("count ~ noise", sites, crs="local").members)


def _poisson(count):
    ours = against_first_release(_ours, count, "poisson", "ml")
    if theirs := peer("gpboost", run, _gpboost, count, "poisson", "none"):
        show("gpboost exact", theirs, ours)
        _as_good(ours.answer[0], theirs.answer[0], "gpboost")
        check(theirs.seconds > 8 * ours.seconds, "at least 8 times as fast")
    return theirs


def poisson_1000():
    """A Poisson latent field by ml, 1,000 sites, exponential without a nugget; and the default."""
    if theirs := _poisson(1000):
        show("spglm, the default", default := run(_default, 1000))
        check(
            default.seconds < theirs.seconds,
            f"its {default.answer} members take {default.seconds / theirs.seconds:.2f} of one gpboost fit",
        )


def poisson_2000():
    """The same with 2,000 sites."""
    _poisson(2000)


def gaussian_1000():
    """Gaussian REML with a nugget, 1,000 sites. gpboost has only ML."""
    show("spglm", ours := run(_ours, 1000, "gaussian", "reml"))
    script = "answer <- logLik(gls(value ~ noise, sites, corExp(c(1e4, 0.2), ~ x + y, nugget = TRUE)))"
    if nlme := peer("nlme", run_r, "nlme", script, _sites(1000)[0]):
        show("nlme", nlme, ours)
        _as_good(ours.answer[0], nlme.answer[0], "nlme")
    if gpboost := peer("gpboost", run, _gpboost, 1000, "gaussian", "none"):
        show("gpboost exact (ML)", gpboost, ours)
        _as_good(run(_ours, 1000, "gaussian", "ml").answer[0], gpboost.answer[0], "gpboost")
    if nlme and gpboost:
        check(min(nlme.seconds, gpboost.seconds) > 2 * ours.seconds, "at least twice as fast as either")


def _approximated(count):
    show("spglm", ours := run(_ours, count, "poisson", "ml"))
    if theirs := peer("gpboost", run, _gpboost, count, "poisson", "vecchia"):
        show("gpboost Vecchia", theirs, ours)
        unseen = _sites(count)[1]
        truth = 1 + 0.5 * unseen["noise"] + unseen["field"]
        errors = [np.sqrt(np.mean((one.answer[2] - truth) ** 2)) for one in (ours, theirs)]
        check(
            errors[0] < 1.01 * errors[1],
            f"error of the field at new sites {errors[0]:.4f}; gpboost {errors[1]:.4f}",
        )
        # Of an exponential field, the data settle this ratio far better than either of its terms.
        slopes = [1e4 * one.answer[1]["partial_sill"] / one.answer[1]["range"] for one in (ours, theirs)]
        check(
            abs(slopes[0] / slopes[1] - 1) < 0.1,
            f"sill per 10 km of range {slopes[0]:.3f}; gpboost {slopes[1]:.3f}",
        )
        check(theirs.seconds > 3 * ours.seconds, "at least 3 times as fast")


def poisson_5000():
    """A Poisson latent field by ml, 5,000 sites, each with its approximation."""
    _approximated(5000)


def poisson_20000():
    """The same with 20,000 sites."""
    _approximated(20_000)


CASES = (poisson_1000, poisson_2000, gaussian_1000, poisson_5000, poisson_20000)
