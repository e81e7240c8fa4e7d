"""What is needed to repeat a run: its inputs with their hashes, the software, and the commands."""

from __future__ import annotations

import platform
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from .. import __version__
from ..errors import InputError
from ..model.state import FittedModel
from ..survey.reading import Source, source_of
from .run_scripts import command_of, script_of

_LIBRARIES = ("numpy", "scipy", "pandas", "shapely", "pyproj", "geopandas", "rasterio", "GDAL", "matplotlib")
_IN_MEMORY_SUFFIX = {"weights": ".csv", "stations": ".csv", "scores": ".csv"}


@dataclass(frozen=True)
class Provenance:
    """``inputs`` are by option name. ``unsaved`` names the files that stand for inputs in memory."""

    inputs: dict[str, Source]
    unsaved: tuple[str, ...]
    fitted_with: dict[str, str]
    written_with: dict[str, str]
    command: str
    script: str


def _versions() -> dict[str, str]:
    found = {"spglm-core": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found


def provenance_of(
    model: FittedModel,
    job: str,
    keywords: Mapping[str, Any],
    layers: tuple[str, ...],
    community: tuple[str, Mapping[str, Any]] | None = None,
) -> Provenance:
    """Describe the fit and one job after it. ``layers`` are the job's keywords that name an input.

    Where the model is the pilot of a ``community``, that holds the formula and the options that were given.
    """
    survey, rasters = model.survey, dict(keywords.get("rasters") or {})
    own = {name: source_of(keywords[name]) for name in layers if keywords.get(name) is not None}
    sources = {**survey.sources, **own}
    paths = {
        name: source.path or name + _IN_MEMORY_SUFFIX.get(name, ".gpkg") for name, source in sources.items()
    }
    of_rasters = {name: source_of(path) for name, path in rasters.items()}
    formula, asked = community or (model.formula.text, (model.asked or model.options).changed())
    fitting = {**asked, **survey.reading.changed(), **survey.water.changed()}
    fitting.update({name: paths[name] for name in survey.sources if name != "data"})
    step = {
        **keywords,
        **{name: paths[name] for name in own},
        "rasters": {name: one.path for name, one in of_rasters.items()},
    }
    texts = []
    for recipe in (command_of, script_of):
        try:
            texts.append(
                recipe("community" if community else "fit", formula, paths["data"], {job: step}, fitting)
            )
        except InputError as error:
            texts.append(f"# {error}")
    return Provenance(
        {**sources, **{f"raster of {name}": source for name, source in of_rasters.items()}},
        tuple(paths[name] for name, source in sources.items() if not source.path),
        dict(model.versions),
        _versions(),
        *texts,
    )
