"""Starting up imports little."""

import subprocess
import sys

from support import ROOT

HEAVY = {
    "numpy",
    "scipy",
    "pandas",
    "geopandas",
    "shapely",
    "pyproj",
    "rasterio",
    "matplotlib",
    "networkx",
    "dask",
}


def imported_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        check=True,
        cwd=ROOT,
    )
    return set(done.stderr.split())


def test_help_and_the_options_import_no_heavy_library():
    modules = imported_by(
        "import contextlib, spglm_core as sg\n"
        "from spglm_core.cli.main import main\n"
        "for words in (['--help'], ['fit', '--help'], ['surface', '--help']):\n"
        "    sys.argv = ['spglm', *words]\n"
        "    with contextlib.suppress(SystemExit): main()\n"
        "sg.describe_options('surface')"
    )
    assert "spglm_core.cli.commands.surface" in modules
    assert not modules & HEAVY


def test_a_fit_and_a_map_do_not_wait_for_scipy_stats(tmp_path):
    modules = imported_by(
        "import spglm_core as sg\n"
        "model = sg.fit('simulated_count', sg.example().sites, family='poisson', method='reml')\n"
        f"model.surface({str(tmp_path / 'map.tif')!r}, cell_size=5000)"
    )
    assert "scipy.linalg" in modules
    assert not modules & {"scipy.stats", "matplotlib"}
