"""Dense linear algebra that a team's threads share, strip by strip.

The strips depend on the sizes alone and each is one call of a single-threaded BLAS, so the rounding is the
same whichever thread gets there first. BLAS's own threads wait by spinning, which on a busy machine makes two
many times slower than one. These sleep.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ...tuning import solvers as tuning
from ..threads import Team


def aligned(
    length: int, dtype: np.dtype | type = float, make: Callable[..., np.ndarray] = np.zeros
) -> np.ndarray:
    """An array that begins at a line of the cache, so that no register straddles two."""
    raw = make(length + 64, dtype)
    start = -raw.ctypes.data % 64 // raw.itemsize
    return raw[start : start + length]


def _strips(length: int, height: int, start: int = 0) -> list[slice]:
    return [slice(first, min(first + height, length)) for first in range(start, length, height)]


def _is_shared(order: int, team: Team) -> bool:
    return team.threads_for(order**3 / 3, tuning.THREADED_BLAS_WORK) > 1


def cholesky(matrix: np.ndarray, team: Team, checkpoint: Callable[[], None]) -> bool:
    """Overwrite the lower triangle of H, held row by row, with the L of H = L Lᵀ. False if there is none."""
    (potrf,) = get_lapack_funcs(("potrf",), dtype=matrix.dtype)
    if not _is_shared(len(matrix), team):
        _, failed = potrf(matrix.T, overwrite_a=1, clean=0)
        return not failed and bool(np.isfinite(matrix.diagonal()).all())

    def advance(columns: slice, rows: slice) -> bool:
        """The next strip also factors its diagonal block, for which no thread then has to wait."""
        if columns.stop:
            _substitute(matrix, columns, matrix[rows])
        if rows.start > columns.stop:
            return True
        done = matrix[rows, : rows.start]
        pivot, failed = potrf((matrix[rows, rows] - done @ done.T).T, overwrite_a=1)
        matrix[rows, rows] = pivot.T
        return not failed and bool(np.isfinite(pivot.diagonal()).all())

    strips = _strips(len(matrix), tuning.STRIP_ROWS)
    is_definite = advance(slice(0, 0), strips[0])
    for k, columns in enumerate(strips[:-1], 1):
        checkpoint()
        is_definite = is_definite and all(team.map(partial(advance, columns), strips[k:]))
    return is_definite


def _substitute(factor: np.ndarray, columns: slice, strip: np.ndarray) -> None:
    """Turn some columns of a strip S into those of S L⁻ᵀ, given that the earlier ones are."""
    (trsm,) = get_blas_funcs(("trsm",), dtype=factor.dtype)
    rest = strip[:, columns] - strip[:, : columns.start] @ factor[columns, : columns.start].T
    strip[:, columns] = trsm(1.0, factor[columns, columns].T, rest.T, trans_a=1, overwrite_b=1).T


def divide(matrix: np.ndarray, factor: np.ndarray, team: Team, checkpoint: Callable[[], None]) -> np.ndarray:
    """M L⁻ᵀ, for the L of `cholesky`. M is held row by row, and is overwritten."""
    if not _is_shared(len(factor), team):
        (trsm,) = get_blas_funcs(("trsm",), dtype=factor.dtype)
        return trsm(1.0, factor.T, matrix.T, trans_a=1, overwrite_b=1).T
    strips = [matrix[rows] for rows in _strips(len(matrix), tuning.STRIP_ROWS)]
    for columns in _strips(len(factor), tuning.STRIP_ROWS):
        checkpoint()
        team.map(partial(_substitute, factor, columns), strips)
    return matrix


def lower_gram(matrix: np.ndarray, team: Team) -> np.ndarray:
    """A matrix whose lower triangle is that of M Mᵀ."""
    if team.threads_for(len(matrix) * matrix.size, tuning.THREADED_BLAS_WORK) == 1:
        return matrix @ matrix.T
    if len(matrix) < 2 * team.size * tuning.STRIP_ROWS:  # too few strips of rows to share out evenly
        parts = np.array_split(matrix, team.size, axis=1)
        return np.sum(team.map(lambda part: part @ part.T, parts), axis=0)
    gram = np.zeros((len(matrix),) * 2, matrix.dtype)

    def fill(rows: slice) -> None:
        np.matmul(matrix[rows], matrix[: rows.stop].T, out=gram[rows, : rows.stop])

    team.map(fill, _strips(len(matrix), tuning.STRIP_ROWS)[::-1])
    return gram
