"""Model files: whole, self-contained, and safe to open."""

import io
import json
import random
import shutil
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
from shapely.geometry import box
from simulated import survey

import spglm_core as sg

LAKE = box(499_000, 4_999_000, 511_000, 5_011_000).difference(box(504_900, 4_999_000, 505_100, 5_008_000))
DATA, NEW = survey(40, 5), survey(5, 6)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (
            "value ~ poly(depth, 2) * bottom + x + (1 | year)",
            {"covariance": "spherical+exponential", "distance": "embedded"},
        ),
        (
            "density ~ log(depth) + offset(log(area))",
            {"family": "hurdle_gamma", "presence_formula": "~ bottom"},
        ),
        (
            "successes ~ trend(1)",
            {
                "trials": "trials",
                "method": "quasi",
                "time": "year",
                "anisotropy": True,
                "distance": "euclidean",
            },
        ),
        (
            "count ~ depth",
            {"covariance": "sar", "weights": np.roll(np.eye(40), 1, axis=0), "fix": {"depth": 0.02}},
        ),
    ],
)
def test_a_reloaded_model_is_the_same_without_its_inputs(formula, options, tmp_path):
    inputs = tmp_path / "inputs"
    inputs.mkdir()
    DATA.to_csv(inputs / "sites.csv", index=False)
    geopandas.GeoSeries([LAKE], crs=32617).to_file(inputs / "lake.gpkg")
    options = {"method": "reml", **options}
    model = sg.fit(formula, inputs / "sites.csv", crs=32617, water=inputs / "lake.gpkg", **options)
    path = model.save(tmp_path / "é m.spglm")
    shutil.rmtree(inputs)
    loaded = sg.load(path)
    assert list(tmp_path.iterdir()) == [path]
    assert loaded.summary() == model.summary()
    assert loaded.notices == model.notices
    pd.testing.assert_frame_equal(
        pd.DataFrame(loaded.predict(NEW)), pd.DataFrame(model.predict(NEW)), rtol=1e-10
    )
    again = sg.load(loaded.save(tmp_path / "again.spglm"))
    np.testing.assert_allclose(again.predict(NEW)["se"], model.predict(NEW)["se"], rtol=1e-10)


@pytest.fixture(scope="module")
def members(tmp_path_factory):
    model = sg.fit("count ~ depth + bottom", DATA, family="poisson", method="reml", crs=32617, water=LAKE)
    with zipfile.ZipFile(model.save(tmp_path_factory.mktemp("model") / "m.spglm")) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def packed(path, members, document=None):
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(
                name, json.dumps(document) if name == "model.json" and document is not None else data
            )
    return path


def test_truncated_foreign_and_newer_files_get_their_own_messages(members, tmp_path):
    path = tmp_path / "m.spglm"
    path.write_bytes(packed(path, members).read_bytes()[:-200])
    with pytest.raises(sg.ModelFileError, match="damaged or incomplete"):
        sg.load(path)
    path.write_text("x,y\n1,2\n")
    with pytest.raises(sg.ModelFileError, match="not a model file"):
        sg.load(path)
    with pytest.raises(sg.ModelFileError, match="zip file, but not a model"):
        sg.load(packed(path, {"sheet.xml": b""}))
    with pytest.raises(sg.ModelFileError, match="newer release, in format 99"):
        sg.load(packed(path, members, {**json.loads(members["model.json"]), "format_version": 99}))


def test_pickled_or_oversized_arrays_are_refused_unread(members, tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    pickled, huge = io.BytesIO(), io.BytesIO()
    np.save(pickled, np.array([Touch()], dtype=object))
    np.lib.format.write_array_header_1_0(huge, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    for data in (pickled, huge):
        with pytest.raises(sg.ModelFileError):
            sg.load(packed(tmp_path / "m.spglm", {**members, "arrays/0.npy": data.getvalue()}))
    assert not (tmp_path / "ran").exists()


def test_a_file_that_unpacks_beyond_the_limit_is_refused_from_its_directory(members, tmp_path):
    with zipfile.ZipFile(packed(tmp_path / "m.spglm", members), "a") as archive:
        archive.writestr("arrays/large.npy", b"0")
        archive.getinfo("arrays/large.npy").file_size = 3_000_000_000
    with pytest.raises(sg.LimitError, match="unpacked model file"):
        sg.load(tmp_path / "m.spglm")


def places(value, trail=()):
    if isinstance(value, (dict, list)):
        for key in value if isinstance(value, dict) else range(min(len(value), 2)):
            yield (*trail, key)
            yield from places(value[key], (*trail, key))


def test_any_damage_gives_a_model_that_works_or_an_spglm_error(members, tmp_path):
    rng, outcomes = random.Random(0), set()
    for trail in places(json.loads(members["model.json"])):
        document = node = json.loads(members["model.json"])
        for key in trail[:-1]:
            node = node[key]
        if rng.random() < 0.2:
            del node[trail[-1]]
        else:
            node[trail[-1]] = rng.choice(
                [None, "", "x", -1, 0, 1e300, [], {}, [[1]], True, {"$number": "nan"}]
            )
        try:
            model = sg.load(packed(tmp_path / "m.spglm", members, document))
            assert model.summary()
            assert len(model.predict(NEW)) == len(NEW), trail
            outcomes.add("opened")
        except sg.SpglmError:
            outcomes.add("refused")
    whole = packed(tmp_path / "m.spglm", members).read_bytes()
    for _ in range(60):
        data = bytearray(whole)
        data[rng.choice([rng.randrange(len(data)), -rng.randrange(1, 900)])] ^= 1 << rng.randrange(8)
        (tmp_path / "m.spglm").write_bytes(data)
        try:
            assert sg.load(tmp_path / "m.spglm").n == 40
        except sg.SpglmError:
            outcomes.add("refused bytes")
    assert outcomes == {"opened", "refused", "refused bytes"}
