"""A fitted community, which every job after the fit reads."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError, did_you_mean, listing
from ..model.state import FittedModel
from ..notices import Notice
from ..options.jobs import groups_of
from ..options.spec import refuse_unknown
from ..stats.covariance.separations import Targets
from ..stats.covariance.shared_distances import sharing_distances
from ..stats.formula.parsing import Formula
from .assemblage import Assemblage
from .factor_model import JointTaxa
from .separate import SeparateTaxa, model_of

# In a mean, no possible value counts for more than so many times the taxon's largest sample.
CEILING = 1.5


@dataclass(frozen=True, eq=False)
class FittedCommunity:
    """The taxa of one survey.

    Attributes
    ----------
    formula, taxon_column
        The formula as it was given, and the column of taxa if the table was long.
    names
        The taxa that were fitted, in the order of ``taxa`` and of their ``weights`` in the index.
    left_out
        The other taxa, each with the reason.
    asked
        The options of the model and of the community that were given, other than inputs.
    """

    formula: Formula
    taxon_column: str | None
    names: tuple[str, ...]
    taxa: JointTaxa | SeparateTaxa
    left_out: dict[str, str]
    weights: Floats | None
    remarks: tuple[Notice, ...]
    asked: dict[str, Any]

    @property
    def paths(self) -> tuple[str, ...]:
        return self.pilot.paths

    @property
    def pilot(self) -> FittedModel:
        """The commonest taxon's own model. Its sites, terms and distances are those of all."""
        return self.taxa.pilot

    @property
    def factors(self) -> int:
        return len(self.taxa.fit.fields) if isinstance(self.taxa, JointTaxa) else 0

    @property
    def observed(self) -> Floats:
        """The (sites, taxa) amounts."""
        return self.pilot.survey.sites.table[list(self.names)].to_numpy()

    @property
    def notices(self) -> tuple[Notice, ...]:
        return (*self.pilot.survey.sites.notices, *self.remarks)

    def at(self, targets: Targets) -> Assemblage:
        with sharing_distances():
            found = self.taxa.at(targets)
        rates = np.abs(self.observed) / np.exp(self.pilot.site_targets[0].offset)[:, None]
        return replace(found, ceilings=CEILING * np.outer(rates.max(axis=0), np.exp(targets.offset)))


def check_options(options: Mapping[str, Any], job: str, usual: str) -> None:
    """Refuse what a community's ``job`` lacks. Options of the ``usual`` job may come at their defaults."""
    refuse_unknown(options, *groups_of(job), *groups_of(usual))
    for group in set(groups_of(usual)) - set(groups_of(job)):
        if changed := group.pick(options).changed():
            raise InputError(f"{listing(changed)} cannot be used for a community, only for one response.")


def taxa_table(community: FittedCommunity) -> pd.DataFrame:
    """Every taxon: its ``sites``, its ``sample_mean``, whether it was ``fitted``, and a ``note``.

    The note says why a taxon was left out, or holds the warnings of its fit. A joint model adds each taxon's
    loadings, ``factor_1`` and so on, and an index adds its ``score``.
    """
    names, sites, taxa = (
        [*community.names, *community.left_out],
        community.pilot.survey.sites.table,
        community.taxa,
    )
    amounts, fitted = sites.reindex(columns=names), pd.Index(community.names)
    table = pd.DataFrame({"sites": (amounts.fillna(0) != 0).sum(), "sample_mean": amounts.mean()})
    table["fitted"], notes = table.index.isin(fitted), dict(community.left_out)
    if community.weights is not None:
        table["score"] = pd.Series(community.weights, fitted)
    if isinstance(taxa, JointTaxa):
        for order, loadings in enumerate(taxa.loadings.T, 1):
            table[f"factor_{order}"] = pd.Series(loadings, fitted)
    else:
        notes.update(
            {
                n: " ".join(one.message for one in fit.notices if one.warning)
                for n, fit in zip(fitted, taxa.fits)
            }
        )
    return table.assign(note=[notes.get(name, "") for name in names]).rename_axis("taxon")


def correlations(community: FittedCommunity) -> pd.DataFrame:
    """How the taxa rise and fall together, once the formula's terms are allowed for.

    In a joint model these are the correlations that the shared factors give the taxa on the link scale. For
    separate fits they are those of the residuals of left-out sites, which sampling noise weakens.
    """
    names = list(community.names)
    return pd.DataFrame(community.taxa.correlations(), pd.Index(names, name="taxon"), names)


def taxon_model(community: FittedCommunity, taxon: str) -> FittedModel:
    if taxon not in community.names:
        why = community.left_out.get(taxon) or did_you_mean(str(taxon), community.names).strip()
        raise InputError(f"The community has no fit of '{taxon}'. {why}".strip())
    if not isinstance(community.taxa, SeparateTaxa):
        raise InputError("In a joint model no taxon has a model of its own. Fit it alone, or set factors=0.")
    return model_of(community.pilot, taxon, community.taxa.fits[community.names.index(taxon)])


def summary(community: FittedCommunity) -> str:
    """Say what was fitted, and list the commonest taxa."""
    pilot, table = community.pilot, taxa_table(community)
    how = f"jointly, with {community.factors} shared factors" if community.factors else "each by itself"
    facts: dict[str, Any] = {
        "Taxa": f"{len(community.names)} of {len(table)} fitted, {how}",
        "Terms": pilot.formula.text.rpartition("~")[2].strip(),
        "Family": pilot.options.family,
        "Samples": f"{len(pilot.observed):,}",
        "Distance": pilot.distance.name,
        "Time": pilot.options.time and f"{pilot.options.time}, {pilot.options.dynamics or 'one field'}",
    }
    commonest = table[table["fitted"]].sort_values("sites", ascending=False, kind="stable").head(10)
    shown = (
        commonest.drop(columns=["fitted", "note"])
        .reset_index()
        .to_string(index=False, float_format="{:.4g}".format)
    )
    return "\n".join([*(f"{name:<10}{text}" for name, text in facts.items() if text), "", shown])
