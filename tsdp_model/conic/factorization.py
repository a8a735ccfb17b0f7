"""Solves with a sparse matrix that needs no pivoting: definite, perhaps with a negative border."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.csgraph import reverse_cuthill_mckee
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


def factor_work(matrix: sparse.csc_array) -> float:
    """Σ (nonzeros below the diagonal in a column)² of a Cholesky factor, at most, in a fair order.

    SciPy has no symbolic factorization. So the nodes of least degree are eliminated for as long as that is
    cheap, as minimum degree would, and the factor of what is left is bounded by its envelope.
    """
    graph = (matrix.astype(bool) + sparse.eye_array(matrix.shape[0], dtype=bool)).tocsr()
    work, budget = 0.0, tuning.SYMBOLIC_WORK * graph.nnz
    for _ in range(tuning.SYMBOLIC_ROUNDS):
        degrees = np.diff(graph.indptr) - 1.0
        ranks = np.argsort(np.argsort(degrees, kind="stable"))
        # No two of these are neighbours, so they can go at once.
        chosen = np.minimum.reduceat(ranks[graph.indices], graph.indptr[:-1]) == ranks
        step = float(np.square(degrees[chosen]).sum())
        if chosen.all() or work + step > budget:
            break
        work, rest = work + step, graph[~chosen]
        links = rest[:, chosen]
        graph = rest[:, ~chosen] + links @ links.T
    return work + _envelope_work(graph)


def _envelope_work(graph: sparse.csr_array) -> float:
    """In the reverse Cuthill-McKee order, a row of the factor starts no earlier than that of the matrix."""
    places = np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))
    starts = np.minimum.reduceat(places[graph.indices], graph.indptr[:-1])
    heights = np.cumsum(np.bincount(starts, minlength=len(places)) - 1)
    return float(np.square(heights, dtype=float).sum())
