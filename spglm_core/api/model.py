"""The public `Model`, and the two ways to get one."""

from __future__ import annotations

import functools
import html
import os
from typing import Any, Callable

from ..errors import InputError
from ..inference import anova, criteria, diagnostics, marginal_means, profiles
from ..mapping import at_points, covariates, realisations, surfaces
from ..model import model_file, summary
from ..model.fitting import fit_survey
from ..model.state import FittedModel
from ..notices import Notice
from ..options.jobs import groups_of
from ..options.model import ModelOptions
from ..options.spec import refuse_unknown
from ..planning import candidate_areas, sampling_design, simulation_study, zone_estimates
from ..reporting import report
from ..runtime.checkpoints import watched
from ..runtime.progress import Progress, ProgressLike
from ..survey.reading import model_formula, read_survey
from ..validation import cross_validation
from ..variography import variogram


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a method of a function whose first argument is the model's state."""

    @functools.wraps(function)
    def method(self: Model, *arguments: Any, **keywords: Any) -> Any:
        if keywords.get("progress") is None:
            return function(self._fitted, *arguments, **keywords)
        with watched(Progress.of(keywords["progress"])) as progress:
            return function(self._fitted, *arguments, **{**keywords, "progress": progress})

    return method


def _property(function: Callable[[FittedModel], Any]) -> Any:
    return property(_method(function))


class Model:
    """A fitted spatial generalized linear model, from `fit` or `load`. It never changes."""

    def __init__(self, fitted: FittedModel) -> None:
        self._fitted = fitted

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._fitted.formula.text

    @property
    def family(self) -> str:
        """The family, as given or as chosen from the data."""
        return str(self._fitted.options.family)

    @property
    def method(self) -> str:
        """The method, as given or as chosen from the data."""
        return str(self._fitted.options.method)

    @property
    def distance(self) -> str:
        """The distance in use: ``euclidean``, ``path`` or ``embedded``; ``none`` without coordinates."""
        return self._fitted.distance.name

    @property
    def n(self) -> int:
        """The number of sites that were fitted."""
        return len(self._fitted.observed)

    @property
    def converged(self) -> bool:
        """Whether the estimator converged."""
        return self._fitted.converged

    @property
    def log_likelihood(self) -> float | None:
        """The log-likelihood with all its constants (restricted for ``reml``), if the method has one."""
        return self._fitted.log_likelihood

    @property
    def notices(self) -> tuple[Notice, ...]:
        """All that was dropped, moved, assumed or doubted."""
        return self._fitted.notices

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages of the notices that are warnings."""
        return tuple(notice.message for notice in self.notices if notice.warning)

    coefficients = _property(summary.coefficients)
    parameters = _property(summary.parameters)
    statistics = _property(summary.statistics)
    sites = _property(summary.sites)
    covariates = _property(covariates.covariates)

    parameter_table = _method(summary.parameter_table)
    to_dict = _method(summary.to_dict)
    summary = _method(summary.summary)
    predict = _method(at_points.predict)
    assess = _method(at_points.assess)
    cv = _method(cross_validation.cv)
    surface = _method(surfaces.surface)
    surface_size = _method(surfaces.surface_size)
    zones = _method(zone_estimates.zones)
    areas = _method(candidate_areas.areas)
    suggest = _method(sampling_design.suggest)
    simulate = _method(realisations.simulate)
    simulation_study = _method(simulation_study.simulation_study)
    variogram = _method(variogram.model_variogram)
    diagnostics = _method(diagnostics.diagnostics)
    profile = _method(profiles.profile)
    coefficient_correlations = _method(anova.coefficient_correlations)
    anova = _method(anova.anova)
    criteria = _method(criteria.criteria)
    pairwise = _method(marginal_means.pairwise)
    contrast = _method(marginal_means.contrast)
    marginal_means = _method(marginal_means.marginal_means)
    report = _method(report.report)
    save = _method(model_file.save)

    def part(self, name: str) -> Model:
        """Return the ``presence`` or the ``positive`` part of a hurdle model as a model of its own."""
        fitted = self._fitted
        for part, fit in zip(fitted.parts, fitted.fits):
            if part.name and part.name == name:
                return Model(fitted.only(part, fit))
        raise InputError(
            f"The model has no part '{name}'. Only hurdle models have parts: presence and positive."
        )

    def __repr__(self) -> str:
        return f"<Model {self.formula!r}: {self.family} by {self.method}, {self.n} sites>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.summary())}</pre>"


def fit(formula: str, data: Any, *, progress: ProgressLike = None, **options: Any) -> Model:
    """Fit a spatial generalized linear model.

    Parameters
    ----------
    formula
        Such as ``"count ~ log(depth) + offset(log(area))"``. A column's name alone stands for ``name ~ 1``.
    data
        The sites: a path, a DataFrame or a GeoDataFrame.
    progress
        Called with the fraction done and the name of the step. Returning False cancels the fit.
    **options
        Those of ``describe_options("fit")``. The usual ones are ``family``, ``method`` (both chosen from the
        data if not given), ``covariance``, ``nugget``, ``fix``, ``trials``, ``x``, ``y``, ``crs`` and
        ``water``.

    Examples
    --------
    >>> model = fit("count ~ log(depth)", "sites.gpkg", family="poisson", water="lake.gpkg")  # doctest: +SKIP
    """
    refuse_unknown(options, *groups_of("fit"))
    parsed, share = model_formula(formula), Progress.of(progress)
    survey = read_survey(parsed, data, options, share.part(0, 0.1))
    return Model(fit_survey(survey, parsed, ModelOptions.pick(options), share.part(0.1, 1)))


def load(path: str | os.PathLike[str], *, progress: ProgressLike = None) -> Model:
    """Open a model that `Model.save` or ``spglm fit`` wrote. No other file is needed, and no code is run."""
    return Model(model_file.load_model(path, Progress.of(progress)))
