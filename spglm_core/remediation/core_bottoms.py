"""What the cores themselves show: how deep each fails, and whether it reached clean sediment."""

from __future__ import annotations

import pandas as pd

from ..model.state import FittedModel
from ..notices import Notice
from ..survey.cores import cores_of, ends_of


def core_table(model: FittedModel, threshold: float) -> pd.DataFrame:
    """One row for each core. It is ``open`` if its lowest section fails, replicates being averaged."""
    sites = model.survey.sites
    top, bottom = ends_of(sites.table)
    frame = pd.DataFrame(
        {"core": cores_of(sites, model.options.time), "bottom": bottom, "top": top, "value": model.observed}
    )
    frame = frame.assign(row=sites.table.index, site=list(sites.ids), x=sites.xy[:, 0], y=sites.xy[:, 1])
    firsts = dict.fromkeys(["site", "row", "x", "y"], "first")
    sections = frame.groupby(["core", "bottom", "top"], as_index=False).agg({**firsts, "value": "mean"})
    failing = sections["value"] > threshold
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
        }
    )
    return table.join(lowest[["x", "y"]]).sort_values("bottom_row").reset_index(drop=True)


def kilograms_per_unit(model: FittedModel) -> tuple[float, list[Notice]]:
    """The kilograms of contaminant in one kilogram of dry sediment at a concentration of 1."""
    message = "The mass takes the concentrations to be in mg/kg of dry sediment."
    return 1e-6, [Notice("mass-unit-assumed", message, warning=True)]
