"""The index, change and community in Processing, and maps that the Temporal Controller steps through."""

import pandas as pd
import pytest
from repeated import YEARS, held_model, taxa, write_raster

import spglm_core as sg


def loaded(path, project):
    from qgis.core import QgsProcessingOutputLayerDefinition

    return QgsProcessingOutputLayerDefinition(str(path), project)


@pytest.fixture
def given(tmp_path):
    depth = write_raster(tmp_path / "bathymetry.tif")
    return {"MODEL": held_model().save(tmp_path / "m.spglm"), "RASTERS": [str(depth)]}


def test_index(run, given, tmp_path):
    out, page = tmp_path / "index.csv", tmp_path / "index.html"
    run("index", BREAKS="30; 50", SPACING=1000, OUTPUT=out, OUTPUT_HTML=page, **given)
    expected = sg.load(given["MODEL"]).index(
        rasters={"depth": given["RASTERS"][0]}, breaks=[30, 50], spacing=1000
    )
    assert pd.read_csv(out)["upper"].tolist() == pytest.approx(expected.table["upper"].tolist())
    assert "<img" in page.read_text()


def test_change(run, given, project, tmp_path):
    found = run(
        "change", load=True, START="2002", CELL_SIZE=1000, OUTPUT=loaded(tmp_path / "c.tif", project), **given
    )
    assert {"Difference", "Ratio", "Chance of a decline"} <= {
        one.name() for one in project.mapLayers().values()
    }
    assert project.layerTreeRoot().findGroup("value: 2002 to 2008") and not found["warnings"]


def test_one_map_shows_at_each_moment(run, given, project, tmp_path):
    from qgis.core import QgsDateTimeRange
    from qgis.PyQt.QtCore import QDateTime, Qt

    run(
        "surface",
        load=True,
        TIMES="all",
        CELL_SIZE=1000,
        OUTPUT=loaded(tmp_path / "all.tif", project),
        **given,
    )
    layers = project.layerTreeRoot().checkedLayers()
    assert [layer.name() for layer in layers] == [f"Mean {year}" for year in YEARS[::-1]]
    for moment, shown in (("2001-07-01", 2001), ("2005-01-01", 2002), ("2008-01-01", 2008)):
        start = QDateTime.fromString(f"{moment}T00:00:00Z", Qt.DateFormat.ISODate)
        frame = QgsDateTimeRange(start, start.addDays(1))
        seen = [one for one in layers if one.temporalProperties().isVisibleInTemporalRange(frame)]
        assert [(one.name(), one.renderer().band()) for one in seen] == [
            (f"Mean {shown}", YEARS.index(shown) + 1)
        ]
    assert len({tuple(label for label, _ in one.renderer().legendSymbologyItems()) for one in layers}) == 1


def test_community(run, project, tmp_path):
    taxa(count=60, species=4)[0].to_csv(table := tmp_path / "taxa.csv", index=False)
    model = tmp_path / "c.spglm"
    run(
        "community",
        load=True,
        INPUT=table,
        TAXA="taxon 0:taxon 2",
        CRS="EPSG:32617",
        FACTORS=1,
        CELL_SIZE=1000,
        OUTPUT=model,
        OUTPUT_MAP=loaded(tmp_path / "map.tif", project),
    )
    assert {"Expected richness", "Total", "taxon 2"} <= {one.name() for one in project.mapLayers().values()}
    run("assess", MODEL=model, INPUT=table, OUTPUT=tmp_path / "a.csv")
    expected = sg.load_community(model).assess(table)
    assert pd.read_csv(tmp_path / "a.csv")["p_different"].tolist() == pytest.approx(
        expected["p_different"].tolist()
    )
