"""Solves with a sparse matrix that needs no pivoting: definite, perhaps with a negative border."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs, lu_factor, lu_solve
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, spilu, splu

from ..tuning import solvers as tuning

_MINIMUM_DEGREE, _QUICK_ORDER = "MMD_AT_PLUS_A", "COLAMD"
_SYMMETRIC = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}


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
        return splu(matrix, permc_spec=_MINIMUM_DEGREE, **_SYMMETRIC).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None


def is_definite(matrix: sparse.csr_array) -> bool:
    """Whether a Hermitian matrix is, by a dense Cholesky factorization of each connected part."""
    if not (np.isfinite(matrix.data).all() and (matrix.diagonal().real > 0).all()):
        return False
    _, parts = connected_components(matrix != 0, directed=False)
    (potrf,) = get_lapack_funcs(("potrf",), dtype=matrix.dtype)
    for part in np.flatnonzero(np.bincount(parts) > 1):
        rows = np.flatnonzero(parts == part)
        if potrf(matrix[rows][:, rows].toarray().T, lower=1, overwrite_a=1, clean=0)[1]:
            return False
    return True


def factorize_in_order(matrix: sparse.csc_array) -> SuperLU | None:
    """With the pivots down the diagonal as they stand. None if one is 0."""
    try:
        return splu(matrix, permc_spec="NATURAL", **_SYMMETRIC)
    except RuntimeError:
        return None


def sparse_order(matrix: sparse.csc_array) -> tuple[np.ndarray, float]:
    """That of minimum degree, and Σ (nonzeros below the diagonal in a column)² of a Cholesky factor in it.

    That order takes a tenth as long as the factor, and cannot be interrupted. So a quick and worse one is
    tried first, and stands if the factor is out of reach.
    """
    graph = matrix.astype(bool)
    for rule in (_QUICK_ORDER, _MINIMUM_DEGREE):
        order = _order_by(graph, rule)
        work = _work_in_order(graph, order)
        if work > tuning.HOPELESS_WORK:
            break
    return order, work


def _work_in_order(graph: sparse.csc_array, order: np.ndarray) -> float:
    """Once counting has grown costly, what is left is taken for dense."""
    lower = sparse.tril(graph[order][:, order], -1, format="csc")
    starts, indices = lower.indptr.tolist(), lower.indices
    # A column has its own entries, and those of the columns whose first entry lies in its row.
    inherited: dict[int, set[int]] = {}
    work, budget = 0.0, tuning.PLANNING_FILL * graph.nnz
    for j in range(len(order)):
        column = inherited.pop(j, set())
        column.discard(j)
        column.update(indices[starts[j] : starts[j + 1]].tolist())
        work, budget = work + len(column) ** 2, budget - len(column)
        if budget < 0 or len(column) == len(order) - j - 1:
            left = float(len(order) - j - 1)
            return work + (left - 1) * left * (2 * left - 1) / 6
        if column and (known := inherited.setdefault(min(column), column)) is not column:
            known |= column
    return work


def _order_by(graph: sparse.csc_array, rule: str) -> np.ndarray:
    """Rows of high degree go last, since they would make ordering slow.

    SciPy gives an order only with a factorization, so it is asked for one that drops everything.
    """
    is_light = np.diff(graph.indptr) <= tuning.HEAVY_DEGREE * np.sqrt(graph.shape[0])
    light = np.flatnonzero(is_light)
    if len(light):
        dominant = (graph[light][:, light] + len(light) * sparse.eye_array(len(light))).tocsc()
        light = light[
            spilu(dominant, drop_tol=1, fill_factor=1, permc_spec=rule, **_SYMMETRIC).perm_c.argsort()
        ]
    return np.concatenate([light, np.flatnonzero(~is_light)])
