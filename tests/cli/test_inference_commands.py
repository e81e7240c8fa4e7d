"""The commands for inference equal the library."""

import json

import numpy as np
import pandas as pd
import pytest
from fixtures.square import fit
from support import spglm

import spglm_core as sg


def test_commands_give_what_python_gives(simulate, tmp_path):
    sites, paths = (
        simulate(12, 60),
        [tmp_path / name for name in ("full.spglm", "plain.spglm", "chosen.spglm")],
    )
    model, plain = (fit("z ~ depth + a + noise", sites, covariance=name) for name in ("exponential", "none"))
    model.save(paths[0])
    plain.save(paths[1])

    def run(*arguments):
        assert spglm(*arguments, *["--overwrite"] * ("--out" in arguments)).stdout.strip()
        return json.loads(spglm(*arguments, "--json", *["--overwrite"] * ("--out" in arguments)).stdout)

    for arguments, table, column in [
        (["anova"], model.anova(), "p_value"),
        (["anova", "--correlations"], model.coefficient_correlations(), "depth"),
        (["means", "--factor", "a", "--at", "depth=2"], model.marginal_means("a", at={"depth": 2}), "mean"),
        (
            ["means", "--factor", "a", "--pairwise", "--adjust", "holm"],
            model.pairwise("a", adjust="holm"),
            "lower",
        ),
        (
            ["contrast", "--weights", "a[T.q]=1,a[T.r]=-1"],
            model.contrast({"q": 1, "r": -1}, "a"),
            "std_error",
        ),
        (
            ["profile", "--value", 90, "--plot", tmp_path / "p.pdf"],
            model.profile("range", [90]).table,
            "nugget",
        ),
    ]:
        printed = run(arguments[0], paths[0], *arguments[1:], "--out", tmp_path / "table.csv")
        np.testing.assert_allclose([row[column] for row in printed["rows"]], table[column], rtol=1e-6)
        np.testing.assert_allclose(pd.read_csv(tmp_path / "table.csv")[column], table[column], rtol=1e-6)
    printed = run("residuals", paths[0], "--out", tmp_path / "r.csv", "--plot", tmp_path / "r.png")
    assert printed["moran_i"] == pytest.approx(model.diagnostics().statistics["moran_i"])
    assert (
        run("test", "likelihood-ratio", *paths[:2])["p_value"]
        == sg.likelihood_ratio_test(model, plain).p_value
    )
    assert run("test", "isotropy", paths[0])["df"] == 2
    assert (
        run("stepwise", paths[0], "--out", paths[2])["formula"]
        == sg.load(paths[2]).formula
        == "z ~ depth + a"
    )
    assert spglm("test", "likelihood-ratio", paths[0], paths[2]).exit_code == 2
