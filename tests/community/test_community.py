"""Communities: against fits of single taxa, and against simulated truth."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from repeated import LAKE, taxa, write_raster
from scipy.special import ndtri
from support import spglm

import spglm_core as sg
from spglm_core.gis.files.archive import read_archive, write_archive
from spglm_core.gis.rasters.sampling import read_band

TABLE, TRUTH = taxa(count=260)
KNOWN, NEW, NAMES = TABLE[:110], TABLE[110:], list(TRUTH)
SCORES = {name: order for order, name in enumerate(NAMES[:-1])}
NAMED = {"crs": 32617, "family": "negative_binomial", "method": "reml"}


def long(table):
    rows = table.melt(["grab", "x", "y", "depth"], NAMES, "taxon", "count")
    return rows[rows["count"] > 0].sample(frac=1, random_state=0).reset_index(drop=True)


@pytest.fixture(scope="module")
def joint():
    return sg.fit_community("~ depth", KNOWN, taxa="taxon*", crs=32617, factors=1, scores=SCORES)


@pytest.fixture(scope="module")
def separate():
    return sg.fit_community("~ depth", KNOWN, taxa="taxon 0:taxon 2", factors=0, **NAMED)


def test_separate_fits_are_those_of_each_taxon(separate):
    alone = sg.fit("`taxon 1` ~ depth", KNOWN, **NAMED)
    found, expected = separate.predict(NEW[["x", "y", "depth"]]), alone.predict(NEW)
    assert separate.model("taxon 1").parameters == pytest.approx(alone.parameters)
    for ours, theirs in (
        ("taxon 1_lower", "mean_lower"),
        ("taxon 1_upper", "mean_upper"),
    ):
        assert found[ours].to_numpy() == pytest.approx(expected[theirs].to_numpy())
    # The ceiling lowers a mean a little where the samples are highest.
    assert np.all(found["taxon 1"] <= expected["mean"] * (1 + 1e-9))
    assert found["taxon 1"].to_numpy() == pytest.approx(expected["mean"].to_numpy(), rel=0.03)
    chances = [separate.model(name).predict(NEW, thresholds=0)["p_above_0"] for name in NAMES[:3]]
    assert found["richness"].to_numpy() == pytest.approx(sum(chances).to_numpy(), abs=0.005)
    assert found["total"].to_numpy() == pytest.approx(found[NAMES[:3]].sum(axis=1).to_numpy())


def test_the_joint_model_finds_the_shared_field(joint):
    related, found = joint.correlations.to_numpy(), joint.predict(NEW[["x", "y", "depth"]])
    assert related[0, 1:5].min() > 0.5 and related[0, 5:9].max() < -0.5
    means = TRUTH[110:]
    richness = (1 - (1 + means / 8) ** -8).sum(axis=1)
    index = means[NAMES[:-1]] @ np.arange(9) / means[NAMES[:-1]].sum(axis=1)
    for name, true in (("total", means.sum(axis=1)), ("richness", richness), ("index", index)):
        assert np.mean((found[f"{name}_lower"] < true) & (true < found[f"{name}_upper"])) > 0.88, name
    assert np.corrcoef(found["index"], index)[0, 1] > 0.75


def test_a_rare_taxon_borrows_from_the_others(joint):
    alone = sg.fit_community("~ depth", KNOWN, taxa=[NAMES[-1]], crs=32617, factors=0)
    errors = [
        np.std(np.log(one.predict(NEW[["x", "y", "depth"]])[NAMES[-1]] / TRUTH[NAMES[-1]][110:]))
        for one in (joint, alone)
    ]
    assert errors[0] < 0.85 * errors[1]


def test_a_mean_that_would_be_all_tail_is_held_down_and_said_to_be(separate):
    beyond = NEW[["x", "y"]][:3].assign(depth=1500)
    found, plain = separate.predict(beyond), separate.model("taxon 0").predict(beyond)
    draws = np.exp(plain["link"].iloc[0] + plain["link_se"].iloc[0] * ndtri((np.arange(9999) + 0.5) / 9999))
    assert found["taxon 0"].iloc[0] == pytest.approx(
        np.minimum(draws, 1.5 * KNOWN["taxon 0"].max()).mean(), rel=1e-3
    )
    assert any(notice.code == "taxa-all-tail" and notice.warning for notice in found.attrs["notices"])


def test_a_long_table_is_the_wide_one(separate):
    options = {"taxa": NAMES[:3], "factors": 0, "id": "grab", **NAMED}
    with ThreadPoolExecutor(1) as pool:
        community = sg.fit_community("count ~ depth", long(KNOWN), executor=pool, **options)
    assert community.n == 110
    pd.testing.assert_frame_equal(community.taxa, separate.taxa)
    found, expected = (
        community.assess(long(NEW[:20])).set_index("grab"),
        separate.assess(NEW[:20]).set_index("grab"),
    )
    for name in ("richness", "total", "total_expected"):
        assert found[name].to_dict() == pytest.approx(expected[name].to_dict(), rel=1e-3)


@pytest.mark.parametrize("factors", [0, 1])
def test_a_taxon_that_cannot_be_fitted_stops_no_other(factors):
    odd = {
        "once": (KNOWN.index == 3) * 1,
        "coded": KNOWN["taxon 0"].where(KNOWN.index != 3, -88),
        "words": "many",
        "gaps": KNOWN["taxon 0"].where(KNOWN.index != 3),
        "halves": KNOWN["taxon 8"] / 2,
    }
    data = KNOWN.assign(**odd)[:60]
    community = sg.fit_community(
        "~ 1", data, taxa=[*NAMES[:2], *odd], factors=factors, crs=32617, family="poisson"
    )
    table = community.taxa
    assert table.index[table["fitted"]].tolist() == NAMES[:2]
    words = {"once": "least_sites", "coded": "negative", "words": "text", "gaps": "empty", "halves": "whole"}
    assert all(word in table["note"][name] for name, word in words.items())
    assert any("5 of 7 taxa were not fitted" in warning for warning in community.warnings)


def test_assess_passes_reference_sites_and_finds_impaired_ones(joint):
    clean = joint.assess(NEW)
    assert np.mean(clean["verdict"] == "different") < 0.1
    assert clean["observed_over_expected"].mean() == pytest.approx(1, abs=0.06)
    impaired = joint.assess(NEW.assign(**dict.fromkeys(NAMES[:7], 0), **{NAMES[-1]: 40}))
    assert np.mean(impaired["verdict"] == "different") > 0.9
    assert impaired["missing_taxa"].str.contains("taxon 0").mean() > 0.8
    with pytest.raises(sg.InputError, match="no column for taxon 2"):
        joint.assess(NEW.drop(columns="taxon 2"))


@pytest.mark.parametrize("kind", ["joint", "separate"])
def test_one_file_holds_it_all(kind, request, tmp_path):
    community = request.getfixturevalue(kind)
    path, expected = community.save(tmp_path / "c.spglm"), community.predict(NEW[:5])
    # Executors send a community to other processes in this way.
    for again in (sg.load_community(path), pickle.loads(pickle.dumps(community))):
        pd.testing.assert_frame_equal(again.predict(NEW[:5]), expected)
        assert again.notices == community.notices
    with pytest.raises(sg.ModelFileError, match="holds a community"):
        sg.load(path)
    document = read_archive(path)
    document["community"]["names"].pop()
    write_archive(path, document)
    with pytest.raises(sg.ModelFileError, match="damaged"):
        sg.load_community(path)


def test_the_command_line(joint, tmp_path):
    depth, model, raster = write_raster(tmp_path / "depth.tif"), tmp_path / "c.spglm", tmp_path / "map.tif"
    long(KNOWN).to_csv(tmp_path / "long.csv", index=False)
    mapping = ["--raster", f"depth={depth}", "--cell-size", "1000"]
    spglm(
        "community",
        tmp_path / "long.csv",
        "--formula",
        "count ~ depth",
        "--crs",
        "32617",
        "--factors",
        "1",
        "--out",
        model,
        "--map",
        raster,
        "--correlations",
        tmp_path / "r.csv",
        *mapping,
    )
    surface = joint.surface(tmp_path / "python.tif", rasters={"depth": depth}, cell_size=1000)
    assert read_band(raster, 4)[0] == pytest.approx(read_band(surface.path, 4)[0], rel=0.02)
    assert pd.read_csv(tmp_path / "r.csv", index_col=0).to_numpy() == pytest.approx(
        joint.correlations.to_numpy(), abs=0.02
    )
    spglm("assess", model, tmp_path / "long.csv", "--out", tmp_path / "a.csv")
    assert len(pd.read_csv(tmp_path / "a.csv")) == 110
    spglm("report", model, "--out", tmp_path / "r.html", *mapping)
    page = (tmp_path / "r.html").read_text()
    assert "spglm community" in page and "sg.fit_community" in page and "taxon 9" in page


def test_refusals_and_cancel(joint, tmp_path):
    for formula, options, words in (
        ("~ depth", {}, "Say which columns are taxa"),
        ("~ depth", {"taxa": "taxon 77"}, "No taxon matches"),
        ("~ depth", {"taxa": NAMES, "family": "hurdle_gamma"}, "family of one part"),
        ("~ depth", {"taxa": NAMES, "family": "gaussian", "factors": 2}, "no joint model"),
        ("~ depth", {"taxa": NAMES, "scores": {"cod": 1}}, "name none of the taxa"),
    ):
        with pytest.raises(sg.InputError, match=words):
            sg.fit_community(formula, KNOWN[:40], crs=32617, **options)
    with pytest.raises(sg.InputError, match="thresholds cannot be used for a community"):
        joint.surface(tmp_path / "map.tif", clip=LAKE, thresholds=3)
    with pytest.raises(sg.Cancelled):
        sg.fit_community("~ 1", KNOWN, taxa=NAMES, crs=32617, progress=lambda done, _: done < 0.2)
