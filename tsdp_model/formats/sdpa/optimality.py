"""The check of a factored answer against the file's own numbers. Nothing else of the method is trusted."""

import numpy as np
from scipy import sparse

from ...conic.entries import Entries
from ...conic.factorization import is_definite
from ...solvers.factored.manifold import row_products


def relative_gap(entries: Entries, factor: np.ndarray, y: np.ndarray, share: float) -> float:
    """That between X = factor·factorᵀ and y, or infinity unless both are feasible.

    Each equation may miss by the `share` of its terms, and the dual's matrix by that share of its diagonal's.
    """
    if not (np.isfinite(factor).all() and np.isfinite(y).all()):
        return np.inf
    terms = entries.values * row_products(factor[entries.i], factor[entries.j])
    lengths = np.linalg.norm(factor, axis=1)
    sizes = np.abs(entries.values) * lengths[entries.i] * lengths[entries.j]
    misses = entries.rhs - np.bincount(entries.equations, terms, len(y))
    if (np.abs(misses) > share * (np.abs(entries.rhs) + np.bincount(entries.equations, sizes, len(y)))).any():
        return np.inf
    combination = entries.combination(y)
    room = share * (np.abs(entries.cost.diagonal()) + np.abs(combination.diagonal()))
    if not is_definite(entries.cost - combination + sparse.diags_array(room)):
        return np.inf
    values = np.array([np.vdot(factor, entries.cost @ factor), entries.rhs @ y])
    return float(np.ptp(values) / max(entries.unit, np.abs(values).min()))
