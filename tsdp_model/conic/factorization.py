"""Solves with a sparse matrix that needs no pivoting: definite, perhaps with a negative border."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import splu

from ..tuning import solvers as tuning


def is_dense(matrix: sparse.csc_array) -> bool:
    """Whether `factorize` treats the matrix as a dense one."""
    size = matrix.shape[0]
    return size <= tuning.MAX_DENSE_ORDER and matrix.nnz > tuning.DENSE_SHARE * size**2


def factorize(matrix: sparse.csc_array) -> Callable[[np.ndarray], np.ndarray]:
    if not np.isfinite(matrix.data).all():
        raise np.linalg.LinAlgError("the matrix is not finite")
    if is_dense(matrix):
        factors = lu_factor(matrix.toarray(order="F"), overwrite_a=True, check_finite=False)
        return lambda rhs: lu_solve(factors, rhs, check_finite=False)
    try:
        return splu(
            matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        ).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
