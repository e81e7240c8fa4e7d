"""Saving and loading a community: the file of its pilot model, with the other taxa beside it."""

from __future__ import annotations

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ModelFileError
from ..gis.files.archive import read_archive, write_archive
from ..gis.files.atomic import atomic_output
from ..model.model_file import COMMUNITY, document_of, fit_from, model_from, notices_from, reading_safely
from ..model.state import FittedModel
from ..runtime.progress import Progress
from .factor_fit import FactorFit
from .factor_model import JointTaxa
from .reading import community_formula
from .separate import SeparateTaxa
from .state import FittedCommunity


def save(community: FittedCommunity, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write one file that holds every taxon, the sites and the shoreline."""
    taxa = community.taxa
    own: dict[str, Any] = {
        "formula": community.formula.text,
        "taxon_column": community.taxon_column,
        "names": community.names,
        "left_out": community.left_out,
        "weights": community.weights,
        "asked": community.asked,
        "remarks": [dataclasses.asdict(notice) for notice in community.remarks],
    }
    if isinstance(taxa, JointTaxa):
        own["joint"] = dataclasses.asdict(taxa.fit)
    else:
        own.update(fits=list(map(dataclasses.asdict, taxa.fits)), correlations=taxa.residual_correlations)
    with atomic_output(path, overwrite, community.pilot.survey.paths) as temporary:
        # The format has a name of its own, so that no release takes the pilot for the whole.
        write_archive(temporary, {**document_of(community.pilot), "format": COMMUNITY, "community": own})
    return Path(path)


def load(path: str | os.PathLike[str], progress: Progress) -> FittedCommunity:
    document = read_archive(path)
    if document.get("format") != COMMUNITY:
        raise ModelFileError(
            f"'{path}' is not the file of a community. Open a model of one response with load."
        )
    pilot = model_from(document, path, progress)
    with reading_safely(path):
        own = document["community"]
        names, weights = tuple(map(str, own["names"])), own["weights"]
        _check(pilot.survey.sites.table[list(names)].to_numpy(dtype=float), len(pilot.observed), len(names))
        taxa: JointTaxa | SeparateTaxa
        if "joint" in own:
            taxa = JointTaxa(pilot, _joint_fit(own["joint"], pilot, len(names)))
            taxa.at(pilot.site_targets[0].take(slice(1)))
        else:
            fits = tuple(fit_from(own["fits"][order], pilot.parts[0]) for order in range(len(names)))
            taxa = SeparateTaxa(pilot, names, fits, _check(own["correlations"], len(names), len(names)))
        if weights is not None:
            _check(np.nan_to_num(weights), len(names))
        column = own["taxon_column"] and str(own["taxon_column"])
        left_out = {name: str(why) for name, why in own["left_out"].items()}
        return FittedCommunity(
            community_formula(own["formula"]),
            column,
            names,
            taxa,
            left_out,
            weights,
            notices_from(own["remarks"]),
            dict(own["asked"]),
        )


def _check(array: Any, *shape: int) -> Any:
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError("an array does not match the sites and the taxa")
    return array


def _joint_fit(saved: dict[str, Any], pilot: FittedModel, taxa: int) -> FactorFit:
    def numbers(values: dict[str, Any]) -> dict[str, float]:
        return dict(
            zip(values, map(float, _check(np.array(list(values.values()), dtype=float), len(values))))
        )

    fields, count, patterns = (
        tuple(map(numbers, saved["fields"])),
        len(pilot.observed),
        saved["projection"].shape[1],
    )
    width = len(pilot.fits[0].estimates) + len(fields) + patterns
    return FactorFit(
        fields,
        _check(saved["pseudo_data"], len(fields), count),
        _check(saved["noise"], len(fields), count),
        numbers(saved["own_field"]),
        _check(saved["projection"], count, patterns),
        _check(saved["rows"], taxa, width),
        _check(saved["row_covariances"], taxa, width, width),
        _check(saved["own_variances"], taxa),
        tuple(numbers(saved["families"][order]) for order in range(taxa)),
        bool(saved["converged"]),
    )
