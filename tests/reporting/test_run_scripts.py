"""What as_python and as_command print is run, and must give the numbers of the direct call."""

import ast
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spglm_core as sg

RESPONSE, DEPTH = """it's "$(touch x)" `n` \\ <b>""", "depth; 100% é"
FORMULA = f"{sg.quote_name(RESPONSE)} ~ {sg.quote_name(DEPTH)}"
FILE = "-my $HOME 'sites'.csv"
FIT = {"family": "poisson", "method": "reml", "crs": "local", "nugget": False, "fix": {"range": 300.5}}
FIT["missing"] = ["-9999"]
PREDICT = {"constants": {DEPTH: -2.5}, "thresholds": [-1, 2.5], "coefficient_uncertainty": False}
STEPS = {"predict": {"sites": FILE, "out": "new & old.csv", **PREDICT}, "cv": {"folds": 3}}
STEPS["suggest"] = {"n": 2, "constants": {DEPTH: 0}, "out": "next.csv"}
STEPS["variogram"] = {"bins": 4, "out": "bins.csv"}


@pytest.fixture
def expected(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(1)
    table = pd.DataFrame({"x": random.uniform(0, 1e3, 40), "y": random.uniform(0, 1e3, 40)})
    table[DEPTH] = random.normal(size=40)
    table[RESPONSE] = random.poisson(np.exp(table[DEPTH] / 2 + table["x"] / 500))
    table.to_csv(FILE, index=False)
    return sg.fit(FORMULA, FILE, **FIT).predict(FILE, **PREDICT)


@pytest.mark.parametrize("kind", ["python", "shell"])
def test_a_recipe_repeats_the_run_whatever_the_names_hold(expected, kind):
    if kind == "python":
        command = [sys.executable, "-c", sg.as_python(FORMULA, Path(FILE), steps=STEPS, **FIT)]
    else:
        start = f'spglm() {{ {shlex.quote(sys.executable)} -m spglm_core "$@"; }}\n'
        command = ["sh", "-ec", start + sg.as_command(FORMULA, FILE, steps=STEPS, shell="posix", **FIT)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found, columns = pd.read_csv("new & old.csv"), ["mean", "se", "p_above_2.5", "p_above_-1"]
    np.testing.assert_allclose(found[columns], expected[columns], rtol=1e-6)
    assert "3 random folds" in done.stdout
    assert (len(pd.read_csv("next.csv")), len(pd.read_csv("bins.csv"))) == (2, 4)
    assert not os.path.exists("x")


def test_defaults_are_left_out_and_numpy_numbers_are_literals():
    steps = {"surface": {"out": "m.tif", "cell_size": np.float32(500), "rasters": {"d": Path("d.tif")}}}
    options = {"covariance": "exponential", "family": None, "seed": np.int64(3), "drop_inland": False}
    assert sg.as_command("n ~ d", "s.csv", steps=steps, shell="posix", **options).splitlines() == [
        "spglm fit s.csv --formula 'n ~ d' --seed 3 --out model.spglm",
        "spglm surface model.spglm --out m.tif --cell-size 500 --raster d=d.tif",
    ]
    call = ast.parse(sg.as_python("n ~ d", "s.csv", steps=steps, **options)).body[-1].value
    keywords = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
    assert keywords == {"out": "m.tif", "cell_size": 500, "rasters": {"d": "d.tif"}}


def test_powershell_doubles_every_kind_of_single_quote():
    command = sg.as_command("`a'b\u2019` ~ 1", r"C:\$x\s.csv", shell="powershell")
    assert command == "spglm fit 'C:\\$x\\s.csv' --formula '`a''b\u2019\u2019` ~ 1' --out model.spglm\n"


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (pd.DataFrame(), {}, "data is a DataFrame in memory"),
        ("s.csv", {"water": pd.DataFrame()}, "water is a DataFrame in memory"),
        ("s.csv", {"famly": "poisson"}, "Did you mean 'family'"),
        ("s.csv", {"steps": {"surface": {"constants": {"a=b": 1}}}}, "holds '='"),
        ("s.csv", {"shell": "cmd"}, "not a choice for shell"),
    ],
)
def test_what_cannot_be_written_down_is_refused(data, options, words):
    with pytest.raises(sg.InputError, match=words):
        sg.as_command("n ~ 1", data, **options)
