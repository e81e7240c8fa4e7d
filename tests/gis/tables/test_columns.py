"""Ordinary spellings of a table give the values of the clean one; ambiguous ones name the remedy."""

import codecs
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from spglm_core.errors import InputError
from spglm_core.gis.sites import read_sites
from spglm_core.options.reading import ReadOptions

CLEAN = """site,x,y,depth,count,bed
Été,100.5,2000.25,12.5,0,sand
B 2,300.75,2100.5,7.25,1500,mud
C,500,2400,1030.5,12,sand
D,700.125,2900,0.5,3,rock
"""
HEADER, *LINES = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
ASKED = ["depth", "count", "bed"]


def check_clean(sites):
    assert sites.table.to_dict("list") == {
        "depth": [12.5, 7.25, 1030.5, 0.5],
        "count": [0, 1500, 12, 3],
        "bed": ["sand", "mud", "sand", "rock"],
    }
    assert sites.table.dtypes.tolist() == [np.float64, np.float64, object]
    assert sites.table.index.tolist() == [1, 2, 3, 4]
    assert sites.xy.tolist() == [[100.5, 2000.25], [300.75, 2100.5], [500, 2400], [700.125, 2900]]
    assert sites.ids == ("Été", "B 2", "C", "D")


SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian, unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "utf-8 with a stray byte": b"Relev\xe9\n" + CLEAN.encode(),
    "decomposed accents": CLEAN.replace("Été", "E\u0301te\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace("B 2", '"B 2"').replace(",", "   "),
    "semicolons and decimal commas": SEMICOLONS,
    "sep line": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": "".join(
        '"' + line.replace(";", '","') + '"\n' for line in SEMICOLONS.splitlines()
    ),
    "thousands commas": CLEAN.replace("1500", '"1,500"').replace("1030.5", '"1,030.5"'),
    "thousands points": SEMICOLONS.replace("1030,5", "1.030,5"),
    "thousands spaces": SEMICOLONS.replace("1500", "1\u00a0500").replace("1030", "1 030"),
    "exponents": CLEAN.replace("1500", "1.5E+03"),
    "title rows": "Benthos survey, 2024\nYear:,2024\n,,,,,\n\n" + CLEAN,
    "group header": ",Position,Position,Sample,Sample,Sample\n" + CLEAN,
    "units row": "\n".join([HEADER, ",m,m,m,per m2,", *LINES]),
    "comments": "# exported\n" + CLEAN.replace("C,", "# second day\nC,"),
    "footer": CLEAN + "Total,,,1050.75,1515,\n\nSource: the field book\n",
    "header twice": "\n".join([HEADER, *LINES[:2], HEADER, *LINES[2:]]),
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,\n"),
    "padding": CLEAN.replace(",", " , "),
    "upper-case header": "\n".join([HEADER.upper(), *LINES]),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "row names from R": "\n".join([f"X,{HEADER}", *(f"{n},{line}" for n, line in enumerate(LINES))]),
    "line break in a note": "\n".join([f"{HEADER},note", *(f'{line},"windy,\ncold"' for line in LINES)]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_equal_the_clean_table(read, spelling):
    sites = read(SPELLINGS[spelling], ASKED, id="site", crs="local")
    check_clean(sites)
    assert not any(notice.warning for notice in sites.notices)


@pytest.mark.parametrize(
    ("spelling", "code"),
    [
        ("windows-1252", "encoding-assumed"),
        ("title rows", "header-found"),
        ("footer", "lines-skipped"),
        ("thousands commas", "thousands-separator"),
    ],
)
def test_what_was_assumed_is_said(read, spelling, code):
    assert [notice.code for notice in read(SPELLINGS[spelling], ASKED, crs="local").notices] == [code]


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_a_title_text_numbers_and_a_sheet_of_notes(tmp_path, notice):
    rows = [["Survey"], [], HEADER.split(","), ["Été", 100.5, 2000.25, 12.5, 0, "sand"]]
    rows += [line.split(",") for line in LINES[1:]]
    path = workbook(tmp_path / "a.xlsx", {"Read me": [["Sampled by boat"]], "Data": rows, "Empty": []})
    sites = read_sites(path, ReadOptions(id="site"), ASKED)
    check_clean(sites)
    assert "'Data'" in notice(sites, "sheet-chosen").message


def test_several_sheets_are_listed_and_one_can_be_named(tmp_path):
    path = workbook(tmp_path / "a.xlsx", {"2023": [["x", "y"], [1, 2]], "Spring": [["x", "y"], [3, 4]]})
    with pytest.raises(InputError, match=r"2 sheets: '2023', 'Spring'.*--layer"):
        read_sites(path, ReadOptions())
    with pytest.raises(InputError, match="Did you mean 'Spring'"):
        read_sites(path, ReadOptions(layer="Sprung"))
    assert read_sites(path, ReadOptions(layer="spring")).xy.tolist() == [[3, 4]]
    assert read_sites(f"{path}|layername=2023", ReadOptions()).xy.tolist() == [[1, 2]]


def test_positions_are_joined_from_a_sheet_of_stations(tmp_path, notice):
    results = [["Station", "tp", "n"], ["b", 5, 1], ["A", 6, 1], ["Z", 7, 1]]
    stations = [["Station:", "x", "y"], ["A ", 1, 2], ["B", 3, 4], ["B", 3, 4]]
    path = workbook(
        tmp_path / "a.xlsx", {"results": results, "sites": stations, "bad": [*stations, ["A", 9, 9]]}
    )
    sites = read_sites(path, ReadOptions(layer="results", stations="sites", id="Station"), ["tp"])
    assert (sites.xy.tolist(), sites.table["tp"].tolist()) == ([[3, 4], [1, 2]], [5, 6])
    assert "'Z'" in notice(sites, "stations-unknown").message
    with pytest.raises(InputError, match="'A' more than one position"):
        read_sites(path, ReadOptions(layer="results", stations="bad", id="Station"))


def test_a_zipped_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("export/sites.csv", CLEAN)
        archive.writestr("readme.txt", "Sampled by boat")
    check_clean(read_sites(tmp_path / "a.zip", ReadOptions(id="site"), ASKED))


def test_an_encoding_can_be_named(read):
    assert read("site,x,y\nŁódź,1,2".encode("cp1250"), id="site", encoding="cp1250").ids == ("Łódź",)


def test_a_file_with_no_header_loses_no_row(read, notice):
    sites = read("A,1,2,5\nB,3,4,6\n", ["column_4"], x="column_2", y="column_3")
    assert sites.table["column_4"].tolist() == [5, 6]
    assert notice(sites, "no-header")


def test_years_can_name_columns(read):
    assert read("x,y,2019,2020,2021\n1,2,3,4,5\n6,7,8,9,10\n", ["2020"]).table["2020"].tolist() == [4, 9]


def test_the_header_row_can_be_named(read):
    sites = read("x,y,a\nx,y,b\n1,2,3\n", ["b"], header_row=2)
    assert sites.table["b"].tolist() == [3]


def test_names_match_exactly_before_they_match_loosely(read, notice):
    text = "X,x,y, Tiefe (m) ,CHL é,ab,AB\n9,1,2,3,4,5,6\n"
    sites = read(text, ["X", "x", "Tiefe (m)", "chl É", "tiefe_m"])
    assert sites.table.iloc[0].tolist() == [9, 1, 3, 4, 3]
    assert sites.xy.tolist() == [[1, 2]]
    assert "tiefe_m" in notice(sites, "column-matched").message
    with pytest.raises(InputError, match="more than one column that 'Ab' could mean"):
        read(text, ["Ab"])


def test_a_misspelt_column_gets_a_suggestion(read):
    with pytest.raises(InputError, match=r"no column 'dpeth'\. Did you mean 'depth'\?"):
        read(CLEAN, ["dpeth"])


def test_a_repeated_name_is_never_guessed(read):
    with pytest.raises(InputError, match="'tp #1', 'tp #2'"):
        read("x,y,tp,tp\n1,2,3,4\n", ["tp"])
    assert read("x,y,tp,tp\n1,2,3,4\n", ["tp #2"]).table.iloc[0, 0] == 4


@pytest.mark.parametrize("gap", ["", "NULL", "NA", "n/a", " nan ", "#N/A", "-", "#DIV/0!"])
def test_a_row_with_a_gap_is_left_out_counted_and_named(read, notice, gap):
    sites = read(CLEAN.replace("7.25", gap), ASKED)
    assert sites.table["depth"].to_dict() == {1: 12.5, 3: 1030.5, 4: 0.5}
    assert sites.xy[:, 0].tolist() == [100.5, 500, 700.125]
    assert notice(sites, "rows-missing").rows == (2,)
    assert "1 of 4 rows was left out: no value of 'depth' in row 2" in notice(sites, "rows-missing").message


def test_gaps_in_other_columns_cost_no_row():
    frame = pd.DataFrame({"x": [1, 2], "y": [3, 4], "a": [5, 6], "b": [None, 7], "c": ["<1", "?!"]})
    sites = read_sites(frame, ReadOptions(), ["a"], optional=["b", "absent"])
    assert sites.table.fillna(-1).to_dict("list") == {"a": [5, 6], "b": [-1, 7]}


def test_none_is_a_level_but_na_is_not(read):
    assert read("x,y,cover\n1,1,none\n2,2,NA\n3,3,dense\n", ["cover"]).table["cover"].tolist() == [
        "none",
        "dense",
    ]


def test_a_code_for_missing_draws_a_warning_until_it_is_declared(read, notice):
    text = CLEAN.replace("7.25", "-9999.0")
    warning = notice(read(text, ASKED), "missing-code")
    assert (warning.warning, warning.rows) == (True, (2,))
    assert "--missing -9999" in warning.message
    assert read(text, ASKED, missing=["-9999"]).table.index.tolist() == [1, 3, 4]
    assert not read(CLEAN.replace(",12,", ",999,"), ASKED, crs="local").notices


NON_DETECTS = "x,y,tp\n1,1,<0.1\n2,2,0.7\n3,3,< 0.4\n"


def test_a_non_detect_stops_the_job_with_the_choices(read):
    with pytest.raises(InputError, match=r"'tp'.*'<0\.1'.*rows 1, 3.*--below-limit.*half.*limit.*zero.*drop"):
        read(NON_DETECTS, ["tp"])
    with pytest.raises(InputError, match="detection limit"):
        read("x,y,tp\n1,1,<0.1\n2,2,<0.1\n", ["tp"])


@pytest.mark.parametrize(
    ("rule", "values"),
    [("half", [0.05, 0.7, 0.2]), ("limit", [0.1, 0.7, 0.4]), ("zero", [0, 0.7, 0]), ("drop", [0.7])],
)
@pytest.mark.parametrize("text", [NON_DETECTS, NON_DETECTS.replace(",", ";").replace(".", ",")])
def test_each_rule_for_non_detects(read, notice, text, rule, values):
    sites = read(text, ["tp"], below_limit=rule)
    assert sites.table["tp"].tolist() == values
    assert notice(sites, "non-detects").rows == (1, 3)


@pytest.mark.parametrize(("cell", "cause"), [("BDL", "no limit"), (">200", "above a limit")])
def test_half_needs_a_lower_limit(read, cell, cause):
    with pytest.raises(InputError, match=cause):
        read(NON_DETECTS.replace("<0.1", cell), ["tp"], below_limit="half")


def test_a_comma_that_may_mark_thousands_is_not_guessed(read):
    text = "x;y;n\n1;2;1,234\n3;4;12\n"
    with pytest.raises(InputError, match=r"'1,234' \(row 1\).*--decimal"):
        read(text, ["n"])
    assert read(text, ["n"], decimal="comma").table["n"].tolist() == [1.234, 12]
    assert read(text, ["n"], decimal="point").table["n"].tolist() == [1234, 12]
    with pytest.raises(InputError, match="--decimal"):
        read(text.replace("1;2;", "1.5;2.5;"), ["n"])
    german = "x;y;n\n1,5;2;1.234\n3;4;12\n"
    with pytest.raises(InputError, match="--decimal"):
        read(german, ["n"])
    assert read(german, ["n"], decimal="comma").table["n"].tolist() == [1234, 12]


@pytest.mark.parametrize("cell", ["7..5", "7 m", "1_000", "inf", "2024-05-01", "7-8"])
def test_a_stray_word_never_makes_a_factor(read, cell):
    with pytest.raises(InputError, match=r"'depth'.*row 2"):
        read(CLEAN.replace("7.25", cell), ASKED)


def test_numbers_with_units_never_make_a_factor(read):
    with pytest.raises(InputError, match="remove their units"):
        read("x,y,silt\n1,1,12%\n2,2,40.5%\n", ["silt"])


def test_factors_may_mix_numbers_and_words_and_keep_codes_apart(read, notice):
    text = "x,y,a,b,c,d\n1,1,1,1.1,3,Mud\n2,2,2a,1.10,4,mud\n"
    sites = read(text, "abcd", text="abc")
    assert sites.table.to_dict("list") == {
        "a": ["1", "2a"],
        "b": ["1.1", "1.10"],
        "c": [3, 4],
        "d": ["Mud", "mud"],
    }
    assert notice(sites, "levels-alike").warning


def test_the_types_of_a_data_frame():
    frame = pd.DataFrame(
        {
            "x": [1, 2, 3],
            "y": ["4", "5", "6"],
            "n": pd.array([1, 2, None], dtype="Int64"),
            "seen": [True, False, True],
            "zone": pd.Categorical([7, 8, 7]),
            "bed": pd.array(["a", "b", None], dtype="string"),
        },
        index=["p", "p", "q"],
    )
    before = frame.copy()
    sites = read_sites(frame, ReadOptions(), ["n", "seen", "zone", "bed"])
    assert sites.table.to_dict("list") == {"n": [1, 2], "seen": [1, 0], "zone": ["7", "8"], "bed": ["a", "b"]}
    assert frame.equals(before)
    assert sites.fingerprint == read_sites(before, ReadOptions()).fingerprint
    assert sites.fingerprint != read_sites(frame.assign(x=[1, 2, 4]), ReadOptions()).fingerprint


def test_messages_call_a_frame_by_its_name():
    frame = pd.DataFrame({"x": [1], "y": [2]})
    with pytest.raises(InputError, match=r"^The table has no column"):
        read_sites(frame, ReadOptions(), ["n"])
    frame.attrs["name"] = "Samples 2024"
    with pytest.raises(InputError, match=r"^'Samples 2024' has no column"):
        read_sites(frame, ReadOptions(), ["n"])


def test_other_columns_are_carried_unharmed(tmp_path):
    (tmp_path / "a.csv").write_text("code;x;y;tp;n;d\n007;1;2;<0,1;3;1,5\n012;3;4;0,5;4;2,5\n")
    table = read_sites(tmp_path / "a.csv", ReadOptions(), ["N"], all_columns=True).table
    assert list(table) == ["code", "x", "y", "tp", "N", "d"]
    assert table.loc[1].tolist() == ["007", 1, 2, "<0,1", 3, 1.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of data"),
        (CLEAN.replace("7.25", "7,25"), "more than its 6 columns on line 3"),
        (CLEAN.replace("mud", '"mud'), "quote that opens on line 3"),
        ("x y depth\n1 2 3\n4 5\n7 8 9\n", "separated by spaces"),
        ("x,y,depth\n1,2,\n3,4,NA\n", "No row .* is complete"),
        (bytes(range(256)), "not a text table|not text"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as .xlsx"),
        (b"PK\x03\x04 cut short", "cannot be read"),
        ("<html><body>Not found</body></html>", "web page"),
    ],
)
def test_a_broken_table_names_its_fault(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, ["depth"])


def test_a_short_line_draws_a_warning(read, notice):
    assert "line 3" in notice(read(CLEAN.replace("7.25,", ""), ["depth"]), "lines-short").message


def test_a_plain_csv_loads_no_geospatial_library(tmp_path, python):
    (tmp_path / "a.csv").write_text(CLEAN, encoding="utf-8")
    result = python(
        "from spglm_core.gis.sites import ReadOptions, read_sites\n"
        "read_sites('a.csv', ReadOptions(), ['depth'])\n"
        "print({'geopandas', 'rasterio', 'pyproj', 'shapely', 'openpyxl'} & set(sys.modules))"
    )
    assert result.stdout.strip() == "set()", result.stderr
