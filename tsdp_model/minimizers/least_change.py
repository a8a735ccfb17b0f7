"""A short step that brings some linear functions into their ranges."""

import numpy as np
from scipy import sparse

from ..clock import checkpoint
from ..tuning import minimizers as tuning
from ..tuning.effort import FEW_STEPS
from ..tuning.precision import FACTOR_NOISE, HALF_DIGITS


def least_change(matrix: np.ndarray | sparse.csr_array, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A short d with low ≤ matrix·d ≤ high, or the nearest miss. The rows have length 1 or 0.

    Rows that are out of range are held at their ends. One is let go when the others pull it inside, and one
    is added when the step pushes it out.
    """
    unit = max(low.max(), -high.min())
    matrix = matrix if isinstance(matrix, np.ndarray) else matrix.tocsr()
    low, high = low / unit, high / unit
    held, ends = (low >= 0) | (high <= 0), np.where(low >= 0, low, high)
    best, least = np.zeros(matrix.shape[1]), np.inf
    for _ in range(FEW_STEPS):
        step = shortest(matrix[held], ends[held])
        image = matrix @ step
        miss = np.maximum(low - image, image - high)
        if miss.max() < least:
            best, least = step, miss.max()
        again = (held & (miss > -FACTOR_NOISE)) | (miss > FACTOR_NOISE)
        if least <= FACTOR_NOISE or (again == held).all() or not again.any():
            break
        held, ends = again, np.where(held, ends, np.where(image < low, low, high))
    # An entry that is only rounding would move a variable off an exact zero.
    return unit * np.where(np.abs(best) > FACTOR_NOISE / 100 * np.abs(best).max(), best, 0.0)


def shortest(matrix: np.ndarray | sparse.csr_array, rhs: np.ndarray) -> np.ndarray:
    """The shortest d with matrix·d = rhs, or the nearest miss if the rows depend on each other."""
    checkpoint()
    if isinstance(matrix, np.ndarray):
        return np.linalg.lstsq(matrix, rhs, rcond=1e-13)[0]
    from scipy.sparse.linalg import splu

    lengths = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    rows, step = np.flatnonzero(lengths > 0), np.zeros(matrix.shape[1])
    if not len(rows) or not np.isfinite(lengths).all():
        return step
    matrix, rhs = sparse.diags_array(1 / lengths[rows]) @ matrix.tocsr()[rows], rhs[rows] / lengths[rows]
    # This system has the condition of the matrix, where the normal equations have its square. The damping
    # keeps it regular, and each further solve takes back more of the damping's effect.
    above, below = (HALF_DIGITS * sparse.eye_array(side) for side in matrix.shape[::-1])
    factors = splu(sparse.block_array([[above, matrix.T], [matrix, -below]], format="csc"))
    for _ in range(tuning.DAMPED_SOLVES):
        step += factors.solve(np.append(np.zeros(len(step)), rhs - matrix @ step))[: len(step)]
    return step
