import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from shapely.geometry import box


def _simulate(seed, n=120, scale=150.0, nugget=0.2, stretch=1.0):
    generator = np.random.default_rng(seed)
    xy = generator.uniform(0, 1000, (n, 2))
    squeezed = xy * (stretch, 1)
    field = np.linalg.cholesky(np.exp(-cdist(squeezed, squeezed) / scale)) @ generator.normal(size=n)
    table = pd.DataFrame(
        {"x": xy[:, 0], "y": xy[:, 1], "depth": generator.normal(size=n), "noise": generator.normal(size=n)}
    )
    table["a"], table["b"] = (generator.choice(list(levels), n).astype(object) for levels in ("pqr", "uv"))
    table["z"] = 5 + table.depth + (table.a == "q") + field + generator.normal(0, nugget**0.5, n)
    table["count"] = generator.poisson(np.exp(1 + 0.5 * table.depth + 0.7 * field))
    return table


@pytest.fixture
def simulate():
    """Simulated sites in a square of side 1000, with an exponential field of variance 1."""
    return _simulate


@pytest.fixture
def split_lake():
    """That square, with a spit that runs from the south shore almost to the north."""
    return box(-1, -1, 1001, 1001).difference(box(499.9, -2, 500.1, 950))
