"""What the dock asks of the library. All of it runs on the worker's thread, and returns plain values."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from typing import Any

from .. import pages
from ..core import sg
from ..qgis_layers.reading import Snapshot, loaded
from ..text import tr
from ..worker import Failure, Report
from .tasks import Values


def options(values: Values, job: str) -> dict[str, Any]:
    """The keywords of a job among the dock's values."""
    return {o.name: loaded(values[o.name]) for o in sg.describe_options(job) if o.name in values}


@dataclass(frozen=True)
class Findings:
    """How the samples were understood. ``places`` holds the id, x and y of each row, in the CRS ``wkt``.

    ``whole`` is the inspection before an analyte or a taxon is chosen.
    """

    inspection: dict[str, Any]
    notices: tuple[Any, ...]
    places: dict[int, tuple[str, float, float]]
    wkt: str | None
    whole: dict[str, Any]


def inspect(values: Values, report: Report) -> Findings:
    data, given = loaded(values["data"]), options(values, "inspect")
    found = sg.inspect(data, progress=report, **{**given, "absent_as_zero": False})
    whole, subject, response = found.to_dict(), values.get("subject"), values.get("response")
    if subject not in [f"`{found.subject}`={row['name']}" for row in whole["contents"] or ()]:
        subject = None
    response = response if response in found.columns["name"].tolist() else None
    if subject or response not in (None, found.result):
        given["where"] = [*given.get("where", ()), *filter(None, [subject])]
        found = sg.inspect(data, response=response, progress=report, **given)
    sites = found.sites
    if sites is None:
        return Findings(found.to_dict(), found.notices, {}, None, whole)
    places = dict(zip(sites["row"].tolist(), zip(sites["id"], sites.geometry.x, sites.geometry.y)))
    notices = list(found.notices)
    if found.on_land is not None and len(found.on_land):
        words = tr("{0:,} of the sites are on land, the furthest by {1:,.0f} m.")
        text = words.format(len(found.on_land), found.on_land["distance_m"].max())
        notices.append(sg.Notice("sites-on-land", text, rows=tuple(found.on_land["row"].tolist())))
    if found.x is not None:
        text = tr("The positions come from the columns '{0}' and '{1}'.").format(found.x, found.y)
        notices.append(sg.Notice("sites-read", text, rows=tuple(places)))
    return Findings(found.to_dict(), tuple(notices), places, sites.crs.to_wkt() if sites.crs else None, whole)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model, what it was fitted to, and what the dock shows of it."""

    inputs: dict[str, Any]
    model: Any
    summary: str
    figures: dict[str, Any]
    covariates: tuple[str, ...]


def fit(values: Values, known: Fitted | None, report: Report) -> Fitted:
    """Fit the model, unless the known one came from the very same features and settings."""
    names = ["formula", "data", *(option.name for option in sg.describe_options("fit"))]
    inputs = {name: _stamped(values.get(name)) for name in names}
    if known is not None and known.inputs == inputs:
        return known
    model = sg.fit(values["formula"], loaded(values["data"]), progress=report, **options(values, "fit"))
    return Fitted(inputs, model, model.summary(), model.to_dict(), tuple(model.covariates))


def _stamped(value: Any) -> Any:
    path = value.partition("|")[0] if isinstance(value, str) else ""
    return (value, os.stat(path).st_mtime_ns) if os.path.isfile(path) else value


@dataclass(frozen=True)
class Checked:
    """One check of a model: a plot as PNG, figures, and notices."""

    image: bytes = b""
    figures: Any = None
    notices: tuple[Any, ...] = ()


def variogram(model: Any, values: Values, _report: Report) -> Checked:
    result = model.variogram(bins=values.get("bins"))
    image = pages.image(lambda figure: result.plot(figure.subplots()).set_title(""), *values["picture"])
    return Checked(image, result.to_dict(), result.notices)


def cross_validate(model: Any, values: Values, report: Report) -> Checked:
    result = model.cv(progress=report)
    width, height, scale = values["picture"]
    image = pages.image(result.plot, round(1.25 * width), round(1.25 * height), scale / 1.25)
    return Checked(image, result.to_dict(), result.notices)


def directions(model: Any, values: Values, _report: Report) -> Checked:
    return Checked(pages.image(lambda figure: model.plot_directions(figure.subplots()), *values["picture"]))


def compare_distances(model: Any, values: Values, report: Report) -> Checked:
    # One model shows what the distance does, and is quicker than a mixture.
    method = "reml" if model.method == "auto" else model.method
    given = {**options(values, "fit"), "family": model.family, "method": method}
    if given.get("distance") == "euclidean":
        del given["distance"]
    result = sg.compare(values["formula"], loaded(values["data"]), progress=report, **given)
    return Checked(figures=result.to_dict(), notices=result.notices)


def size(model: Any, values: Values, _report: Report) -> Any:
    return model.surface_size(**options(values, "surface"))


def map_options(model: Any, values: Values) -> dict[str, Any]:
    """The keywords of a map, with the source of each of the model's covariates."""
    found = options(values, "surface")
    found.update(rasters={}, constants=dict(found.get("constants", {})))
    for name in model.covariates:
        if name in values["sources"]:
            option, source = values["sources"][name]
            found[option][name] = source
        elif name not in found["constants"]:
            words = tr(
                "The map needs '{0}' at every place. On the Map tab, choose its raster or type one value."
            )
            raise Failure(words.format(name))
    return found


def surface(model: Any, values: Values, report: Report) -> tuple[Any, str | None]:
    """Write the map; and beside it the sites, if the samples are a table that QGIS cannot draw."""
    result = model.surface(values["out"], progress=report, **map_options(model, values))
    if isinstance(values["data"], Snapshot) and any(values["data"].shapes):
        return result, None
    path = unused(f"{os.path.splitext(values['out'])[0]}_sites.gpkg")
    sg.write_table(model.sites, path)
    return result, path


def route(values: Values, report: Report) -> Any:
    shoreline = {o.name for o in sg.describe_options("distance")} - {
        o.name for o in sg.describe_options("assess")
    }
    given = {name: value for name, value in options(values, "distance").items() if name in shoreline}
    for name in ("along_channel", "centreline", *["distance"] * (given.get("distance") != "grid")):
        given.pop(name, None)
    return sg.route(values["start"], values["end"], crs=values["canvas_crs"], progress=report, **given)


def recipe(model: Any, values: Values, _report: Report) -> tuple[str, list[str]]:
    """Write the run down. Layers that are not simply files are saved first, and their paths returned."""
    plain, saved = dict(values), []
    for name, value in values.items():
        if isinstance(value, Snapshot):
            plain[name] = values["files"].get(name)
            if plain[name] is None:
                suffix = ".gpkg" if any(value.shapes) else ".csv"
                plain[name] = unused(os.path.join(values["folder"], file_stem(value.name) + suffix))
                sg.write_table(value.frame(), plain[name])
                saved.append(plain[name])
    steps = {"surface": {"out": values["out"], **map_options(model, plain)}}
    write = sg.as_python if values["language"] == "python" else sg.as_command
    return write(values["formula"], plain["data"], steps=steps, **options(plain, "fit")), saved


def file_stem(name: str) -> str:
    """A name that is safe in a file name on every system."""
    return re.sub(r"\W+", "_", name).strip("_")[:60] or "map"


def unused(path: str) -> str:
    """The path, or the first numbered one that is free."""
    stem, suffix = os.path.splitext(path)
    count = 1
    while os.path.lexists(path):
        count += 1
        path = f"{stem}_{count}{suffix}"
    return path
