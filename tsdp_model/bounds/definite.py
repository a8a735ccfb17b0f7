"""That a Gram matrix is PSD, from floats that only come near it.

If Cholesky's method runs through in floats, its factor is exact for a matrix that is off by at most
(n + 1)·u·√(aᵢᵢ·aⱼⱼ) in each entry, for the unit roundoff u. So it is run with that much taken off the
diagonal (Rump, 2006), and with as much again as dominates the errors of the entries.
"""

import sys

import numpy as np

from ..clock import checkpoint


def cholesky_margin(order: int) -> float:
    """The share of the diagonal that covers the factorization, and a few roundings of each entry."""
    return order * (order + 8) * sys.float_info.epsilon / 2


def lowered(grams: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """A stack of matrices. Where one has a Cholesky factor, all within `noise` of its original are PSD."""
    order = grams.shape[1]
    diagonal = np.s_[:, np.arange(order), np.arange(order)]
    sizes = np.abs(grams[diagonal])
    # Any weights are valid. These charge each row the same share of itself.
    weights = np.sqrt(np.maximum(sizes + noise[diagonal], sys.float_info.min))
    margins = weights * (noise / weights[:, None, :]).sum(axis=2)
    result = grams.copy()
    result[diagonal] -= margins + cholesky_margin(order) * (sizes + margins)
    return result


def last_pivots(grams: np.ndarray) -> np.ndarray:
    """What the last entry of each matrix can spare. It is -∞ if the other rows are not definite.

    LAPACK would give up on the whole stack, and not say which matrix failed.
    """
    factors, order = np.zeros_like(grams), grams.shape[1]
    for j in range(order):
        checkpoint()
        column = grams[:, j:, j] - (factors[:, j:, :j] @ factors[:, j, :j, None])[:, :, 0]
        pivots = column[:, 0]
        factors[:, j:, j] = column / np.sqrt(np.where(pivots > 0, pivots, np.nan))[:, None]
    return np.where(np.isfinite(pivots), pivots - cholesky_margin(order) * np.abs(pivots), -np.inf)
