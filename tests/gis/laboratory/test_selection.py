"""Choosing rows of long tables: conditions, the usual layouts, and taxa with no row."""

# ruff: noqa: E501  (the exports are written as the systems write them)

import numpy as np
import pandas as pd
import pytest

import spglm_core as sg
from spglm_core.gis.sites import read_sites
from spglm_core.gis.tables import large_text
from spglm_core.options.reading import ReadOptions

TABLE = pd.DataFrame(
    {
        "x": [1, 2, 3, 4],
        "y": [5, 6, 7, 9],
        "name": ["Zinc", " zinc", "4,4'-DDE", None],
        "top": ["0", "0.0", "10", ""],
        "day": ["5/31/2019", "6/1/2019 10:30", "12/1/2020", "1/2/2021"],
    }
)


def read(table, response, columns=(), **options):
    return read_sites(table, ReadOptions(**options), [response, *columns], response=[response])


def codes(result):
    return {notice.code for notice in result.notices}


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("name=ZINC", [1, 2]),
        ("Name == 'zinc'", [1, 2]),
        ("name!=Zinc", [3, 4]),
        ("name=4,4'-DDE|zinc", [1, 2, 3]),
        ("name=", [4]),
        ("top=0", [1, 2]),
        ("`top` < 10", [1, 2]),
        (["top<=10", "x>1"], [2, 3]),
        ("day>=2019-06-01", [2, 3, 4]),
        ("day=2019-06-01", [2]),
        ("day=2019", [1, 2]),
        ("day>2019", [3, 4]),
        ({"name": "Zinc", "x": 2}, [2]),
    ],
)
def test_conditions(where, rows):
    sites = read_sites(TABLE, ReadOptions(where=where))
    assert sites.table.index.tolist() == sites.xy[:, 0].tolist() == rows


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("name=Zink", "Did you mean '[Zz]inc'"),
        ("nam=Zinc", "no column 'nam'"),
        ("name", "takes a column"),
        ("name<3", "needs numbers"),
        ("top<ten", "needs a number"),
        (["name=Zinc", "name=4,4'-DDE"], r"name=A\|B"),
        (["x>2", "day<2020-06-01"], "day or the month"),
    ],
)
def test_faulty_conditions(where, message):
    with pytest.raises(sg.InputError, match=message):
        read_sites(TABLE, ReadOptions(where=where))


