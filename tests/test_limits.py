"""A job past a limit is refused before its memory is taken, and real use fits within them."""

import re
import sys

import pytest
from shapely.geometry import Point
from support import ROOT

from spglm_core import limits
from spglm_core.errors import LimitError
from spglm_core.gis.coordinates.plane import LOCAL
from spglm_core.gis.rasters.grid import Grid
from spglm_core.gis.vectors import read_geometries

GREAT_LAKES = (0, 0, 1_300_000, 850_000)


def test_the_great_lakes_fit_at_100_metres():
    assert Grid.covering(GREAT_LAKES, 100, LOCAL).width == 13_000


@pytest.mark.parametrize("cell_size", [1, 1e-300])
def test_too_fine_a_grid_is_refused_with_a_size_that_works(cell_size):
    with pytest.raises(LimitError, match="cell size of 50 or more"):
        Grid.covering(GREAT_LAKES, cell_size, LOCAL)
    assert Grid.covering(GREAT_LAKES, 50, LOCAL).width == 26_000


def test_too_many_vertices(monkeypatch):
    monkeypatch.setattr(limits, "SHORELINE_VERTICES", limits.Limit("vertices", 50, "Simplify."))
    with pytest.raises(LimitError, match=r"vertices: 6\d, and the limit is 50"):
        read_geometries(Point(0, 0).buffer(1), LOCAL)


def test_the_manual_states_every_limit():
    page = (ROOT / "docs" / "inputs.md").read_text(encoding="utf-8")
    for limit in limits.ALL:
        assert re.search(rf"\| {limit.what} \| {limit.maximum:,} \|", page, re.I), limit


@pytest.mark.skipif(sys.platform != "linux", reason="reads its own size from /proc")
def test_refusals_need_little_memory(python):
    result = python(
        """
import resource, zipfile
from spglm_core.errors import LimitError
from spglm_core.gis.rasters.geotiff import Grid, library
from spglm_core.gis.rasters.sampling import read_band
from spglm_core.gis.rasters.raster_files import grid_of
from spglm_core.gis.sites import ReadOptions, read_sites

open("long.csv", "w").write("x,y\\n" + "1,2\\n" * 2_000_001)
open("wide.csv", "w").write("x,y" + ",z" * 40_000 + "\\n" + "1,2\\n" * 40_000)
open("large.csv", "w").truncate(600_000_000)
with zipfile.ZipFile("packed.zip", "w") as archive:
    archive.writestr("sites.csv", "x,y")
    archive.filelist[0].file_size = 10**10
grid = Grid(40_000, 40_000, (1, 0, 5, 0, -1, 5), None)
library().create("large.tif", grid, 1, {"SPARSE_OK": "TRUE", "TILED": "YES"}).close()

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 200_000_000,) * 2)
jobs = [(read_sites, name, ReadOptions()) for name in ("long.csv", "wide.csv", "large.csv", "packed.zip")]
for job, *arguments in [*jobs, (read_band, "large.tif"), (grid_of, "large.tif")]:
    try:
        job(*arguments)
    except LimitError as error:
        print(str(error).split()[2])
"""
    )
    assert result.stdout.split() == ["rows", "cells", "bytes", "bytes", "cells", "cells"], result.stderr
