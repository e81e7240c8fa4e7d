"""Small files for the tests of the file layer."""

import subprocess
import sys

import numpy as np
import pytest
import rasterio
from support import ROOT

from spglm_core.gis.sites import read_sites
from spglm_core.options.reading import ReadOptions


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file and read it as sites. Keywords are reading options."""

    def read(content, columns=(), *, name="sites.csv", text=(), **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_sites(path, ReadOptions(**options), columns, text=text)

    return read


@pytest.fixture
def notice():
    """Return a result's only notice with a code."""

    def notice(result, code):
        (found,) = [notice for notice in result.notices if notice.code == code]
        return found

    return notice


@pytest.fixture
def raster(tmp_path):
    """Write an array as a GeoTIFF with its top-left corner at the origin."""

    def raster(values, origin, cell, crs, *, name="raster.tif", nodata=None, scaling=None):
        path = tmp_path / name
        values = np.asarray(values)
        transform = rasterio.Affine(cell, 0, origin[0], 0, -cell, origin[1])
        height, width = values.shape
        with rasterio.open(
            path,
            "w",
            "GTiff",
            width,
            height,
            1,
            crs=crs,
            transform=transform,
            dtype=values.dtype,
            nodata=nodata,
        ) as file:
            if scaling:
                file.scales, file.offsets = [scaling[0]], [scaling[1]]
            file.write(values, 1)
        return path

    return raster


@pytest.fixture
def python(tmp_path):
    """Run a script in a new process, in the test's folder."""

    def python(script):
        start = f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
        command = [sys.executable, "-c", start + script]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)

    return python
