"""Qualifiers, limits and units, in the spellings that laboratories use."""

import numpy as np
import pandas as pd
import pytest

from spglm_core import InputError
from spglm_core.gis.laboratory.units import parse_unit
from spglm_core.gis.sites import read_sites
from spglm_core.options.reading import ReadOptions


def read(columns, response="result", **options):
    frame = pd.DataFrame(columns)
    frame = frame.assign(x=np.arange(len(frame)) * 10.0, y=np.arange(len(frame)) ** 2.0)
    return read_sites(frame, ReadOptions(**options), [response], response=[response])


def told(sites):
    """Each value as a laboratory would write it."""
    sides = np.zeros(len(sites), dtype=int) if sites.censored is None else sites.censored
    return [f"{'< >'[side + 1].strip()}{value:g}" for side, value in zip(sides, sites.table.iloc[:, 0])]


def codes(sites):
    return {notice.code for notice in sites.notices}


SPELLINGS = {
    "<0.5": "<0.5|< 0.5|<=0.5|≤0.5|0.5 U|0.5U|0.5 u|0.50 UJ|0.5 (U)|U 0.5|<0.5 U|ND (0.5)|ND(<0.5)"
    "|ND<0.5|nd 0.5|<0.5 (ND)|0.5 ND|"
    "ND @ 0.5|BDL (0.5)|<LOD (0.5)|<MDL=0.5|Not detected (0.5)|<5e-1|less than 0.5|0.5 U B",
    "0.5": "0.5|0.5 J|0.5J|0.5 J+|0.5 JB|0.5 B|0.5 D|E 0.5|0.5*|0.5 (J)|0.5 DNQ",
    ">200": ">200|> 200|≥200|>200 E",
    "<2": "ND|nd|N.D.|BDL|<MDL|< LOD|Not Detected|non-detect|*Non-detect|U|n.n.",
}


@pytest.mark.parametrize(
    ("cell", "meant"), [(c, m) for m, cells in SPELLINGS.items() for c in cells.split("|")]
)
def test_a_flag_within_the_cell(cell, meant):
    assert told(read({"result": ["2", cell, "3.5"]})) == ["2", meant, "3.5"]


@pytest.mark.parametrize(
    ("name", "detected", "not_detected"),
    [
        ("Qualifier", "", "U"),
        ("LAB_QUALIFIERS", "J", "UJ"),
        ("Val Qual", "J,B", "J, U"),
        ("flag", None, "<"),
        ("remark_cd", "E", "<"),
        ("ResQualCode", "=", "ND"),
        ("Detected?", "Yes", "No"),
        ("detect_flag", "Y", "N"),
        ("Det_Flag", 1, 0),
        ("non-detect", False, True),
        ("Censored", 0, 1),
        ("Detection_Extent", "Between Detection Limit and Reporting Limit", "At or Below Detection Limit"),
        ("ResultDetectionConditionText", "", "Present Below Quantification Limit"),
    ],
)
def test_a_column_of_flags(name, detected, not_detected):
    sites = read({"result": [2.5, 5, 3], name: [detected, not_detected, detected]})
    assert told(sites) == ["2.5", "<5", "3"]
    assert (
        told(read({"result": [2.5, 5, 3], name: [detected, not_detected, detected]}, qualifier="none"))[1]
        == "5"
    )


@pytest.mark.parametrize("cell", ["", None, "NA", -88, 0, -0.4, "ND", "<MDL"])
@pytest.mark.parametrize("name", ["MDL", "Detection Limit", "lod_mg_kg", "RL"])
def test_a_gap_or_a_code_beside_a_limit(cell, name):
    assert told(read({"result": [2.5, cell, 0.3], name: 0.4})) == ["2.5", "<0.4", "0.3"]


def test_a_gap_is_missing_where_non_detects_are_flagged_or_the_flag_says_detected():
    sites = read({"result": [2.5, None, None, 1], "qualifier": ["", "U", "", "J"], "mdl": 0.4})
    assert told(sites) == ["2.5", "<0.4", "1"] and "rows-missing" in codes(sites)
    assert told(read({"result": [2.5, None], "detected": "Y", "mdl": 0.4})) == ["2.5"]


