"""Depths of contamination and volumes, against closed forms."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from cores import SQUARE, declining, fit_cores, sections
from scipy import stats
from shapely.geometry import box
from support import spglm

import spglm_core as sg
from spglm_core.gis.rasters.sampling import read_band
from spglm_core.remediation.layers import contaminated_depth

EDGES = np.arange(9) * 0.25
EVEN = {"sd_ratio_middle": 1, "sd_ratio_bottom": 1}
CERTAIN = {"partial_sill": 1e-9, "nugget": 1e-9, "range": 100, "depth_range": 1, **EVEN}


def codes(result):
    return [notice.code for notice in result.notices]


@pytest.mark.parametrize(
    ("profile", "depth"),
    [
        ([0.5, 0.5, 0.5, 0.5], 0),
        ([4, 0.25, 0.1, 0.1], 1.0),
        ([0.1, 0.1, 2, 0.125], 2.75),
        ([9, 0.1, 3, -1], 3.0),
        ([0.1, 0.1, 0.1, 2], 4.0),
        ([1, 1, 1, 1], 0),
    ],
)
def test_the_cut_goes_to_the_deepest_failing_depth(profile, depth):
    assert contaminated_depth(np.array(profile, dtype=float)[:, None], np.arange(5.0), 1) == pytest.approx(
        depth
    )


@pytest.fixture(scope="module")
def wedge():
    """10 exp(x / 400 - depth / 0.4), known exactly. It fails 1 down to 0.4 (ln 10 + x / 400)."""
    table = declining(sections(edges=EDGES), sd=1e-4)
    table["pcb"] *= np.exp(table["x"] / 400)
    return fit_cores(table.assign(unit="ug/kg"), "pcb ~ x + sediment_depth", fix=CERTAIN)


@pytest.mark.parametrize("source", ["cores", "layers"])
def test_a_wedge_has_its_volume_mass_and_cost(wedge, source, tmp_path):
    zones = geopandas.GeoDataFrame(geometry=[box(0, 0, 200, 400), box(200, 0, 400, 400)])
    options = {"bulk_density": 800, "cost_per_m3": 100, "cost_per_ha": 5000, "layer_thickness": 0.05}
    options["depth_from"] = source
    result = wedge.volume(
        zones, threshold=1, overdredge=0.2, cell_size=50, draws=100, cut=tmp_path / "c.tif", **options
    )
    volumes = 80_000 * (0.4 * (np.log(10) + np.array([0.25, 0.75])) + 0.2)
    for name in ("volume_m3", "volume_lower", "volume_upper", "mapped_cut_m3"):
        assert result.zones[name].to_numpy() == pytest.approx(volumes, rel=1e-3)
    assert result.total["overdredge_m3"] == pytest.approx(32_000)
    assert result.total["cost"] == pytest.approx(100 * volumes.sum() + 5000 * 16, rel=1e-3)
    content = 160_000 * 0.4 * (10 * (np.e - 1) - np.exp(-0.2 / 0.4))
    assert result.total["mass_kg"] == pytest.approx(content * 800 * 1e-9, rel=3e-3)
    depths = 0.4 * (np.log(10) + np.arange(25, 400, 50) / 400)
    assert read_band(str(result.cut), 1)[0] == pytest.approx(np.tile(depths, (8, 1)), rel=1e-3)
    assert not {"cores-open", "volume-lower-bound", "mass-unit-assumed"} & set(codes(result))


def test_what_is_excluded_is_left_and_counted(wedge):
    total = wedge.volume(SQUARE, threshold=1, exclude=box(0, 0, 400, 130), cell_size=50, draws=100).total
    depth = 0.4 * (np.log(10) + 0.5)
    assert [total["volume_m3"], total["excluded_m3"]] == pytest.approx(
        [108_000 * depth, 52_000 * depth], rel=1e-3
    )


def test_nothing_fails_a_high_threshold(wedge):
    result = wedge.volume(SQUARE, threshold=100, overdredge=0.3, cell_size=50, draws=100, new_samples=5)
    assert result.total["volume_upper"] == 0
    assert (len(result.new_sites), "new-samples-few" in codes(result)) == (0, True)


def test_an_uncertain_level_gives_normal_limits():
    """With only the intercept in doubt, the depth is 0.4 times it, and is the same everywhere."""
    held = {**CERTAIN, "nugget": 0.5, "sediment_depth": -2.5}
    model = fit_cores(declining(sections(edges=EDGES)), fix=held)
    level = model.coefficients.loc["Intercept"]
    volume = stats.norm(160_000 * 0.4 * (level["estimate"] + 0.25), 160_000 * 0.4 * level["std_error"])
    total = model.volume(SQUARE, threshold=1, cell_size=100, depth_from="layers").total
    assert total["volume_m3"] == pytest.approx(volume.mean(), rel=1e-3)
    assert [total["volume_lower"], total["volume_upper"]] == pytest.approx(volume.interval(0.95), rel=2e-3)


def test_cores_that_fail_at_their_bottom_are_counted_and_flagged():
    table = declining(sections(edges=EDGES), sd=0.1)
    table = table[~table["core"].isin(["C0", "C2"]) | (table["bottom"] <= 0.5)].reset_index(drop=True)
    table["pcb"] = table["pcb"].astype(object).where(table.index != 9, "<3")
    model = fit_cores(table, id="core")
    result = model.volume(SQUARE, threshold=1, cell_size=50, draws=100, bulk_density=900)
    said = {notice.code: notice.rows for notice in result.notices}
    assert (said["cores-open"], said["cores-undecided"], said["mass-unit-assumed"]) == ((2, 12), (10,), ())
    assert result.cores["site"][result.cores["open"]].tolist() == ["C0", "C2"]
    assert result.zones[["cores", "open_cores"]].iloc[0].tolist() == [16, 2]
    shallow = model.volume(SQUARE, threshold=1, cell_size=50, draws=100, max_depth=0.5)
    assert shallow.total["volume_m3"] == pytest.approx(80_000)
    assert "volume-lower-bound" in codes(shallow)


def deposit(ends, lengths):
    """Cores in which 8 falls to 1 / 8 at a contact, so that 1 is crossed exactly there."""
    table = sections(len(ends), EDGES)
    table["pcb"] = np.where(table["bottom"] <= np.repeat(ends, 8), 8.0, 0.125)
    return table[table["bottom"] <= np.repeat(lengths, 8)]


def test_the_depths_of_the_cores_are_kriged_whatever_the_fit():
    table = deposit(ends := np.random.default_rng(0).integers(2, 7, 20) / 4, [2] * 20)
    one, other = (
        fit_cores(table, family=family, fix={**CERTAIN, "nugget": 1}).volume(
            SQUARE, threshold=1, cell_size=40
        )
        for family in ("lognormal", "gaussian")
    )
    assert one.cores["depth"].tolist() == pytest.approx(ends)
    assert one.total == other.total
    alone = sg.fit("depth", one.cores, crs="local", family="gaussian").zones(SQUARE, spacing=40).iloc[0]
    for own, name in (
        ("volume_m3", "total"),
        ("volume_lower", "total_lower"),
        ("volume_upper", "total_upper"),
    ):
        assert one.total[own] == pytest.approx(alone[name], rel=0.03)


def test_an_open_core_is_a_lower_bound_and_not_a_depth():
    """Half the cores stop at 0.5 m. Taken at their word, they would put the depth at 0.87 m."""
    table = deposit(np.tile([1.0, 1.25, 1.5], 8), np.tile([0.5, 2], 12))
    total = fit_cores(table, fix={**CERTAIN, "nugget": 1}).volume(SQUARE, threshold=1, cell_size=50).total
    assert (total["open_cores"], total["volume_m3"] / SQUARE.area) == pytest.approx((12, 1.25), rel=0.04)


def test_a_clean_grab_says_nothing_where_contamination_is_buried():
    table = deposit(np.tile([1.0, 1.25, 1.5], 8), np.tile([0.25, 2], 12))
    table.loc[table["top"] == 0, "pcb"] = 0.2
    result = fit_cores(table, fix={**CERTAIN, "nugget": 1}).volume(SQUARE, threshold=1, cell_size=50)
    assert result.cores["undecided"].tolist() == [True, False] * 12
    assert result.total["volume_m3"] / SQUARE.area == pytest.approx(1.25, rel=0.04)


def test_with_few_cores_that_show_a_depth_the_layers_take_over():
    model = fit_cores(deposit([1.0, 1.25, 1.5] * 4, [0.5, 2] * 6), fix={**CERTAIN, "nugget": 1})
    assert "depth-from-layers" in codes(model.volume(SQUARE, threshold=1, cell_size=100, draws=100))
    with pytest.raises(sg.InputError, match="Only 6 cores show where the contamination ends"):
        model.volume(SQUARE, threshold=1, cell_size=100, depth_from="cores")


def test_bad_input_names_its_cause(wedge, gaussian):
    with pytest.raises(sg.InputError, match="needs a model of cores"):
        gaussian.volume(SQUARE, threshold=1)
    with pytest.raises(sg.InputError, match="needs the threshold"):
        wedge.volume(SQUARE)
    with pytest.raises(sg.InputError, match="bulk_density must be at least 20"):
        wedge.volume(SQUARE, threshold=1, bulk_density=1.2)
    with pytest.raises(sg.InputError, match="by wet weight"):
        fit_cores(declining(sections()).assign(unit="mg/kg ww")).volume(SQUARE, threshold=1, bulk_density=900)


def test_the_commands_go_from_cores_to_a_volume(tmp_path):
    table = declining(sections())
    table.assign(top_cm=100 * table.pop("top"), bottom_cm=100 * table.pop("bottom")).to_csv(
        tmp_path / "cores.csv"
    )
    geopandas.GeoDataFrame(geometry=[SQUARE]).to_file(zones := tmp_path / "zones.gpkg")
    fit = ["--formula", "pcb", "--crs", "local", "--family", "lognormal", "--method", "reml"]
    done = spglm(
        "fit",
        tmp_path / "cores.csv",
        *fit,
        "--top",
        "top_cm",
        "--bottom",
        "bottom_cm",
        "--out",
        tmp_path / "m",
    )
    assert done.exit_code == 0, done.stderr
    job = [
        "--threshold",
        1,
        "--overdredge",
        0.1,
        "--cell-size",
        50,
        "--draws",
        100,
        "--cut",
        tmp_path / "cut.tif",
    ]
    done = spglm(
        "volume", tmp_path / "m", zones, *job, "--out", tmp_path / "v.csv", "--new-sites", tmp_path / "n.csv"
    )
    assert done.exit_code == 0, done.stderr
    total = sg.load(tmp_path / "m").volume(SQUARE, threshold=1, overdredge=0.1, cell_size=50, draws=100).total
    written = pd.read_csv(tmp_path / "v.csv").iloc[0]
    for name in ("volume_m3", "volume_lower", "volume_upper"):
        assert written[name] == pytest.approx(total[name])
    assert read_band(str(tmp_path / "cut.tif"), 4)[0].sum() * 2500 == pytest.approx(total["mapped_cut_m3"])
    assert np.all(np.diff(pd.read_csv(tmp_path / "n.csv")["limits_width_m3"]) < 0)
