"""Small invented inputs that once gave a wrong answer, each held to its right one."""

import json
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
from shapely.geometry import Point
from support import FIXTURES, spglm

import spglm_core as sg
from spglm_core.gis.files.archive import read_archive, write_archive

LAB, MAPS = FIXTURES / "cases" / "laboratory", FIXTURES / "cases" / "maps"
PLAIN = {"family": "gaussian", "method": "reml", "crs": 32617}


def reach(name, formula="result ~ 1", threshold=1, **options):
    model = sg.fit(formula, LAB / name, crs=32617, **options)
    zone = model.zones(LAB / "reach.geojson", thresholds=threshold, spacing=25, draws=200)
    return (
        model,
        zone.iloc[0],
        {notice.code for notice in (*model.notices, *zone.attrs["notices"]) if notice.warning},
    )


@pytest.mark.parametrize("name", ["qualifier.csv", "inline_flags.csv"])
def test_limits_are_not_mapped_as_contamination(name):
    _, zone, warnings = reach(name, threshold=10)
    # Only 12 of the 30 samples say anything, so the standard error is a fifth of the mean.
    assert zone["mean"] == pytest.approx(3.4, rel=0.2) and zone["lower"] < 3.4 < zone["upper"]
    assert zone["class_10"] == "pass" and "thiessen-disagrees" not in warnings
    assert zone["ha_above_10"] < 0.5 and "limits-undecided" in warnings


@pytest.mark.parametrize("name", ["blank_nondetects.csv", "minus88.csv"])
def test_gaps_and_codes_are_below_their_limit(name):
    model, zone, _ = reach(name, threshold=2)
    assert model.n == 30 and zone["mean"] == pytest.approx(3.39, rel=0.06) and zone["class_2"] == "fail"


def test_units_are_converted_and_reach_the_map_and_the_report(tmp_path):
    model, zone, warnings = reach("units.csv", family="lognormal", method="reml")
    assert zone["mean"] == pytest.approx(0.23, rel=0.05) and zone["class_1"] == "pass"
    assert "units-converted" in warnings
    model.save(tmp_path / "a.spglm")
    model = sg.load(tmp_path / "a.spglm")
    model.surface(tmp_path / "a.tif", cell_size=50, thresholds=1)
    with rasterio.open(tmp_path / "a.tif") as file:
        assert model.to_dict()["unit"] == file.tags()["SPGLM_UNIT"] == "mg/kg"
        assert [name for name, unit in zip(file.descriptions, file.units) if unit] == [
            "mean",
            "se",
            "lower",
            "upper",
        ]
    model.report(tmp_path / "a.html", cell_size=50)
    assert "Assessment of result (mg/kg)" in (tmp_path / "a.html").read_text("utf-8")
    found = model.assess(pd.DataFrame({"x": [500100], "y": [4700100], "result": [250], "unit": ["ppb"]}))
    assert found["observed"].tolist() == [0.25]


def test_the_command_asks_which_analyte():
    result = spglm("fit", LAB / "analytes.csv", "--formula", "result ~ 1")
    assert result.exit_code == 2 and "'analyte': 'Mercury' (25), 'Zinc' (25)" in " ".join(
        result.stderr.split()
    )
    for name, mean in (("Mercury", 0.35), ("Zinc", 174)):
        zone = reach("analytes.csv", where=f"analyte={name}", family="gamma", method="reml")[1]
        assert zone["mean"] == pytest.approx(mean, rel=0.05)


def test_pooled_depths_are_named():
    model = sg.fit("pcb ~ 1", LAB / "cores.csv", **PLAIN)
    assert any(notice.warning and "3 depth intervals" in notice.message for notice in model.notices)
    _, zone, warnings = reach("cores.csv", "pcb ~ 1", where="top_cm<10", family="gamma", method="reml")
    assert zone["mean"] == pytest.approx(0.44, rel=0.06) and zone["class_1"] == "pass"
    assert "depths-pooled" not in warnings


