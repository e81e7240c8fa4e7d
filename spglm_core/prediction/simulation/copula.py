"""Normal scores whose transforms have a given correlation, as quasi fits state it on the response scale."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import hermite_e

from ...arrays import Floats
from ..distributions.predictive import Predictive

_NODES, _TERMS, _STEPS = 48, 10, 8


def score_correlation(predictive: Predictive, correlation: Floats) -> Floats:
    """The correlation that scores need for the means to have ``correlation``, or the nearest possible.

    With a_k the coefficients of a standardised mean in orthonormal Hermite polynomials of its score, two
    means have the correlation sum(a_k b_k r^k) (Mehler's formula). For a lognormal this gives log(1 + s R) /
    log(1 + s), where Dolan (1999, section 6.4.3) uses R itself and so simulates less correlation than was
    fitted.
    """
    nodes, weights = hermite_e.hermegauss(_NODES)
    norms = np.sqrt([math.factorial(order) for order in range(_TERMS + 1)])
    basis = (hermite_e.hermevander(nodes, _TERMS) / norms * weights[:, None])[:, 1:]
    terms = basis.T @ predictive.mean_at(nodes[None, :, None] * np.ones(len(predictive)))
    terms /= np.maximum(np.linalg.norm(terms, axis=0), 1e-300)
    found = correlation.copy()
    for _ in range(_STEPS):
        value, slope = np.zeros((2, *found.shape))
        for term in terms[::-1]:
            value += np.outer(term, term)
            slope = slope * found + value
            value *= found
        found = np.clip(found - (value - correlation) / np.maximum(slope, 0.05), -1, 1)
    return found


def nearest_root(correlation: Floats) -> Floats:
    """A factor F with rows of length one, such that F F' is the correlation, or a valid one near it."""
    try:
        root = np.linalg.cholesky(correlation + 1e-10 * np.eye(len(correlation)))
    except np.linalg.LinAlgError:
        # The symmetric root does not depend on the signs that LAPACK gives the eigenvectors.
        spread, axes = np.linalg.eigh(correlation)
        root = axes * np.sqrt(np.maximum(spread, 0)) @ axes.T
    return root / np.linalg.norm(root, axis=1, keepdims=True)
