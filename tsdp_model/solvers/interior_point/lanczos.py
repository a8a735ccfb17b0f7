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
    apply: Callable[[np.ndarray], np.ndarray], order: int, dtype: np.dtype
) -> tuple[float, float]:
    """The least and the greatest Ritz value of a Hermitian map, by Lanczos's method. Both err inwards."""
    previous = vector = _start(order).astype(dtype)
    breakdown = np.finfo(dtype).eps ** 0.5
    length = 0.0
    diagonal, beside = [], []
    for _ in range(tuning.LANCZOS_STEPS):
        image = apply(vector)
        entry = float(np.vdot(vector, image).real)
        image -= entry * vector + length * previous
        length = float(np.vdot(image, image).real) ** 0.5
        diagonal.append(entry)
        beside.append(length)
        if not length > breakdown * abs(entry):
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
