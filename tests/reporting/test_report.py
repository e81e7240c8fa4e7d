import hashlib
import json
import shlex
from html.parser import HTMLParser

import geopandas
import numpy as np
import pandas as pd
import pytest
from shapely.geometry import box
from support import spglm

import spglm_core as sg
from spglm_core.gis.rasters.sampling import raster_info, read_band
from spglm_core.numerals import number

OWN_TAGS = (
    "html head meta title style body h1 h2 h3 p div strong ul li code dl dt dd figure img figcaption table "
    "thead tbody tr th td pre"
)


class Page(HTMLParser):
    """The tags, attributes and text of a page, as a browser reads them."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts, self.by_id, self._id = set(), [], [], {}, None
        self.feed(path.read_text(encoding="utf-8"))
        self.text = "\n".join(self.texts)
        self.pictures = [value for name, value in self.attributes if name == "src"]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        self._id = dict(attributes).get("id")

    def handle_data(self, text):
        self.texts.append(text)
        self.by_id.setdefault(self._id, text)


def test_hostile_names_and_values_stay_text(fit, survey, tmp_path):
    response, level = "<img src=x onerror=alert(1)> $\\bad{$", "</td><script>{{ 7*7 }}</script>"
    data = survey.assign(kind=np.where(survey["north"] > 500, level, "&plain")).rename(
        columns={"count": response}
    )
    model = fit(f"{sg.quote_name(response)} ~ kind", data, family="poisson")
    names, title = ['"><svg onload=alert(2)> $^$', "{% raw %} \u202e\x00"], "</title><iframe src=x> $_$"
    zones = geopandas.GeoDataFrame({"name": names}, geometry=[box(0, 0, 300, 300), box(500, 500, 900, 900)])
    options = {"constants": {"kind": level}, "zones": zones, "cell_size": 100, "draws": 100, "spacing": 50}
    page = Page(model.report(tmp_path / "r.html", title=title, note=title, **options).path)
    assert page.tags <= set(OWN_TAGS.split())
    assert not [name for name, _ in page.attributes if name.startswith("on") or name == "href"]
    assert len(page.pictures) == 6 and all(
        source.startswith("data:image/png;base64,") for source in page.pictures
    )
    assert all(text in page.text for text in (response, level, title, *names))
    assert "First save them as data.gpkg, zones.gpkg" in page.text


def test_its_own_commands_repeat_it(survey, rasters, tmp_path, monkeypatch):
    sites, first, second = tmp_path / "my sites; 'x'.csv", tmp_path / "first", tmp_path / "second"
    survey.to_csv(sites)
    options = {
        "family": "poisson",
        "method": "quasi-latent",
        "fix": {"range": 200},
        "x": "east",
        "y": "north",
    }
    first.mkdir()
    sg.fit("count ~ depth", sites, crs="local", **options).save(first / "m.spglm")
    report = sg.load(first / "m.spglm").report(
        first / "r.html", rasters=rasters.gappy, thresholds=8, cell_size=50, draws=100
    )
    page = Page(report.path)
    assert all(
        hashlib.sha256(path.read_bytes()).hexdigest() in page.text for path in (sites, rasters.gappy["depth"])
    )
    assert f"numpy {np.__version__}" in page.text
    assert "raster-gaps" in {notice.code for notice in report.notices if notice.warning}
    assert all(notice.message in page.text for notice in report.notices)
    second.mkdir()
    monkeypatch.chdir(second)
    for line in page.by_id["command"].splitlines():
        result = spglm(*shlex.split(line)[1:])
        assert result.exit_code == 0, result.stderr
    assert result.stdout.startswith(report.summary)
    assert Page(second / "r.html").pictures == page.pictures


def test_every_model_has_a_report_even_without_its_rasters(any_model, tmp_path):
    report = any_model.report(tmp_path / "r.html")
    page = Page(report.path)
    assert set(any_model.notices) < set(report.notices)
    assert "no predicted maps. They need 'depth'" in page.text and "How far to trust it" in page.text
    assert len(page.pictures) == 3


def test_a_model_without_coordinates(survey, tmp_path):
    model = sg.fit(
        "level ~ depth", survey[["level", "depth"]], covariance="none", family="gaussian", method="reml"
    )
    report = model.report(tmp_path / "r.html")
    assert "no correlation with distance" in report.summary and len(Page(report.path).pictures) == 1


def test_nothing_is_written_or_replaced_on_an_error(gaussian, tmp_path):
    (tmp_path / "old.html").write_text("old")
    for name, options, words in [
        ("old.html", {}, "already exists"),
        ("new.pdf", {}, "End its name with .html"),
        ("old.html", {"overwrite": True, "thresholds": 9}, "needs 'depth'"),
        ("old.html", {"overwrite": True, "progress": lambda done, _: done < 1}, "cancelled"),
    ]:
        with pytest.raises(sg.SpglmError, match=words):
            gaussian.report(tmp_path / name, **options)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("old.html", "old")]


def test_numbers():
    values = [0, 0.012345, 99.96, 123456.7, -1234.5, 2.5e12, 1e-9, np.nan, None, "1e3"]
    assert [*map(number, values)] == [
        "0",
        "0.0123",
        "100",
        "123,000",
        "-1,230",
        "2.5e+12",
        "1e-09",
        "",
        "",
        "1e3",
    ]


def test_the_demo(tmp_path):
    folder, data = tmp_path / "new" / "demo", sg.example()
    result = spglm("demo", folder)
    assert result.exit_code == 0 and not result.stderr, result.stderr
    for text in (result.stdout, (folder / "summary.txt").read_text(), Page(folder / "report.html").text):
        assert data.credit in text
    assert "Version 3" in (folder / "data" / "COPYING.LESSER").read_text()
    assert all((folder / name).stat().st_size > 100_000 for name in ("map.png", "exceedance.png"))
    assert "SIMULATED" in json.loads(data.sites.read_text())["description"]

    # The fit finds what the counts were simulated with.
    model = sg.load(folder / "model.spglm")
    table = pd.concat([model.coefficients, model.parameter_table()])
    for name, true in {"log(depth_m)": 0.758, "partial_sill": 0.376, "range": 7868}.items():
        assert table.loc[name, "lower"] < true < table.loc[name, "upper"]

    # The zone table and the candidate areas agree with the map's own cells.
    info, zones = raster_info(folder / "map.tif"), pd.read_csv(folder / "zones.csv")
    assert info.tags["SPGLM_RESPONSE"] == "simulated_count" and set(zones["data"]) == {"simulated"}
    mean, chance, classes = (
        read_band(folder / "map.tif", info.bands.index(name) + 1)[0]
        for name in ("mean", "p_mean_below_15", "class_15")
    )
    rows, columns = np.nonzero(np.isfinite(mean))
    centres = geopandas.GeoSeries(geopandas.points_from_xy(*info.grid.to_xy(columns + 0.5, rows + 0.5).T))
    for shape, zone in zip(
        geopandas.read_file(data.zones).to_crs(info.grid.wkt).geometry, zones.itertuples()
    ):
        inside = centres.within(shape).to_numpy()
        assert zone.area_ha == pytest.approx(25 * inside.sum(), rel=0.03)
        assert zone.mean == pytest.approx(mean[rows, columns][inside].mean(), rel=0.02)
        assert zone.ha_below_15 == pytest.approx(25 * chance[rows, columns][inside].sum(), rel=0.05)
    assert geopandas.read_file(folder / "areas.gpkg")["area_ha"].sum() == pytest.approx(
        25 * np.sum(classes == 2), rel=0.1
    )

    again = spglm("demo", folder)
    assert again.exit_code == 2 and "already exists" in again.stderr
