"""Values so far from all the others that they are more likely slips than findings."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats
from ..stats.families.base import robust_sd

# In robust standard deviations. A hot spot of 300 times a lognormal background stands out by about 5.
_WILD, _UNUSUAL = 9.0, 4.0
_FEWEST_SITES, _MOST_SHARE = 12, 0.03


def tamed(y: Floats, xy: Floats | None) -> Floats:
    """The response with each wild value set to the nearest that is not wild.

    A value is wild if it stands far out both as it is and as a logarithm, with a wide gap to the rest, and if
    the nearest other sample is ordinary. Zeros are never wild.
    """
    used = np.flatnonzero(y > 0 if y.min() >= 0 else np.isfinite(y))
    if len(used) < _FEWEST_SITES or len(np.unique(y[used])) < _FEWEST_SITES / 2:
        return y
    scales = [y[used], np.log(y[used])] if y.min() >= 0 else [y[used]]
    distance = np.min([np.abs(one - np.median(one)) / robust_sd(one) for one in scales], axis=0)
    wild = distance > _WILD
    if not 0 < wild.sum() <= max(_MOST_SHARE * len(used), 1):
        return y
    wild &= distance > 2 * distance[~wild].max()
    if xy is not None:
        wild &= np.min(distance[cKDTree(xy[used]).query(xy[used], 2)[1]], axis=1) < _UNUSUAL
    found = y.copy()
    found[used] = np.clip(y[used], y[used][~wild].min(), y[used][~wild].max())
    return found
