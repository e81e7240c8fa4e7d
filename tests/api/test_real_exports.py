"""Real exports, as they were delivered, against the same data tidied with pandas."""

# ruff: noqa: E501  (one line for each export)

import geopandas
import numpy as np
import pandas as pd
import pytest
from shapely.geometry import box
from support import shared, spglm

import spglm_core as sg


def path(name):
    return shared(f"data/laboratory/{name}")


def casco():
    table = pd.read_csv(path("casco_sums_totals.csv")).query(
        "Parameter == 'PCBs (total)' and Sample_Year >= 2000"
    )
    table = table.merge(pd.read_csv(path("casco_locations.csv")).drop_duplicates("Location"), on="Location")
    return (
        table["Long_W"],
        table["Lat_N"],
        table["Result"].fillna(table["Result"].min()),
        table["Det_Flag"] == 0,
    )


def san_diego():
    table = pd.read_csv(path("sandiego_chem_long.csv"))
    table = table[(table["analytename"] == "4,4'-DDE") & (table["surveyyear"] == 2018)]
    below = table["result"] <= 0
    return table["longitude"], table["latitude"], table["result"].mask(below, table["mdl"]), below


def benthos():
    table = pd.read_csv(path("sandiego_benthos_long.csv")).query("surveyyear == 2018")
    table["n"] = table["abundance"] * (table["taxon"] == "Grandidierella japonica")
    grabs = table.groupby(["stationid", "replicate", "longitude", "latitude"], as_index=False)["n"].sum()
    return grabs["longitude"], grabs["latitude"], grabs["n"], False


def portal():
    table = pd.read_csv(path("wqp_phosphorus.csv"))
    values = table["ResultMeasureValue"] / np.where(table["ResultMeasure.MeasureUnitCode"] == "ug/L", 1000, 1)
    return (
        table["ActivityLocation.LongitudeMeasure"],
        table["ActivityLocation.LatitudeMeasure"],
        values,
        False,
    )


def tampa():
    table = pd.read_csv(path("tampa_sediment_long.csv")).query(
        "Parameter == 'Cadmium' and 2016 <= yr <= 2019"
    )
    below = table["Qualifier"].fillna("").str.contains("U|T")
    return table["Longitude"], table["Latitude"], table["ValueAdjusted"].mask(below, table["MDLnum"]), below


def detroit():
    table = pd.read_excel(path("chemical_data.xlsx"))
    table = table.merge(pd.read_excel(path("environmental_data_all_sites.xlsx")), on="StationID")
    return table["Longitude"], table["Latitude"], table["Zn"], False


# The file, its response, the flags that choose its rows, and the tidying. A path follows --stations.
EXPORTS = {
    casco: ("casco_sums_totals.csv", "Result", "where=Parameter=PCBs (total);where=Sample_Year>=2000;id=Location;stations=casco_locations.csv"),
    san_diego: ("sandiego_chem_long.csv", "result", "where=analytename=4,4'-DDE;where=surveyyear=2018"),
    benthos: ("sandiego_benthos_long.csv", "abundance", "where=taxon=Grandidierella japonica;where=surveyyear=2018;absent-as-zero"),
    portal: ("wqp_phosphorus.csv", "ResultMeasureValue", ""),
    tampa: ("tampa_sediment_long.csv", "ValueAdjusted", "where=Parameter=Cadmium;where=yr>=2016;where=yr<=2019"),
    detroit: ("chemical_data.xlsx", "Zn", "id=StationID;stations=environmental_data_all_sites.xlsx"),
}  # fmt: skip


@pytest.mark.parametrize("tidy", EXPORTS, ids=lambda tidy: tidy.__name__)
def test_an_export_gives_the_zones_of_its_tidied_table(tidy, tmp_path):
    name, response, flags = EXPORTS[tidy]
    flags = [f"--{flag}".replace("stations=", f"stations={path('')}/") for flag in flags.split(";") if flag]
    lon, lat, values, below = tidy()
    table = pd.DataFrame({"lon": lon, "lat": lat, "v": np.where(below, [f"<{v}" for v in values], values)})
    zones, model, out = (tmp_path / name for name in ("zones.gpkg", "a.spglm", "zones.csv"))
    geopandas.GeoDataFrame(geometry=[box(lon.min(), lat.min(), lon.max(), lat.max())], crs=4326).to_file(
        zones
    )
    family, spacing = (
        "negative_binomial" if tidy is benthos else "lognormal",
        1e5 * np.ptp(lat.to_numpy()) / 15,
    )

    fitted = spglm(
        "fit",
        path(name),
        "--formula",
        response,
        "--family",
        family,
        "--method",
        "reml",
        "--out",
        model,
        *flags,
    )
    assert fitted.exit_code == 0, fitted.stderr
    assert spglm("zones", model, zones, "--spacing", spacing, "--draws", 100, "--out", out).exit_code == 0

    expected = sg.fit("v", table, family=family, method="reml")
    assert sg.load(model).log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-4)
    means = pd.read_csv(out)["mean"], expected.zones(zones, spacing=spacing, draws=100)["mean"]
    np.testing.assert_allclose(*means, rtol=2e-3)
