"""Seeded fuzzing: any input gives a result or an SpglmError, and any honest spelling gives its values back.

Set SPGLM_FUZZ to a factor above 1 for a longer run.
"""

import contextlib
import csv
import io
import json
import os
import random

import numpy as np
import pandas as pd
import pytest

import spglm_core as sg
from spglm_core.gis.sites import read_sites
from spglm_core.gis.tables.cell_text import parse_angle, parse_flagged, parse_number
from spglm_core.options.reading import ReadOptions

FACTOR = int(os.environ.get("SPGLM_FUZZ", "1"))
PIECES = [*"0123456789.,;-+eE<>'\" \t\n\r#|NSEW°:_\x00\u00a0é٣", "1e999", "NA", "ND", "lon", "lat", "x", "y"]
PIECES += ["9" * 400, "sep=", "Total", "null", "[", "]", "{", "}", "true"]
TABLE = "site,lon,lat,n,bed\n" + "".join(f"s{i},-81.{i}5,45 1{i}.5 N,{i * 7},mud\n" for i in range(6))
POINTS = [
    {
        "id": i,
        "geometry": {"type": "Point", "coordinates": [-81, 45 + i]},
        "properties": {"n": i, "bed": "mud"},
    }
    for i in range(2)
]
SEEDS = {"csv": TABLE, "geojson": json.dumps({"type": "FeatureCollection", "features": POINTS})}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_any_text_is_a_cell_or_not():
    rng = random.Random(1)
    angles = 0
    for _ in range(20_000 * FACTOR):
        text = "".join(rng.choices(PIECES, k=rng.randint(0, 7)))
        number, angle = parse_number(text), parse_angle(text)
        parse_flagged(text)
        with contextlib.suppress(ValueError):
            assert number is None or number.value == float(text)
        angles += angle is not None
        assert angle is None or abs(angle[0]) <= 361.02
    assert angles > 100


def test_any_angle_comes_back():
    rng = random.Random(2)
    for _ in range(3000 * FACTOR):
        degrees, minutes, seconds, letter = (
            rng.randrange(180),
            rng.randrange(60),
            rng.randrange(600),
            rng.choice("NSEW"),
        )
        first, second, third = rng.choice(
            [("°", "'", '"'), (" ", " ", ""), (":", ":", ""), ("° ", "' ", "''")]
        )
        body = f"{degrees:0{rng.randint(1, 3)}}{first}{minutes:02}{second}{seconds / 10}{third}"
        sign = -1 if letter in "SW" else 1
        text = rng.choice([f"{body}{letter}", f"{letter} {body}", f"{'-' * (sign < 0)}{body}"])
        assert parse_angle(text)[0] == pytest.approx(sign * (degrees + minutes / 60 + seconds / 36_000)), text


@pytest.mark.parametrize("suffix", SEEDS)
def test_a_mangled_file_gives_sites_or_a_message(tmp_path, suffix):
    rng, path, outcomes = random.Random(3), tmp_path / f"a.{suffix}", set()
    for _ in range(200 * FACTOR):
        text = SEEDS[suffix]
        for _ in range(rng.choice([1, 1, 2, 4, 20])):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice([*PIECES, ""]) + text[at + rng.choice([0, 1, 1, 3, 40]) :]
        data = text.encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")
        path.write_bytes(data[: rng.choice([None, None, None, rng.randrange(len(data) + 1)])])
        try:
            sg.inspect(path).summary()
            sites = read_sites(path, ReadOptions(below_limit="limit"), ["n", "bed"], all_columns=True)
            assert np.isfinite(sites.xy).all() and sites.xy.shape == (len(sites.ids), 2)
            outcomes.add("read")
        except sg.SpglmError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_a_frame_of_anything_gives_sites_or_a_message():
    rng, outcomes = random.Random(4), set()
    odd = [
        None,
        np.nan,
        np.inf,
        pd.NaT,
        pd.NA,
        10**400,
        1e308,
        [1],
        {},
        b"1",
        1j,
        True,
        pd.Timestamp(0),
        *PIECES,
    ]
    for _ in range(200 * FACTOR):
        cells = [
            [rng.choice(odd) if rng.random() < 0.15 else rng.random() for _ in range(4)] for _ in range(3)
        ]
        frame = pd.DataFrame(
            cells, columns=["x", "y", "n", rng.choice(["n", 3, None, "", ("a", 1)])], dtype=object
        )
        try:
            sg.inspect(frame).summary()
            assert np.isfinite(read_sites(frame, ReadOptions(), ["n"], all_columns=True).xy).all()
            outcomes.add("read")
        except sg.SpglmError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_any_honest_table_gives_its_values_back(read):
    rng = random.Random(5)
    for _ in range(200 * FACTOR):
        count, mark = rng.choice([2, 3, 8, 40]), rng.choice(".,")
        columns = {
            name: [round(rng.uniform(-2000, 2000), 2) for _ in range(count)] for name in ("x", "y", "tp")
        }
        columns["n"] = [rng.randrange(50) for _ in range(count)]
        columns["site"] = [
            rng.choice(["A 1", "Été", "b;2", "c,3", 'the "bar"', "N5", "12"]) for _ in range(count)
        ]
        columns["note"] = [rng.choice(["", "", "calm, 3 m", "n/a"]) for _ in range(count)]
        columns["day"] = [f"2024-05-{rng.randint(10, 28)}" for _ in range(count)]
        names = rng.sample(list(columns), len(columns))
        rows = [[str(columns[name][row]).replace(".", mark) for name in names] for row in range(count)]
        titles = rng.sample(
            [["Survey; lake, 2024"], [], ["Crew:", "2"], [""] * 7, ["Year", "2024", "Boat", "7"]],
            rng.randrange(4),
        )
        file = io.StringIO()
        style = {"delimiter": rng.choice(",;\t|"), "quoting": rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])}
        csv.writer(file, **style).writerows(
            [*titles, [rng.choice([str.upper, str])(name) for name in names], *rows]
        )
        sites = read(
            file.getvalue().encode(rng.choice(["utf-8-sig", "utf-16", "cp1252"])), ["tp", "n"], id="site"
        )
        found = {**sites.table.to_dict("list"), "x": sites.xy[:, 0].tolist(), "site": list(sites.ids)}
        assert found == {name: columns[name] for name in found}, file.getvalue()
