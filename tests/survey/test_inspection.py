"""``spglm inspect``, and the real files as their agencies published them."""

import json

import numpy as np
import pandas as pd
import pytest
from shapely.geometry import box
from support import shared, spglm

import spglm_core as sg
from spglm_core.gis.sites import read_sites
from spglm_core.options.reading import ReadOptions

MESSY = "Relevé 2024\nSite;Lon;Lat;TP;Fond\nA;-81,5;45,25;<0,1;sable\nB;-81,5;45,25;0,4;NA\nC;;;2;vase\n"


def published(name, columns=(), **options):
    return read_sites(shared(f"data/as-published/{name}"), ReadOptions(**options), columns)


def degrees(sites):
    return sites.plane.unproject(sites.xy, 4326)


def test_the_command_shows_how_a_file_was_understood(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(MESSY.encode("cp1252"))
    found = json.loads(spglm("inspect", path, "--json").stdout)
    expected = {"encoding": "windows-1252", "separator": "semicolon", "header_row": 2, "rows": 3, "x": "Lon"}
    expected |= {"crs": "WGS 84 (EPSG:4326)", "positions": 2, "repeats": 1, "bounds": [-81.5, 45.25] * 2}
    assert {name: found[name] for name in expected} == expected
    columns = [(column["type"], column["missing"]) for column in found["columns"]]
    assert columns == [("text", 0), ("coordinate", 1), ("coordinate", 1), ("mixed", 0), ("text", 1)]
    result = spglm("inspect", path)
    assert "x = Lon, y = Lat" in result.stdout and "1 beyond a limit: <0,1" in result.stdout
    assert "no position in row 3" in result.stderr


def test_a_misspelt_column_exits_with_2(tmp_path):
    (tmp_path / "a.csv").write_text(MESSY, encoding="utf-8")
    result = spglm("inspect", tmp_path / "a.csv", "--id", "Stie")
    assert (result.exit_code, "Did you mean 'Site'" in result.stderr) == (2, True)


def test_faulty_coordinates_are_reported_and_the_columns_still_shown(notice):
    found = sg.inspect(pd.DataFrame({"lon": [45.0], "lat": [-120.0], "n": [3]}))
    assert "--swap-axes" in notice(found, "positions-unusable").message
    assert found.columns["maximum"].tolist() == [45, -120, 3]


def test_sites_on_land_are_listed_with_their_distances(notice):
    sites = pd.DataFrame({"name": list("abc"), "x": [50, 101, 50], "y": [50, 50, -30]})
    found = sg.inspect(sites, crs="local", id="name", water=box(0, 0, 100, 100))
    assert found.on_land["id"].tolist() == ["c", "b"]
    np.testing.assert_allclose(found.on_land["distance_m"], [30, 1], atol=1e-3)
    assert "--drop-inland" in notice(found, "positions-unusable").message


def test_the_seven_huron_sites_on_land():
    sites, lake = (
        "data/great-lakes-reference-benthos/huron.csv",
        "data/great-lakes-shoreline/detailed/huron.gpkg",
    )
    found = sg.inspect(shared(sites), id="site", water=shared(lake))
    assert sorted(map(int, found.on_land["id"])) == [612, 1207, 1406, 1501, 1611, 2200, 2201]
    assert sg.inspect(shared(lake)).geometry.endswith("Polygon")


def test_a_raster(raster):
    found = sg.inspect(raster(np.array([[2, -1, 7]], "int16"), (0, 10), 10, "EPSG:32617", nodata=-1))
    assert found.columns.loc[0, ["missing", "minimum", "maximum"]].tolist() == [1, 2, 7]
    assert "3 by 1 cells of 10 by 10" in found.summary()


def test_apostle_islands(notice):
    sites = published("Apostle Islands Water Chemistry.csv", ["TDP (ug/L)"])
    assert (len(sites), len(notice(sites, "rows-missing").rows)) == (174, 11)
    assert sites.table.iloc[0, 0] == 15.08849179
    np.testing.assert_allclose(degrees(sites)[0], [-91.609336, 46.746889], atol=1e-9)


def test_nearshore_workbook_with_non_detects_and_no_coordinates(notice):
    path = shared("data/as-published/Compiled_NC_Nearshore_Sites_2024.xlsx")
    with pytest.raises(sg.InputError, match="No coordinates"):
        read_sites(path, ReadOptions(), ["Chl_ug/l"])
    sites = read_sites(path, ReadOptions(below_limit="half"), ["Chl_ug/l"], need_coordinates=False)
    cells = pd.Series([row[11] for row in _sheet(path)][1:]).astype(str).str.strip()
    assert sites.table["Chl_ug/l"].tolist() == cells.replace("<0.1", "0.05").astype(float).tolist()
    assert len(notice(sites, "non-detects").rows) == (cells == "<0.1").sum() > 50


def _sheet(path):
    import openpyxl

    return openpyxl.load_workbook(path).active.values


def test_noaa_workbook_with_stations_in_degrees_and_minutes():
    options = {"layer": "WQ 2007-2022", "stations": "sites", "id": "Station", "west_positive": True}
    sites = published("NOAA_WQ_2024_04_26.xlsx", ["TP ugl"], **options)
    assert (sites.ids[0], sites.table.iloc[0, 0]) == ("Alpha", 9.81)
    np.testing.assert_allclose(degrees(sites)[0], [-86.344, 43.18816667], atol=1e-8)


def test_noaa_stations_west_positive(notice):
    lake = shared("data/great-lakes-shoreline/detailed/michigan.gpkg")
    path = shared("data/as-published/noaaSiteInformation.csv")
    assert "--west-positive" in notice(sg.inspect(path, water=lake), "positions-unusable").message
    found = sg.inspect(path, water=lake, west_positive=True)
    assert (found.rows, found.positions, len(found.on_land)) == (48, 37, 0)


def test_forecast_grid_with_no_header():
    sites = published("huron2km.map", ["column_6"], x="column_5", y="column_4", crs=4326, west_positive=True)
    assert (len(sites), sites.table.iloc[0, 0]) == (14_733, 5.6)
    np.testing.assert_allclose(degrees(sites)[0], [-82.40864, 43.01869], atol=1e-9)


def test_kattegat_in_kilometres(notice):
    assert "--coordinate-unit km" in notice(published("kattegat_pnts.gpkg"), "coordinates-doubtful").message
    clean = pd.read_csv(shared("data/kattegat/salinity.csv"))
    np.testing.assert_allclose(
        published("kattegat_pnts.gpkg", coordinate_unit="km").xy, clean[["x", "y"]], atol=0.1
    )
