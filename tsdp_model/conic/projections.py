"""Nearest points of cones, for stacks of matrices and vectors."""

import numpy as np
from scipy.linalg import eigh, lapack

from ..tuning import solvers as tuning
from .program import ConeStack


def project_second_order(stack: np.ndarray) -> np.ndarray:
    head, tail = stack[:, :1], np.linalg.norm(stack[:, 1:], axis=1, keepdims=True)
    high, low = np.maximum(head + tail, 0), np.maximum(head - tail, 0)
    return np.hstack([(high + low) / 2, stack[:, 1:] * ((high - low) / (2 * np.maximum(tail, 1e-300)))])


def project_psd(stack: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(stack)
    factors = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
    return factors @ factors.conj().swapaxes(1, 2)


def project(stack: np.ndarray) -> np.ndarray:
    return project_psd(stack) if stack.ndim == 3 else project_second_order(stack)


def is_inside(stack: np.ndarray, margin: float = 0.0) -> bool:
    """Whether adding `margin` times the identity puts each member inside its cone. Quicker than `project`."""
    if stack.ndim == 2:
        return bool((stack[:, 0] + margin > np.sqrt(np.square(stack[:, 1:]).sum(axis=1))).all())
    factor = lapack.zpotrf if stack.dtype.kind == "c" else lapack.dpotrf
    shifted = stack.astype(np.result_type(stack, float), order="C")
    np.einsum("cii->ci", shifted)[...] += margin
    # LAPACK sees each matrix transposed, which spares it a copy.
    return not any(factor(matrix.T, overwrite_a=1, clean=0)[1] for matrix in shifted)


class Clipper:
    """Projects a stack again and again. Near a low-rank solution, it needs only a few eigenpairs."""

    def __init__(self, cone: ConeStack) -> None:
        is_large = cone.size >= tuning.LARGE_ORDER
        self._few = cone.size // tuning.PARTIAL_SPECTRUM_RATIO if is_large else -1
        self._negatives = np.full(cone.copies, cone.size // 2)

    def __call__(self, stack: np.ndarray) -> np.ndarray:
        if self._few < 0:
            return project_psd(stack)
        return np.stack([self._clip(copy, matrix) for copy, matrix in enumerate(stack)])

    def _clip(self, copy: int, matrix: np.ndarray) -> np.ndarray:
        size = len(matrix)
        if self._negatives[copy] <= self._few:
            values, vectors = eigh(matrix, subset_by_value=(-np.inf, 0), driver="evr", check_finite=False)
        else:
            values, vectors = np.linalg.eigh(matrix)
        count = self._negatives[copy] = np.count_nonzero(values <= 0)
        if 2 * count > size == len(values):
            factor = vectors[:, count:] * np.sqrt(values[count:])
            return factor @ factor.conj().T
        factor = vectors[:, :count] * np.sqrt(-values[:count])
        return matrix + factor @ factor.conj().T
