"""The ends of a large matrix's spectrum, to the few digits that the length of a step needs."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.linalg import get_lapack_funcs, lapack

from ...tuning import solvers as tuning


@lru_cache(maxsize=64)
def _start(order: int) -> np.ndarray:
    vector = np.random.default_rng(0).normal(size=order)
    return vector / np.linalg.norm(vector)


def estimated_ends(
    apply: Callable[[np.ndarray], np.ndarray], order: int, dtype: np.dtype, accuracy: float = 0.0
) -> tuple[float, float]:
    """The least and the greatest Ritz value of a Hermitian map, by Lanczos's method. Both err inwards.

    It ends early once a few steps have moved the least by under `accuracy` times its size, or times 1.
    """
    vector = _start(order).astype(dtype)
    previous, length, least, diagonal, beside = vector, 0.0, np.inf, [], []
    for step in range(1, tuning.LANCZOS_STEPS + 1):
        image = apply(vector)
        diagonal.append(entry := float(np.vdot(vector, image).real))
        image -= entry * vector + length * previous
        beside.append(length := float(np.vdot(image, image).real) ** 0.5)
        if not length > tuning.LANCZOS_BREAKDOWN * abs(entry):
            break
        if accuracy and step % tuning.LANCZOS_INTERVAL == 0:
            least, last = lapack.dsterf(diagonal, beside[:-1])[0][0], least
            if last - least < accuracy * max(abs(least), 1.0):
                break
        previous, vector = vector, image / length
    values = lapack.dsterf(diagonal, beside[:-1])[0] if len(diagonal) > 1 else diagonal
    return values[0], values[-1]


def exceeds(matrix: np.ndarray, floor: float) -> bool:
    """Whether all of its eigenvalues do."""
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] -= floor
    return is_definite(shifted)


def is_definite(scratch: np.ndarray) -> bool:
    """By a Cholesky factorization, which overwrites the matrix."""
    (potrf,) = get_lapack_funcs(("potrf",), dtype=scratch.dtype)
    return not potrf(scratch.T, lower=1, overwrite_a=1, clean=0)[1]
