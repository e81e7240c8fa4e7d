"""The stated limits on the size of a job. Each is checked before the memory is allocated."""

from __future__ import annotations

from dataclasses import dataclass

from .errors import LimitError


@dataclass(frozen=True)
class Limit:
    """The most of something that a job may have, and what to do about more."""

    what: str
    maximum: int
    advice: str

    def check(self, count: float, advice: str = "") -> None:
        """Raise a LimitError if the count is beyond the limit. ``advice`` replaces the standard advice."""
        if count > self.maximum:
            shown = f"{count:,.0f}" if count < 1e15 else "over 10^15"
            raise LimitError(
                f"Too many {self.what}: {shown}, and the limit is {self.maximum:,}. {advice or self.advice}"
            )


SITES = Limit("rows of sites", 2_000_000, "Split the data by area or by year, or thin it.")
DENSE_SITES = Limit(
    "sites for a full site-by-site matrix", 12_000, "Use fewer sites, or split them by area or by year."
)
APPROXIMATED_SITES = Limit(
    "sites for a spatial fit", 500_000, "Split the data by area or by year, or thin it."
)
SAMPLED_SITES = Limit("sites for mcmc or mcem", 2_000, "Use the method reml or ml.")
SAMPLED_VALUES = Limit("draws times sites, over all chains", 100_000_000, "Use fewer draws or chains.")
TABLE_BYTES = Limit("bytes in a table", 500_000_000, "Save only the rows and columns that you need.")
TABLE_CELLS = Limit("cells in a table", 50_000_000, "Save only the rows and columns that you need.")
DESIGN_COLUMNS = Limit(
    "columns in the design matrix", 1_000, "Drop terms, or merge the levels of factors that have many."
)
FORMULA_LENGTH = Limit("characters in the formula", 10_000, "Use fewer terms or shorter column names.")
FORMULA_NESTING = Limit("levels of nesting in the formula", 50, "Compute the term as a column of the data.")
SHORELINE_VERTICES = Limit(
    "vertices in the polygons", 5_000_000, "Clip the layer to the study area, or simplify it."
)
ROUTED_VERTICES = Limit(
    "vertices in the simplified shoreline",
    200_000,
    "Set a larger shore_tolerance (--shore-tolerance), remove the smallest islands, or clip the layer.",
)
ROUTES = Limit("routes", 500_000, "Name the sites to start from, with sources (--source).")
OUTPUT_CELLS = Limit("cells in the output grid", 1_000_000_000, "Use larger cells or a smaller area.")
RASTER_CELLS = Limit(
    "cells in a raster that is read whole", 250_000_000, "Clip the raster, or resample it to larger cells."
)
ZONE_POINTS = Limit("points in one zone", 500_000, "Use a wider spacing.")
ALL_ZONE_POINTS = Limit("points in all zones", 50_000_000, "Use fewer zones or a wider spacing.")
TIMES = Limit("times", 100, "Choose some with times (--at), or fit with years in place of dates.")
AREA_CELLS = Limit("cells times thresholds for candidate areas", 50_000_000, "Use larger cells, or a clip.")
SIMULATED_CELLS = Limit("cells in a realisation", 2_000_000, "Use larger cells, or a clip.")
SIMULATED_VALUES = Limit(
    "cells times realisations", 500_000_000, "Use larger cells, or draw fewer at a time with several seeds."
)
REMEDY_CELLS = Limit("cells in the zones of a remedy", 1_000_000, "Use larger cells.")
REMEDY_GRID = Limit(
    "cells in the rectangle round the zones",
    100_000_000,
    "Use larger cells, or take distant zones one by one.",
)
REMEDY_VALUES = Limit(
    "values kept of all realisations", 100_000_000, "Use fewer draws, larger cells or fewer zones."
)
VOLUME_POINTS = Limit("cells times layers", 2_000_000, "Use larger cells or thicker layers.")
LAYERS = Limit("layers of sediment", 200, "Use thicker layers.")
CANDIDATE_SITES = Limit("candidate sites", 3000, "Thin them, or leave them out to search the whole area.")
REPORT_CELLS = Limit("cells in a report's maps", 4_000_000, "Use larger cells, or leave the size out.")
MEANS_GRID = Limit(
    "combinations of levels times coefficients", 20_000_000, "Hold some factors at one level with at."
)
PAIRED_MEANS = Limit("means to compare in pairs", 100, "Use contrast.")
MODEL_BYTES = Limit("bytes in the unpacked model file", 2_000_000_000, "The file may be damaged.")

ALL = tuple(value for value in list(globals().values()) if isinstance(value, Limit))
