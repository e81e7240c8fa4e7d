"""What the cores themselves show: how deep each fails, and whether it reached clean sediment."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import FitError, InputError
from ..gis.sites import Measure
from ..model.fitting import fit_survey
from ..model.state import FittedModel
from ..options.model import ModelOptions
from ..runtime.progress import Progress
from ..stats.covariance.sections import DEPTH
from ..stats.formula.parsing import parse_formula
from ..survey.cores import cores_of, ends_of

_FEWEST_CLOSED = 8
# A core that passes at its bottom settles nothing, if so many of the longer ones that pass there fail deeper.
_OFTEN = 1 / 3
_RESPONSE = "depth_of_contamination"


def crossing(upper: Floats, lower: Floats, threshold: float) -> Floats:
    """How far from a failing value to a passing one the threshold is crossed, as a share of the way.

    The decline is exponential, or a straight line where it does not stay above zero.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        curved, straight = (
            np.log(upper / threshold) / np.log(upper / lower),
            (upper - threshold) / (upper - lower),
        )
    return np.clip(np.nan_to_num(np.where(lower > 0, curved, straight)), 0, 1)


def _sections(model: FittedModel, threshold: float) -> pd.DataFrame:
    """Each core's sections in order, replicates averaged. A non-detect is half its limit, and passes."""
    sites, (top, bottom) = model.survey.sites, ends_of(model.survey.sites.table)
    detected = ~sites.table.index.isin(sites.measure.below)
    frame = pd.DataFrame({"core": cores_of(sites, model.options.time), "middle": (top + bottom) / 2})
    frame = frame.assign(top=top, bottom=bottom, place=np.arange(len(sites)), detected=detected)
    frame["value"] = model.observed * np.where(detected, 1.0, 0.5)
    found = frame.groupby(["core", "middle", "bottom"], as_index=False).agg(
        {"top": "first", "place": "first", "value": "mean", "detected": "max"}
    )
    found["failing"] = (found["value"] > threshold) & found["detected"].astype(bool)
    below = found.groupby("core")[["middle", "value"]].shift(-1)
    way = crossing(found["value"].to_numpy(), np.minimum(below["value"].to_numpy(), threshold), threshold)
    found["reach"] = (found["middle"] + way * (below["middle"] - found["middle"])).fillna(found["bottom"])
    return found.assign(reach=found["reach"] * found["failing"])


def core_table(model: FittedModel, threshold: float) -> pd.DataFrame:
    """One row for each core, indexed by the place of its lowest section among the sites.

    Its ``depth`` is where the threshold is crossed below its deepest failing section. It is ``open`` if its
    lowest section fails. It is ``undecided`` if that is a non-detect whose limit is above the threshold, or
    if longer cores often fail again below a passing section at that depth.
    """
    sites, sections = model.survey.sites, _sections(model, threshold)
    by_core = sections.groupby("core")
    lowest, depth = by_core.last(), by_core["reach"].max()
    passing, buried = sections[~sections["failing"]], {}
    deeper = depth[passing["core"]].to_numpy() > passing["middle"].to_numpy()
    ends = lowest["bottom"][passing["core"]].to_numpy()
    for length in lowest["bottom"].unique():
        alike = ((passing["top"] < length) & (passing["bottom"] >= length)).to_numpy() & (
            ends > passing["bottom"]
        )
        buried[length] = deeper[alike].sum() >= max(2, _OFTEN * alike.sum())
    masked = ~lowest["detected"].astype(bool) & (2 * lowest["value"] > threshold)
    places, failing = lowest["place"].to_numpy(), lowest["failing"].astype(bool)
    table = pd.DataFrame(
        {"site": [sites.ids[at] for at in places], "bottom_row": sites.table.index[places]}, lowest.index
    )
    table = table.assign(sections=by_core.size(), length=lowest["bottom"], highest=by_core["value"].max())
    table = table.assign(
        depth=depth, open=failing, undecided=~failing & (masked | lowest["bottom"].map(buried))
    )
    return table.set_axis(places).sort_index()


def least_depth(model: FittedModel) -> float:
    """No core can show a smaller depth of contamination than the middle of the uppermost section."""
    return float(model.survey.sites.table[DEPTH].min())


def depth_model(model: FittedModel, cores: pd.DataFrame, progress: Progress) -> FittedModel:
    """A Gaussian model of the cores' depths of contamination. An InputError says why there can be none.

    A clean core lies below the `least_depth`, as in a tobit model, and one that is open or undecided lies
    beyond its own. The model keeps the user's covariance and distance, and the terms that a whole core
    shares.
    """
    cores = cores[~cores["undecided"] | (cores["depth"] > 0)]
    survey, table = model.survey.subset(cores.index.to_numpy()), model.survey.sites.table
    clean, bounded = (cores["depth"] == 0).to_numpy(), (cores["open"] | cores["undecided"]).to_numpy()
    if (closed := np.sum(~clean & ~bounded)) < _FEWEST_CLOSED:
        raise InputError(
            f"Only {closed} cores show where the contamination ends, and {_FEWEST_CLOSED} are needed."
        )
    # The threshold may be crossed within a lowest section that fails on average.
    depths = np.where(
        cores["open"], survey.sites.table[DEPTH], np.maximum(cores["depth"], least_depth(model))
    )
    rows = survey.sites.table.index
    measure = Measure(_RESPONSE, "m", below=tuple(rows[clean].tolist()), above=tuple(rows[bounded].tolist()))
    sites = replace(
        survey.sites, table=survey.sites.table.assign(**{_RESPONSE: depths}), measure=measure, notices=()
    )
    varying = table.groupby(cores_of(model.survey.sites, model.options.time)).nunique().max() > 1
    terms = [
        ":".join(variable.text for variable in term.variables)
        for term in model.formula.terms
        if not any(varying.get(name, False) for variable in term.variables for name in variable.columns)
    ]
    kept = {name: getattr(model.options, name) for name in ("covariance", "anisotropy", "time", "dynamics")}
    formula = parse_formula(f"{_RESPONSE} ~ {' + '.join(terms) or 1}")
    try:
        return fit_survey(
            replace(survey, sites=sites),
            formula,
            ModelOptions(family="gaussian", method="auto", **kept),
            progress,
        )
    except FitError as error:
        raise InputError(f"The cores' depths could not be fitted. {error}") from None
