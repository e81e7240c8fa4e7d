"""Where to test a covariance for validity, and how far an embedding is from the true paths."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from .lake import Lake
from .metric import Metric
from .water_metrics import as_keys


def _some(xy: Floats, most: int) -> Ints:
    """The rows of at most so many distinct positions, chosen without regard to the rows' order."""
    rows = np.unique(as_keys(xy), return_index=True)[1]
    return (
        rows if len(rows) <= most else rows[np.sort(np.random.default_rng(0).permutation(len(rows))[:most])]
    )


def probes(lake: Lake, sites_xy: Floats) -> Floats:
    """Return points in the sampled waters: all over them, round the sites, and at headlands.

    Paths to different sites meet at headlands as at the hub of a star, which no Euclidean space can hold, so
    that is where a kriging variance is first to go negative.
    """
    generator, mesh = np.random.default_rng(0), lake.mesh
    sites = sites_xy[_some(sites_xy, 1000)]
    sampled = np.isin(mesh.water, mesh.water[mesh.locate(sites - lake.middle)[0]])
    area = np.cumsum(mesh.areas * sampled)
    triangle = np.searchsorted(area, area[-1] * (np.arange(1000) + 0.5) / 1000)
    shares = generator.dirichlet(np.ones(3), len(triangle))
    anywhere = np.einsum("ij,ijk->ik", shares, mesh.node_xy[mesh.nodes[triangle]]) + lake.middle

    tree = cKDTree(sites)
    gap = np.minimum(tree.query(sites, k=2)[0][:, 1], lake.outline.extent / 10)
    site = np.arange(3000) % len(sites)
    radius, angle = (
        gap[site] * 10 ** generator.uniform(-2, 0.5, len(site)),
        generator.uniform(0, 2 * np.pi, len(site)),
    )
    nearby = sites[site] + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])

    graph = lake.graph()
    offshore = 1e-6 * lake.outline.extent * np.column_stack([np.cos(graph.facing), np.sin(graph.facing)])
    headlands = graph.xy + lake.middle + offshore
    headlands = headlands[np.argsort(tree.query(headlands)[0], kind="stable")[:1500]]

    points = np.concatenate([anywhere, nearby, headlands])
    return points[lake.contains(points)]


def distortion(lake: Lake, metric: Metric, practical_range: float | None) -> dict[str, float]:
    """Compare a metric with the true paths, from up to 200 sites to 1,000 sites and 1,000 other points.

    Returns
    -------
    dict
        ``ratio_05``, ``ratio_median`` and ``ratio_95``: percentiles of the metric's distance over the path's,
        for pairs within the practical range. ``mean_correlation_error`` and ``worst_correlation_error``: for
        the exponential correlation of that range. ``practical_range``: by default a seventh of the
        longest path. ``dimension``: that of the metric.
    """
    sources = metric.subset(_some(metric.sites, 200))
    others = probes(lake, sources.sites)
    targets = np.concatenate([metric.sites[_some(metric.sites, 1000)], others[_some(others, 1000)]])
    true, used = lake.paths(sources.sites).to_targets(targets), sources.to_targets(targets)
    linked = np.isfinite(true) & (true > 0)
    true, used = true[linked], used[linked]
    if practical_range is None:
        practical_range = float(true.max()) / 7
    near = true <= max(practical_range, np.quantile(true, 0.01))
    low, median, high = np.quantile(used[near] / true[near], [0.05, 0.5, 0.95]).tolist()
    error = np.abs(np.exp(-3 * used / practical_range) - np.exp(-3 * true / practical_range))
    return {
        "dimension": metric.dimension or 0,
        "ratio_05": low,
        "ratio_median": median,
        "ratio_95": high,
        "practical_range": practical_range,
        "mean_correlation_error": float(error.mean()),
        "worst_correlation_error": float(error.max()),
    }
