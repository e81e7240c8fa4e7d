"""What the cores themselves show: how deep each fails, and whether it reached clean sediment."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import InputError
from ..gis.laboratory.units import parse_unit, unit_in_name
from ..model.state import FittedModel
from ..notices import Notice
from ..options.reading import setting
from ..survey.cores import cores_of, ends_of


def core_table(model: FittedModel, threshold: float) -> pd.DataFrame:
    """One row for each core. It is ``open`` if its lowest section fails, replicates being averaged.

    A non-detect counts as half its limit, but never fails. Where the lowest section is one whose limit is
    above the threshold, the core is ``undecided``.
    """
    sites = model.survey.sites
    top, bottom = ends_of(sites.table)
    frame = pd.DataFrame(
        {"core": cores_of(sites, model.options.time), "bottom": bottom, "top": top, "value": model.observed}
    )
    frame = frame.assign(row=sites.table.index, site=list(sites.ids), x=sites.xy[:, 0], y=sites.xy[:, 1])
    frame["detected"] = ~frame["row"].isin(sites.measure.below)
    frame["value"] *= np.where(frame["detected"], 1.0, 0.5)
    firsts = dict.fromkeys(["site", "row", "x", "y"], "first")
    sections = frame.groupby(["core", "bottom", "top"], as_index=False).agg(
        {**firsts, "value": "mean", "detected": "max"}
    )
    failing = (sections["value"] > threshold) & sections["detected"]
    by_core = sections.assign(failing=failing, depth=sections["bottom"] * failing).groupby("core")
    lowest = by_core.last()
    table = pd.DataFrame(
        {
            "site": lowest["site"],
            "bottom_row": lowest["row"],
            "sections": by_core.size(),
            "length": lowest["bottom"],
            "highest": by_core["value"].max(),
            "depth": by_core["depth"].max(),
            "open": lowest["failing"].astype(bool),
            "undecided": ~lowest["detected"].astype(bool) & (2 * lowest["value"] > threshold),
        }
    )
    return table.join(lowest[["x", "y"]]).sort_values("bottom_row").reset_index(drop=True)


def kilograms_per_unit(model: FittedModel) -> tuple[float, list[Notice]]:
    """The kilograms of contaminant in one kilogram of dry sediment at a concentration of 1."""
    measure, usual = model.survey.sites.measure, parse_unit("mg/kg dry weight")
    unit = parse_unit(measure.unit) if measure.unit else unit_in_name(measure.column)
    if unit is None:
        message = (
            "The data state no unit, so the mass takes them to be in mg/kg of dry sediment. If they are not, "
            f"fit again with {setting('unit')}."
        )
        return 1e-6, [Notice("mass-unit-assumed", message, warning=True)]
    if conflict := unit.conflict(usual):
        raise InputError(
            f"A mass needs concentrations by dry weight, such as mg/kg, and the model's are in {unit.text}: "
            f"{conflict}. Leave out {setting('bulk_density')}."
        )
    return 1e-6 * unit.factor_to(usual), []