@pytest.mark.parametrize(
    ("written", "limit"), [(0.4, 0.4), (1.0, 1.0), (0.2, 0.4), (0.5, 1.0), (0.03, 0.4), (7, 7)]
)
def test_the_limit_of_a_flagged_value_and_no_halving_twice(written, limit):
    table = {"result": [2.5, written], "qualifier": ["", "U"], "mdl": 0.4, "rl": 1.0}
    assert told(read(table))[1] == f"<{limit:g}"
    assert told(read(table, below_limit="half"))[1] == f"{limit / 2:g}"
    assert told(read(table, detection_limit="rl"))[1] == "<1"


def test_t_is_a_non_detect_only_where_its_values_lie_below_the_limit():
    table = {"result": [2.5, 0.1, 0.2], "qualifier": ["I", "T", "TJ"]}
    assert told(read({**table, "mdl": 0.4})) == ["2.5", "<0.4", "<0.4"]
    between = read({**table, "mdl": 0.05, "rl": 0.4})
    assert told(between) == ["2.5", "0.1", "0.2"] and "qualifiers-unknown" in codes(between)


def test_rejected_and_lost_results_are_left_out_and_counted(notice):
    sites = read({"result": [2.5, 90, 0, -99, "7 R", 3, 1], "qualifier": ["", "R", "O", "", "", "DUP", "UR"]})
    assert told(sites) == ["2.5", "3"]
    assert notice(sites, "results-rejected").rows == (2, 3, 4, 5, 7)


def test_minus_88_without_a_limit_is_named():
    with pytest.raises(InputError, match=r"-88 in row 2.*--detection-limit.*--missing -88"):
        read({"result": [2.5, -88, 3]})
    assert told(read({"result": [2.5, -88, 3]}, detection_limit=0.1)) == ["2.5", "<0.1", "3"]
    assert told(read({"result": [2.5, -88, 3]}, missing=-88)) == ["2.5", "3"]
    assert told(read({"result": [-60, -88, 3]})) == ["-60", "-88", "3"]


def test_each_column_of_a_wide_table_has_its_own_companions(tmp_path):
    table = {
        "PTL_RESULT": [1, 2.0],
        "PTL_NARS_FLAG": ["ND", ""],
        "zinc": [None, 4],
        "zinc_mdl": 3,
        "depth": [0, 5],
    }
    assert [told(read(table, name)) for name in ("PTL_RESULT", "zinc", "depth")] == [
        ["<1", "2"],
        ["<3", "4"],
        ["0", "5"],
    ]
    (tmp_path / "a.csv").write_text("x,y,Pb,Qual,Zn,Qual\n1,2,5,U,7,\n3,4,6,,8,U\n")
    found = [read_sites(tmp_path / "a.csv", ReadOptions(), [name], response=[name]) for name in ("Pb", "Zn")]
    assert list(map(told, found)) == [["<5", "6"], ["7", "<8"]]


def test_ordinary_columns_are_not_mistaken_for_a_laboratory_s():
    table = {
        "count": [0, 4, 0],
        "detected": [0, 1, 0],
        "unit": ["A", "B", "C"],
        "flag": ["R", "", ""],
        "limit": 9,
    }
    sites = read(table, "count")
    assert told(sites) == ["0", "4", "0"] and not sites.measure.unit
    assert told(read({"mussels": [0, 4.5], "detected": [0, 1]}, "mussels")) == ["0", "4.5"]
    assert told(read({"result": [1, 2], "qualifier": ["U", ""], "toc": [3, 4]}, "toc")) == ["3", "4"]


