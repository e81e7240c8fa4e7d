"""Which groups of options each job takes."""

from __future__ import annotations

import importlib

from ..errors import InputError, did_you_mean
from .spec import Option, Options

_DATA = "reading:ReadOptions water:WaterOptions"
_VARIOGRAM = "variography:BinOptions variography:CurveOptions"
_WHERE = "execution:ExecutionOptions"
_MAP = "mapping:GridOptions mapping:CovariateOptions"
_DREDGING = (
    "remediation:WorkOptions remediation:NextSampleOptions remediation:CellOptions mapping:CovariateOptions"
)

JOBS = {
    "fit": f"model:ModelOptions {_DATA}",
    "predict": "mapping:CovariateOptions mapping:ThresholdOptions mapping:OutputOptions "
    "mapping:PredictOptions reading:ReadOptions mapping:InlandOptions",
    "assess": "mapping:CovariateOptions reading:ReadOptions mapping:InlandOptions",
    "surface": f"{_MAP} mapping:ThresholdOptions mapping:OutputOptions monitoring:TimesOptions "
    f"mapping:RasterOptions {_WHERE}",
    "cv": f"validation:FoldOptions validation:ValidationOptions {_WHERE}",
    "compare": f"validation:CandidateOptions validation:FoldOptions model:ModelOptions {_DATA}",
    "zones": f"mapping:CovariateOptions mapping:ThresholdOptions planning:ZoneOptions {_WHERE}",
    "thiessen": "mapping:CovariateOptions planning:SpacingOptions",
    "remedy": f"remediation:RemedyOptions {_DREDGING}",
    "volume": f"remediation:FailingOptions remediation:CutOptions {_DREDGING}",
    "contaminants": "remediation:ContaminantOptions remediation:CellOptions mapping:CovariateOptions",
    "index": "mapping:CovariateOptions monitoring:StrataOptions monitoring:TimesOptions planning:ZoneOptions "
    f"{_WHERE}",
    "change": f"monitoring:ChangeOptions {_MAP} monitoring:DrawOptions mapping:RasterOptions {_WHERE}",
    "community": f"monitoring:CommunityOptions model:ModelOptions {_DATA} {_WHERE}",
    "community-surface": f"{_MAP} mapping:RasterOptions {_WHERE}",
    "community-report": f"planning:ReportOptions {_MAP}",
    "areas": f"{_MAP} mapping:ThresholdOptions planning:AreaOptions {_WHERE}",
    "suggest": "planning:SuggestOptions mapping:CovariateOptions",
    "simulate": f"planning:SimulateOptions {_MAP} mapping:RasterOptions {_WHERE}",
    "simulation-study": f"planning:StudyOptions mapping:CovariateOptions {_WHERE}",
    "report": f"planning:ReportOptions {_MAP} mapping:ThresholdOptions planning:ZoneOptions "
    "remediation:GoalOptions remediation:CutOptions remediation:WorkOptions remediation:NextSampleOptions",
    "distance": f"{_DATA} water:DistanceOptions",
    "distance-raster": "water:DistanceRasterOptions",
    "variogram": f"{_VARIOGRAM} variography:ResidualOptions variography:TrendOptions {_DATA}",
    "model-variogram": f"{_VARIOGRAM} variography:ResidualOptions",
    "classical-kriging": f"variography:KrigingOptions {_VARIOGRAM} {_DATA}",
    "stepwise": "inference:SelectionOptions",
    "inspect": _DATA,
}


def groups_of(job: str) -> tuple[type[Options], ...]:
    """Return a job's groups of options."""
    if job not in JOBS:
        raise InputError(
            f"There is no job '{job}'.{did_you_mean(job, JOBS)} The jobs are: {', '.join(JOBS)}."
        )
    names = (name.split(":") for name in JOBS[job].split())
    return tuple(
        getattr(importlib.import_module(f".{module}", __package__), group) for module, group in names
    )


def describe_options(job: str) -> tuple[Option, ...]:
    """List the options of a job, such as ``fit`` or ``surface``.

    Each has a ``name``, ``default``, ``help``, ``kind``, ``choices``, ``minimum`` and ``maximum``; and
    ``menu``, which pairs each usual value with its meaning.
    """
    return tuple(option for group in groups_of(job) for option in group.describe())