def test_a_taxon_is_averaged_over_all_grabs():
    options = {
        "where": "taxon=Amphipod",
        "family": "poisson",
        "method": "ml",
        "covariance": "none",
        "nugget": False,
    }
    alone = sg.fit("count ~ 1", LAB / "taxa_long.csv", **options)
    assert "zeros-missing" in [notice.code for notice in alone.notices if notice.warning]
    model = sg.fit("count ~ 1", LAB / "taxa_long.csv", absent_as_zero=True, id="station", **options)
    assert (model.n, np.exp(model.coefficients["estimate"].iloc[0])) == (24, pytest.approx(2.625, rel=1e-3))


def test_a_place_called_east_is_no_header():
    found = sg.inspect(LAB / "header_east_bay.csv")
    assert (found.header_row, found.rows) == (1, 6)


def lake_mean(formula, raster, **options):
    model = sg.fit(formula, MAPS / "sites.csv", **PLAIN)
    rasters = {model.covariates[0]: MAPS / raster}
    zone = model.zones(MAPS / "lake.geojson", rasters=rasters, spacing=500, draws=100, **options)
    return zone["mean"].iloc[0], [notice.message for notice in zone.attrs["notices"] if notice.warning]


def test_an_undeclared_code_in_a_covariate():
    (declared, quiet), (mean, warnings) = (
        lake_mean("v ~ depth", f"depth_{w}declared.tif") for w in ("", "un")
    )
    assert mean == declared == pytest.approx(21.06, abs=0.03)
    assert len(warnings) == len(quiet) + 1 and any("-9999" in text for text in warnings)


def test_an_undeclared_code_in_the_water(raster):
    with rasterio.open(MAPS / "elevation_declared.tif") as file:
        wet, origin, cell = file.read(1) != -9999, (file.bounds.left, file.bounds.top), file.res[0]
    masks = [
        raster(np.where(wet, *pair).astype("uint8"), origin, cell, 32617, name=f"{pair[0]}.tif")
        for pair in ((1, 255), (255, 0))
    ]
    for water in (MAPS / "elevation_undeclared.tif", *masks):
        notices = sg.inspect(MAPS / "sites.csv", crs=32617, water=water).notices
        assert any("the 904 cells" in notice.message for notice in notices)


def test_a_raster_of_classes(tmp_path):
    with (
        rasterio.open(MAPS / "bottom.tif") as file,
        rasterio.open(tmp_path / "bare.tif", "w", **file.profile) as bare,
    ):
        bare.write(file.read())
    (tmp_path / "codes.csv").write_text("name,code\nSand,1\nMud,2\nRock,3\n")
    sites = pd.read_csv(MAPS / "sites.csv")
    coded = sg.fit(
        "v ~ C(bottom)", sites.assign(bottom=sites["bottom"].map({"sand": 1, "mud": 2, "rock": 3})), **PLAIN
    )
    expected = coded.zones(
        MAPS / "lake.geojson", rasters={"bottom": tmp_path / "bare.tif"}, spacing=500, draws=100
    )
    means = [lake_mean("v ~ bottom", "bottom.tif")[0]]
    for given in ("1:sand, 2:mud, 3:rock", tmp_path / "codes.csv", {1: "sand", 2: "mud", 3: "rock"}):
        means.append(lake_mean("v ~ bottom", tmp_path / "bare.tif", classes={"bottom": given})[0])
    assert means == pytest.approx([expected["mean"].iloc[0]] * 4, rel=1e-5)
    with pytest.raises(sg.InputError, match=r"no attribute table.*--classes"):
        lake_mean("v ~ bottom", tmp_path / "bare.tif")


@pytest.mark.parametrize("formula", ["v ~ log(depth)", "v ~ depth"])
def test_elevations_for_depths(formula):
    with pytest.raises(sg.InputError, match=r"negative where the sites are positive.*--flip depth"):
        lake_mean(formula, "elevation_declared.tif")
    assert lake_mean(formula, "elevation_declared.tif", flip="depth") == lake_mean(
        formula, "depth_declared.tif"
    )


