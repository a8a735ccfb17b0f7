"""Free variables that nearly cancel each other, as a polynomial's coefficients do far from the origin.

A dual may then meet Bᵀy = c to the last digits and still be far from any y that meets it. It shows nothing:
the primal can do better, or be feasible after all, with values so large that they bring the error back.
"""

import numpy as np
from scipy.linalg import lapack

from ..tuning import solvers as tuning
from ..tuning import tolerances
from .program import Program


def dual_distance(program: Program, y: np.ndarray, is_ray: bool) -> float:
    """How far y is from meeting Bᵀy = c, or 0 for a ray, as a share of its length.

    It counts as 0 where the residual already tells, or where B is too large to factor.
    """
    rows, columns = program.free.shape
    if columns < 2 or rows * columns * min(rows, columns) > tuning.DEPENDENCE_WORK:
        return 0.0
    B = program.free.toarray() if program.dense is None else program.dense[1]
    norms = np.sqrt((B * B).sum(axis=0))
    used = norms > 0
    B = B[:, used] / norms[used]
    if not lapack.dpotrf(B.T @ B - tolerances.INDEPENDENT**2 * np.eye(B.shape[1]))[1]:
        return 0.0
    _, values, directions = np.linalg.svd(B, full_matrices=False)
    exact, blurred = tolerances.DEPENDENT
    if ((values > exact) & (values < blurred)).any():  # floats cannot tell these from exact repeats
        return np.inf
    misses = y @ B - (0 if is_ray else program.free_cost[used] / norms[used])
    step = directions[values > exact] @ misses / values[values > exact]
    return float(np.linalg.norm(step) / (np.linalg.norm(y) or 1.0))
