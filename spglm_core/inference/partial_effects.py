"""The curves of a model's smooth terms."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from ..model import summary
from ..model.state import FittedModel
from ..options.signatures import hiding_private_types
from ..stats.smooth_effects import smooth_effects

_POINTS = 101


@hiding_private_types
@dataclass(frozen=True, eq=False)
class Effects:
    """The partial effect of each smooth term: on the link scale, and averaging zero over the sites.

    Attributes
    ----------
    table
        Across each ``term``'s sampled range: the covariate's ``value``, the ``effect``, its ``se``, and the
        95% limits ``lower`` and ``upper``.
    edf
        Each term's effective degrees of freedom. A straight line has 1.
    """

    table: pd.DataFrame = field(repr=False)
    edf: dict[str, float]
    _sampled: dict[str, Floats] = field(repr=False)

    def plot(self, figure: Any = None) -> Any:
        """Draw each curve with its limits and the sites' values on a matplotlib figure. Return it."""
        from ..figures.effect_plots import plot_effects

        return plot_effects(figure, self.table, self.edf, self._sampled)


def effects(model: FittedModel) -> Effects:
    """Return the curve of each ``s()`` term in the formula, with its limits and degrees of freedom."""
    tables, edf, sampled = [], {}, {}
    for part, fit in zip(model.parts, model.fits):
        for smooth in smooth_effects(part.problem, fit):
            name = summary.prefix(model, part) + smooth.term.label
            values = np.linspace(smooth.term.knots[0], smooth.term.knots[-1], _POINTS)
            effect, se = smooth.curve(values)
            columns = {
                "effect": effect,
                "se": se,
                "lower": effect - 1.959964 * se,
                "upper": effect + 1.959964 * se,
            }
            tables.append(pd.DataFrame({"term": name, "value": values, **columns}))
            edf[name], sampled[name] = smooth.edf, smooth.sampled
    if not tables:
        raise InputError("The formula has no smooth term. Write one as in 'count ~ s(depth)'.")
    return Effects(pd.concat(tables, ignore_index=True), edf, sampled)