@pytest.mark.parametrize("suffix", ["asc", "nc", "PNG"])
def test_a_map_is_not_written_under_another_format_s_name(suffix, tmp_path):
    with pytest.raises(sg.OutputError, match="GeoTIFF"):
        sg.fit("v ~ 1", MAPS / "sites.csv", **PLAIN).surface(tmp_path / f"map.{suffix}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["lake.tab", "lake.gdb.zip", "lake.gml"])
def test_more_formats_of_water(name, tmp_path):
    path = MAPS / name
    if name.endswith("gml"):
        geopandas.read_file(MAPS / "lake.geojson").to_file(path := tmp_path / name, driver="GML")
    before = sorted(path.parent.iterdir())
    assert sg.inspect(path).bounds == pytest.approx(sg.inspect(MAPS / "lake.geojson").bounds, abs=0.02)
    assert len(sg.inspect(MAPS / "sites.csv", crs=32617, water=path).on_land) == 0
    assert sorted(path.parent.iterdir()) == before


@pytest.mark.parametrize("suffix", ["gpx", "kmz", "geojson", "gpkg"])
def test_a_point_s_height_as_the_response(suffix, tmp_path):
    points, path = [(-81 + i / 100, 43 + i * i / 100, 3.0 * i) for i in range(5)], tmp_path / f"a.{suffix}"
    if suffix == "gpx":
        marks = "".join(f'<wpt lat="{y}" lon="{x}"><ele>{z}</ele></wpt>' for x, y, z in points)
        path.write_text(f'<?xml version="1.0"?><gpx version="1.1" creator="a">{marks}</gpx>')
    elif suffix == "kmz":
        marks = "".join(
            f"<Placemark><Point><coordinates>{x},{y},{z}</coordinates></Point></Placemark>"
            for x, y, z in points
        )
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(
                "doc.kml", f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}</Document></kml>'
            )
    else:
        geopandas.GeoDataFrame({"n": range(5)}, geometry=[Point(p) for p in points], crs=4326).to_file(path)
    model = sg.fit("ele" if suffix == "gpx" else "z", path, family="gaussian", method="ml", covariance="none")
    assert model.sites["observed"].tolist() == [0, 3, 6, 9, 12]


def test_text_that_is_called_xls_or_tab(tmp_path):
    for name in ("a.xls", "a.tab"):
        (tmp_path / name).write_text("x\ty\tv\n1\t2\t3\n4\t5\t6\n")
        assert sg.inspect(tmp_path / name).positions == 2


def test_weights_are_no_column():
    with pytest.raises(sg.InputError, match=r"SAR weights.*--trials w.*offset\(log\(w\)\)"):
        sg.fit("v ~ 1", MAPS / "sites.csv", weights="w")


def test_a_stray_byte_is_named():
    with pytest.raises(sg.InputError, match=r"NUL byte \(0x00\) on line 2"):
        sg.inspect(MAPS / "nul.csv")


@pytest.mark.parametrize("change", [{"tides": True}, {"family": "cauchy"}])
def test_a_model_with_a_later_option(change, tmp_path):
    document = read_archive(min((FIXTURES / "models" / "format-1").glob("*.spglm")))
    document["options"].update(change)
    write_archive(tmp_path / "a.spglm", document)
    with pytest.raises(sg.ModelFileError, match="saved by a newer release"):
        sg.load(tmp_path / "a.spglm")


def test_inspect_lists_the_analytes_as_json():
    found = json.loads(spglm("inspect", LAB / "analytes.csv", "--json").stdout)
    assert [(row["name"], row["rows"], row["units"], row["flags"]) for row in found["contents"]] == [
        (name, 25, "mg/kg", f'--where "analyte={name}"') for name in ("Mercury", "Zinc")
    ]