# In each: a measured value, a non-detect at 0.5, a replicate, a control, a rejected result, another analyte.
EXPORTS = {
    "Water Quality Portal": """CharacteristicName,ResultMeasureValue,ResultMeasure/MeasureUnitCode,ResultDetectionConditionText,DetectionQuantitationLimitMeasure/MeasureValue,DetectionQuantitationLimitMeasure/MeasureUnitCode,ActivityTypeCode,ResultStatusIdentifier,ActivityLocation/LatitudeMeasure,ActivityLocation/LongitudeMeasure,LatitudeMeasure,LongitudeMeasure
Lead,2,mg/kg,,,,Sample-Routine,Final,,,43,-81
Lead,,,Not Detected,500,ug/kg,Sample-Routine,Final,,,43.1,-81
Lead,3,mg/kg,,,,Quality Control Sample-Field Replicate,Final,43,-81,43,-81
Lead,9,mg/L,,,,Quality Control Sample-Equipment Blank,Final,,,43,-81
Lead,9,mg/kg,,,,Sample-Routine,Rejected,,,43,-81
Weather,Cloudy,,,,,Field Msr/Obs,Final,,,43,-81""",
    "EQuIS": """chemical_name,result_value,result_unit,detect_flag,reporting_detection_limit,sample_type_code,interpreted_qualifiers,sys_loc_code,latitude,longitude
Lead,2,mg/kg,Y,0.5,N,J,A,43,-81
Lead,,mg/kg,N,0.5,N,U,B,43.1,-81
Lead,3,mg/kg,Y,0.5,FD,,A,43,-81
Lead,9,%,Y,0.5,SD,,A,43,-81
Lead,9,mg/kg,Y,0.5,N,R,A,43,-81
Zinc,9,mg/kg,Y,0.5,N,,A,43,-81""",
    "NOAA DIVER": """Analysis,Analysis_Result,Analysis_Result_Unit,Measurement_Basis,Qualifier_Code,Sample_Type,Start_Latitude,Start_Longitude,End_Latitude,End_Longitude
Lead,2,PPM,Dry Weight,Not Available,Sample,43,-81,43,-80
Lead,500,PPB,Dry Weight,U,Sample,43.1,-81,,
Lead,3,PPM,Dry Weight,FJ,Sample,43,-81,,
Lead,9,PPM,Wet Weight,,Method Blank,43,-81,,
Lead,9,PPM,Dry Weight,R,Sample,43,-81,,
Zinc,9,PPM,Dry Weight,,Sample,43,-81,,""",
    "CEDEN": """AnalyteName,Result,UnitName,ResQualCode,MDL,RL,SampleTypeCode,ComplianceCode,StationCode,TargetLatitude,TargetLongitude,ActualLatitude,ActualLongitude
Lead,2,mg/Kg dw,DNQ,0.5,2.5,Grab,Com,A,43,-81,-88,-88
Lead,-88,mg/Kg dw,ND,0.5,2.5,Integrated,Com,B,43.1,-81,43.1,-81
Lead,3,mg/Kg dw,=,0.5,2.5,FieldBLDup,Com,A,43,-81,-88,-88
Lead,9,mg/Kg dw,=,0.5,2.5,MS1,Com,A,43,-81,-88,-88
Lead,9,mg/Kg dw,=,0.5,2.5,Grab,Rej,A,43,-81,-88,-88
Zinc,9,mg/Kg dw,=,0.5,2.5,Grab,Com,A,43,-81,-88,-88""",
    "Washington EIM": """Result_Parameter_Name,Result_Value,Result_Value_Units,Result_Data_Qualifier,Result_Basis,Result_Suspect_or_Rejected_Flag,Calculated_Latitude_Decimal_Degrees_NAD83HARN,Calculated_Longitude_Decimal_Degrees_NAD83HARN
Lead,2,mg/Kg,JT,Dry,,43,-81
Lead,0.5,ppm,U,Dry,,43.1,-81
Lead,3,mg/Kg,,Dry,,43,-81
Lead,9,mg/Kg,,Dry,Y,43,-81
Lead,9,mg/Kg,REJ,Dry,,43,-81
Zinc,9,mg/Kg,,Dry,,43,-81""",
    "NCCA": """PARAMETER,RESULT,RESULT_UNITS,NARS_FLAG,MDL,SAMPLE_TYPE,DATE_COL,LAT_DD83,LON_DD83
Lead,2,ug/g,,0.5,SEDC,7/1/2015,43,-81
Lead,,ug/g,ND,0.5,SEDC,7/1/2015,43.1,-81
Lead,3,ug/g,H,0.5,SEDC,7/1/2015,43,-81
Lead,9,ug/g,,0.5,BLANK,7/1/2015,43,-81
Lead,9,ug/g,R,0.5,SEDC,7/1/2015,43,-81
Zinc,9,ug/g,,0.5,SEDC,7/1/2015,43,-81""",
}  # fmt: skip


@pytest.mark.parametrize("system", EXPORTS)
def test_the_usual_layouts(system, tmp_path, notice):
    (path := tmp_path / "export.csv").write_text(EXPORTS[system])
    analyte, result = EXPORTS[system].split(",")[:2]
    found = sg.inspect(path)
    assert (found.layout, found.subject, found.result) == (system, analyte, result)
    assert found.contents.iloc[0][["name", "rows", "non_detects"]].tolist() == ["Lead", 5, 0.2]
    assert f'--where "{analyte}=Lead"' in found.summary()
    with pytest.raises(sg.InputError, match=f"2 analytes, named in the column '{analyte}': 'Lead'"):
        read(path, result)
    sites = read(path, result, where=f"{analyte}=lead")
    assert (sites.table[result].tolist(), sites.censored.tolist()) == ([2, 0.5, 3], [0, -1, 0])
    assert system in notice(sites, "layout-recognised").message
    assert {4, 5} == {
        row for n in sites.notices if n.code in ("controls-left-out", "results-rejected") for row in n.rows
    }


def test_controls_can_be_asked_for(tmp_path):
    (path := tmp_path / "export.csv").write_text(EXPORTS["CEDEN"])
    assert read(path, "Result", where="SampleTypeCode=MS1").table.index.tolist() == [4]


def test_several_analytes_are_allowed_by_the_formula_or_by_pool():
    table = TABLE.assign(analyte=["A", "B", "A", "B"], result=[1, 2, 3, 4])
    assert len(read(table, "result", ["analyte"])) == len(read(table, "result", pool="Analyte")) == 4


