"""The real surveys, each with a plain formula and the options that its files need."""

from __future__ import annotations

from dataclasses import dataclass, field

SHORES = "great-lakes-shoreline/detailed"


@dataclass(frozen=True)
class RealSurvey:
    table: str
    formula: str
    options: dict = field(default_factory=dict)
    rows: str | None = None

    def read(self, folder):
        """Return the formula, the table and the options for `fit`."""
        import pandas as pd

        table = pd.read_csv(folder / self.table)
        paths = {name: folder / self.options[name] for name in ("water", "land") if name in self.options}
        return self.formula, table if self.rows is None else table.query(self.rows), {**self.options, **paths}


HURON = "great-lakes-reference-benthos/huron.csv"
IN_HURON = {"water": f"{SHORES}/huron.gpkg"}
IN_ONTARIO = {"water": f"{SHORES}/ontario.gpkg"}
FINNISH = {"water": "finnish-archipelago/water.gpkg", "crs": "EPSG:3067"}
LARVAE = "~ dptLUKE + offset(log(exposure))"
NCCA = "ncca-2015-water/great_lakes.csv"

SURVEYS = {
    "Huron Diporeia counts": RealSurvey(HURON, "diporeia_count_inferred ~ log(depth_m)", IN_HURON),
    "Finnish smelt": RealSurvey("finnish-archipelago/larvae.csv", f"smelt {LARVAE}", FINNISH),
    "Finnish perch": RealSurvey("finnish-archipelago/larvae.csv", f"perch {LARVAE}", FINNISH),
    "Finnish pikeperch": RealSurvey("finnish-archipelago/larvae.csv", f"pikeperch {LARVAE}", FINNISH),
    "Moose": RealSurvey("moose/counts.csv", "count ~ elev + strat", {"crs": "EPSG:3338"}),
    "Rongelap": RealSurvey("rongelap/counts.csv", "count ~ offset(log(time_s))", {"crs": "local"}),
    "Huron Diporeia density": RealSurvey(HURON, "diporeia_per_m2 ~ log(depth_m)", IN_HURON),
    "Great Lakes Diporeia density": RealSurvey(
        "great-lakes-reference-benthos/all_lakes.csv", "diporeia_per_m2 ~ log(depth_m)"
    ),
    "Ontario 1998 Diporeia": RealSurvey(
        "ontario-benthos/survey_1998.csv", "diporeia_per_m2 ~ log(depth_m)", IN_ONTARIO
    ),
    "Ontario 1998 quagga": RealSurvey(
        "ontario-benthos/survey_1998.csv", "quagga_mussel_per_m2 ~ log(depth_m)", IN_ONTARIO
    ),
    "Ontario 1997 Diporeia": RealSurvey(
        "ontario-benthos/surveys.csv", "diporeia_per_m2 ~ log(depth_m)", IN_ONTARIO, "year == 1997"
    ),
    "Pacific cod 2017": RealSurvey(
        "pacific-cod/tows.csv",
        "density ~ poly(log(depth_m), 2)",
        {"x": "x", "y": "y", "crs": "EPSG:32609"},
        "year == 2017",
    ),
    "Michigan chlorophyll": RealSurvey(
        NCCA, "chla_ug_l ~ log(depth_m)", {"water": f"{SHORES}/michigan.gpkg"}, "lake == 'Lake Michigan'"
    ),
    "Great Lakes chlorophyll": RealSurvey(NCCA, "chla_ug_l ~ log(depth_m)"),
    "Aral chlorophyll": RealSurvey(
        "aral-sea/chlorophyll.csv", "chl ~ 1", {"water": "aral-sea/boundary.gpkg"}
    ),
    "Kattegat salinity": RealSurvey(
        "kattegat/salinity.csv", "salinity ~ 1", {"land": "kattegat/land.gpkg", "crs": "EPSG:25832"}
    ),
    "Wolfcamp head": RealSurvey(
        "wolfcamp.csv", "head_m ~ x_km + y_km", {"x": "x_km", "y": "y_km", "crs": "local"}
    ),
    "Loa loa": RealSurvey("loaloa/villages.csv", "no_inf ~ elevation + max9901", {"trials": "no_exam"}),
    "Gambia villages": RealSurvey(
        "gambia/villages.csv", "positive ~ green", {"trials": "tested", "crs": "EPSG:32628"}
    ),
    "Rhizoctonia": RealSurvey("rhizoctonia.csv", "infected ~ 1", {"trials": "total", "crs": "local"}),
    "Moose presence": RealSurvey("moose/counts.csv", "presence ~ elev + strat", {"crs": "EPSG:3338"}),
}

DEGREES = {"x": "Longitude", "y": "Latitude", "crs": "EPSG:4326"}
TEN = {
    name: RealSurvey(f"more-surveys/{name}.csv", formula, options)
    for name, formula, options in [
        *(
            (f"erie_{taxon}", "density ~ log(depth)", {"water": f"{SHORES}/erie.gpkg"})
            for taxon in ("chironomus_2019", "hexagenia_2014", "pisidium_1979")
        ),
        ("chesapeake_silt", "silt ~ 1", DEGREES),
        ("tampa_lead_2002", "concentration ~ 1", DEGREES),
        ("yelloweye_2018", "catch_count ~ log(depth)", {}),
        ("northsea_pcb_1996", "PCB138 ~ log(depth)", {"crs": "EPSG:32631"}),
        ("meuse_zinc", "zinc ~ sqrt(dist)", {"crs": "EPSG:28992"}),
        ("bog_mite_lcil", "LCIL ~ WatrCont", {"crs": "local"}),
        ("us_sulfate", "sulfate ~ 1", {"crs": "EPSG:5070"}),
    ]
}
