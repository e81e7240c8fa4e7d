"""Whole communities at test sites, judged against a model of reference sites."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError, listing
from ..mapping.at_points import NewSites, new_sites, with_results
from ..mapping.covariates import Located, optional_columns, term_columns
from ..mapping.map_checks import extrapolation
from ..notices import Notice
from ..options.jobs import groups_of
from ..options.reading import ReadOptions, setting
from ..options.spec import refuse_unknown
from ..runtime.progress import Progress, ProgressLike
from .assemblage import Assemblage, samples
from .reading import long_counts, table_of, wide_counts
from .state import FittedCommunity

_SAMPLES, _VALUES_AT_ONCE, _SITES_AT_ONCE = 999, 4_000_000, 2000
_LIKELY = 0.7


def _read(community: FittedCommunity, data: Any, keywords: Mapping[str, Any]) -> tuple[NewSites, Floats]:
    """The test samples, and their (samples, taxa) amounts. Their table has the layout of the fitted one."""
    pilot, names, reading = community.pilot, list(community.names), ReadOptions.pick(keywords)
    reading = replace(reading, missing=reading.missing or pilot.survey.reading.missing)
    table, plain = table_of(data, reading), {**keywords, "absent_as_zero": False}
    new = new_sites(pilot, data, plain)
    rows, sites = new.sites.table.index, new.sites
    if (column := community.taxon_column) is None:
        zeros = reading.absent_as_zero or pilot.survey.reading.absent_as_zero
        if (absent := [name for name in names if not table.find(name)]) and not zeros:
            raise InputError(
                f"{table.subject} has no column for {listing(absent, 6)}. If none was found, set "
                f"{setting('absent_as_zero', True)}."
            )
        counts = wide_counts(
            table, [n for n in names if n not in absent], rows, replace(reading, absent_as_zero=zeros)
        )
        dropped = [name for name in map(table.find, [*names, *community.left_out]) if name]
    else:
        response = community.formula.response_text
        amounts = wide_counts(table, [response], rows, reading)
        used = (*term_columns(pilot), *optional_columns(pilot))
        counts = (
            amounts if amounts.unread else long_counts(table, amounts.table[response], column, used, reading)
        )
        dropped = [table.require(response), table.require(column)]
    for name, why in counts.unread.items():
        raise InputError(f"'{name}' cannot be assessed. {why}")
    y = counts.table.reindex(columns=names, fill_value=0.0)
    if community.pilot.has_positive_mean and (y < 0).any(axis=None):
        raise InputError(f"'{y.min().idxmin()}' is negative in row {y.min(axis=1).idxmin()}.")
    notices = [*sites.notices, *counts.notices]
    if others := [name for name in counts.table if name not in names]:
        message = f"{len(others):,} taxa are not in the model, and are not counted: {listing(others, 6)}."
        notices.append(Notice("taxa-unknown", message, warning=len(others) == len(counts.table.columns)))
    firsts, located = rows.get_indexer(y.index), new.located
    sites = replace(sites, table=sites.table.drop(columns=dropped, errors="ignore"), notices=tuple(notices))
    targets = tuple(one.take(firsts) for one in located.targets)
    located = replace(located, targets=targets, beyond=located.beyond[firsts])
    return replace(new, sites=sites.subset(firsts), located=located), y.to_numpy()


def _measures(amounts: Floats, weights: Floats | None) -> dict[str, Floats]:
    found = {"richness": np.count_nonzero(amounts, axis=-1).astype(float), "total": amounts.sum(axis=-1)}
    if weights is not None:
        scored = amounts @ np.isfinite(weights).astype(float)
        found["index"] = amounts @ np.nan_to_num(weights) / np.where(scored > 0, scored, np.nan)
    return found


def _judged(
    community: FittedCommunity, assemblage: Assemblage, y: Floats, rng: np.random.Generator
) -> pd.DataFrame:
    """Set each sample among simulated samples of a reference site there."""
    clean, columns = samples(assemblage, rng, _SAMPLES), {}
    for name, drawn in _measures(clean, community.weights).items():
        observed, drawn = _measures(y, community.weights)[name], np.ma.masked_invalid(drawn)
        ends = pd.DataFrame(drawn.filled(np.nan)).quantile([0.025, 0.5, 0.975]).to_numpy()
        columns[name] = observed
        columns[f"{name}_expected"] = drawn.mean(axis=0).filled(np.nan)
        columns[f"{name}_lower"], columns[f"{name}_upper"] = ends[0], ends[2]
    columns["total_expected"] = assemblage.means.sum(axis=0)
    # Fourth roots keep the few commonest taxa from settling everything, and do not depend on the unit.
    roots = np.abs(np.concatenate([y[None], clean])) ** 0.25
    usual = roots.mean(axis=0)
    apart = np.abs(roots - usual).sum(axis=-1) / np.maximum((roots + usual).sum(axis=-1), 1e-300)
    chances, names = np.mean(clean != 0, axis=0), np.array(community.names, dtype=object)
    # As in RIVPACS, observed over expected counts only the taxa that are likelier found than not.
    usual_taxa = chances >= 0.5
    expected = np.sum(chances * usual_taxa, axis=1)
    p_different = np.mean(apart >= apart[0], axis=0)
    return pd.DataFrame(columns).assign(
        observed_over_expected=np.sum((y != 0) & usual_taxa, axis=1)
        / np.where(expected > 0, expected, np.nan),
        dissimilarity=apart[0],
        p_different=p_different,
        verdict=np.where(p_different <= 0.05, "different", "as expected").astype(object),
        missing_taxa=["; ".join(names[lacking]) for lacking in (chances >= _LIKELY) & (y == 0)],
    )


def assess(
    community: FittedCommunity, sites: Any, *, progress: ProgressLike = None, **options: Any
) -> pd.DataFrame:
    """Judge the whole community of each test sample against a model of clean reference sites.

    The table is wide or long, as the fitted one was. Each sample is set among 999 that the model simulates
    for a reference site at its place.

    Returns
    -------
    GeoDataFrame
        A row for each sample. ``richness``, ``total`` and any ``index`` are as observed, each followed by
        ``_expected``, and by ``_lower`` and ``_upper``, the 95% limits of one reference sample.
        ``observed_over_expected`` counts the taxa that are likelier found than not. ``dissimilarity`` is that
        of Bray and Curtis, in fourth roots, from the average reference sample; ``p_different`` is the chance
        that a reference sample is as dissimilar; and ``verdict`` is ``different`` where that is 5% or less,
        else ``as expected``. ``missing_taxa`` lists those absent that had a chance of 70% or more.
    """
    refuse_unknown(options, *groups_of("assess"))
    (new, y), share = _read(community, sites, options), Progress.of(progress).part(0, 1, "Assessing")
    rng, pieces, flags = np.random.default_rng(community.pilot.options.seed), [], []
    size, far = max(_VALUES_AT_ONCE // (_SAMPLES * y.shape[1]), 1), 0
    for first in range(0, len(y), _SITES_AT_ONCE):
        rows = slice(first, first + _SITES_AT_ONCE)
        some = Located(
            new.located.usable, (new.located.targets[0].take(rows),), new.located.beyond[rows], Counter()
        )
        assemblage = community.at(some.targets[0])
        flags.append(extrapolation(community.pilot, some, assemblage.taxa[0]))
        far += some.tally["far", ""]
        for start in range(0, len(assemblage), size):
            share.update((first + start) / len(y))
            pieces.append(
                _judged(
                    community, assemblage.take(slice(start, start + size)), y[rows][start : start + size], rng
                )
            )
    share.update(1)
    table = pd.concat(pieces).assign(extrapolation=np.concatenate(flags))
    new.located.tally["far", ""] = far
    return with_results(
        community.pilot, sites, new, {name: cells.to_numpy() for name, cells in table.items()}
    )