@pytest.mark.parametrize(
    ("target", "sizes"),
    [
        (
            "mg/kg",
            {
                "µg/g": 1,
                "μg/g dw": 1,
                "PPM": 1,
                "ppb": 1e-3,
                "ng/g dry": 1e-3,
                "UG/KG-DRY": 1e-3,
                "pg/g": 1e-6,
            },
        ),
        (
            "mg/kg",
            {
                "%": 1e4,
                "mg kg-1": 1,
                "µg g⁻¹": 1,
                "g/kg": 1e3,
                "mg/Kg dry wt.": 1,
                "ng/kg": 1e-6,
                "mg/100 g": 10,
            },
        ),
        (
            "mg/kg",
            {
                "milligrams per kilogram": 1,
                "ug/kg (dry weight)": 1e-3,
                "mg/kg TS": 1,
                "mg/kgdw": 1,
                "PCT": 1e4,
            },
        ),
        (
            "mg/L",
            {"ug/l": 1e-3, "ppm": 1, "ppb": 1e-3, "mg/m3": 1e-3, "g/m³": 1, "ng/mL": 1e-3, "ug/l as P": 1e-3},
        ),
        ("#/m2", {"ind/m²": 1, "count/0.1 m2": 10, "per ha": 1e-4}),
        ("umol/L", {"mM": 1e3, "nmol/L": 1e-3}),
    ],
)
def test_units_of_one_kind(target, sizes):
    for text, size in sizes.items():
        assert parse_unit(text).conflict(parse_unit(target)) == "", text
        assert parse_unit(text).factor_to(parse_unit(target)) == pytest.approx(size), text


@pytest.mark.parametrize(
    "units",
    [
        ("mg/kg dw", "mg/kg ww"),
        ("mg/kg", "mg/L"),
        ("ppm dry", "mg/L"),
        ("mg/L as P", "mg/L as PO4"),
        ("ppt", "ppb"),
        ("NTU", "FNU"),
        ("mg/kg OC", "mg/kg dry"),
        ("umol/L", "ug/L"),
    ],
)
def test_units_that_cannot_be_mixed(units):
    with pytest.raises(InputError, match=r"mixes units.*--where"):
        read({"result": [1, 2], "Units": units})
    with pytest.raises(InputError, match="cannot be converted"):
        read({"result": [1, 2], "Units": units[0]}, unit=units[1])


def test_wet_and_dry_weight_in_a_column_of_their_own():
    with pytest.raises(InputError, match=r"by wet weight.*'Basis'"):
        read({"result": [1, 2], "unit": "mg/kg", "Basis": ["Dry", "Wet"]})


def test_values_and_limits_are_converted_whatever_the_order_of_the_rows():
    table = pd.DataFrame(
        {"result": [500, 2, None, 3], "mdl": [1, 1, 20, 1], "unit": ["ppb", "mg/kg", "ng/g", "ug/g"]}
    )
    assert told(read(table)) == told(read(table[::-1]))[::-1] == ["0.5", "2", "<0.02", "3"]
    assert told(read(table, unit="ng/g")) == ["500", "2000", "<20", "3000"]
    assert told(read(table, unit_column="none"))[0] == "500"


def test_a_unit_in_the_name_or_only_in_the_option():
    assert told(read({"Zinc (ug/kg)": [500, 20]}, "Zinc (ug/kg)", unit="mg/kg")) == ["0.5", "0.02"]
    assert read({"tp_ug_l": [5, 2]}, "tp_ug_l").measure.unit == "ug/L"
    assert read({"result": [5, 2]}, unit="NTU").measure.unit == "NTU"


def test_a_covariate_cannot_be_censored():
    frame = pd.DataFrame({"x": [1, 2], "y": [1, 2], "pcb": ["<1", "3"], "toc": ["2", "<0.2"]})
    with pytest.raises(InputError, match=r"'toc'.*--below-limit"):
        read_sites(frame, ReadOptions(), ["pcb", "toc"], response=["pcb"])
    sites = read_sites(frame, ReadOptions(below_limit="censor"), ["pcb", "toc"], response=["pcb"])
    assert told(sites) == ["<1", "3"] and sites.table["toc"].tolist() == [2, 0.1]