@pytest.mark.parametrize(
    ("columns", "code"),
    [
        ({"Upper Depth (ft)": [0, 1, 0, 1], "Lower Depth (ft)": [1, 2, 1, 2]}, "depths-pooled"),
        ({"interval": ["0-10", "10-20"] * 2}, "depths-pooled"),
        ({"depth_cm": [5, 15, 5, 15]}, "depths-pooled"),
        ({"SampleDate": ["3-Jul-18", "3-Jul-18", "4-Aug-19", "4-Aug-19"]}, "years-pooled"),
        ({"Fraction": ["Total", "Dissolved"] * 2}, "kinds-pooled"),
        ({"depth_m": [5, 5, 15, 15], "bottom": ["mud", "sand"] * 2, "year": 2019}, None),
    ],
)
def test_pooling_draws_a_warning_unless_it_is_allowed(columns, code):
    table = pd.DataFrame({"x": [1, 1, 2, 2], "y": [1, 1, 2, 2], "result": [1, 2, 3, 4], **columns})
    assert {n.code for n in read(table, "result").notices if n.warning} == {code} - {None}
    first = next(iter(columns))
    assert code not in codes(read(table, "result", pool=first)) | codes(read(table, "result", [first]))


GRABS = pd.DataFrame(
    [
        ("A", 1, 2018, 1, "Worm", "Annelida", 5),
        ("A", 1, 2018, 1, "Scud", "Crustacea", 2),
        ("A", 1, 2018, 1, "Shrimp", "Crustacea", 1),
        ("A", 1, 2018, 2, "Worm", "Annelida", 7),
        ("B", 2, 2018, 1, "Shrimp", "Crustacea", 4),
        ("B", 2, 2019, 1, "Scud", "Crustacea", 9),
    ],
    columns=["station", "x", "year", "rep", "species", "lineage", "count"],
).assign(y=3)


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({"where": "species=Scud"}, [2, 0, 0, 9]),
        ({"where": ["species=Scud", "year=2018"], "id": "station"}, [2, 0, 0]),
        ({"where": "lineage=Crustacea", "pool": "species"}, [3, 0, 4, 9]),
        ({"pool": "species"}, [8, 7, 4, 9]),
    ],
)
def test_each_grab_gets_its_zero(options, counts):
    assert read(GRABS, "count", absent_as_zero=True, **options).table["count"].tolist() == counts


def test_zeros_for_each_taxon_of_a_formula_and_under_any_name():
    table = read(GRABS, "count", ["species"], absent_as_zero=True).table
    assert table.groupby("species")["count"].agg(["size", "sum"]).to_numpy().tolist() == [
        [4, 11],
        [4, 5],
        [4, 12],
    ]
    renamed = GRABS.rename(columns={"species": "beast"})
    assert read(renamed, "count", where="beast=Scud", absent_as_zero=True).table["count"].tolist() == [
        2,
        0,
        0,
        9,
    ]


def test_grabs_that_cannot_be_told_apart_are_refused():
    with pytest.raises(sg.InputError, match=r"rows 1, 4.*--id"):
        read(GRABS.drop(columns="rep"), "count", where="species=Worm", absent_as_zero=True)


def test_replicates_stay_together_in_folds():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(np.repeat(rng.uniform(0, 99, (15, 2)), 2, axis=0), columns=["x", "y"])
    table = table.assign(result=rng.normal(size=30), replicate=[1, 2] * 15)
    model = sg.fit("result ~ 1", table, family="gaussian", method="reml")
    for validation in (model.cv(), model.cv(folds=4)):
        folds = validation.sites["fold"].to_numpy()
        assert (folds[::2] == folds[1::2]).all() and "cv-replicates" not in codes(validation)


@pytest.mark.parametrize("where", [(), "analyte=Zn", ["analyte!=Cu", "day>=2019-05-03", "result<0.5"]])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252"])
def test_a_large_file_is_screened_to_the_same_sites(where, encoding, tmp_path, monkeypatch):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.uniform(size=(3000, 3)).round(4), columns=["x", "y", "result"])
    table = table.assign(
        analyte=rng.choice(["Zn", "Cu", "Pb"], 3000), day=rng.choice(["5/2/2019", "5/30/2019"], 3000), note=""
    )
    table.loc[[700, 2000], "note"] = ["two\nlines", "café"]
    lines = table.to_csv(index=False).splitlines()
    lines[1500:1500] = [lines[0], "", ",,,,,"]
    (path := tmp_path / "a.csv").write_bytes(
        "\r\n".join(["A title", *lines, "Printed on Monday"]).encode(encoding)
    )
    whole = read(path, "result", where=where, pool="analyte")
    monkeypatch.setattr(large_text, "LARGE_BYTES", 0)
    monkeypatch.setattr("spglm_core.gis.tables.sources.read_delimited", None)
    screened = read(path, "result", where=where, pool="analyte")
    assert screened.table.equals(whole.table) and screened.notices == whole.notices
    with pytest.raises(sg.InputError, match="'analyte' has: 'Cu', 'Pb', 'Zn'"):
        read(path, "result", where="analyte=Hg")
