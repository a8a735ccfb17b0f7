"""The direction of Helmberg, Kojima and Monteiro, for a large real matrix with sparse coefficients."""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from ...tuning import solvers as tuning
from .lanczos import estimated_ends, is_definite
from .products import hermitian_part


def _times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The product, which skips the zeros of a left factor that has few other entries."""
    n = len(left)
    if n >= tuning.LARGE_ORDER:
        entries = np.flatnonzero(left.ravel() != 0)
        if len(entries) <= tuning.DENSE_SHARE * n * n:
            starts = entries.searchsorted(n * np.arange(n + 1))
            return sparse.csr_array((left.ravel()[entries], entries % n, starts), shape=(n, n)) @ right
    return left @ right


def _relative_image(step: np.ndarray, factor: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """L⁻¹ step L⁻ᵀ times the vector."""
    image = blas.dsymv(1.0, step.T, blas.dtrsv(factor, vector, lower=1, trans=1))
    return blas.dtrsv(factor, image, lower=1, overwrite_x=1)


class _Definite:
    """A matrix with its Cholesky factor, which is held by columns."""

    def __init__(self, matrix: np.ndarray) -> None:
        factor, failed = lapack.dpotrf(matrix.T, lower=1)
        if failed:
            raise np.linalg.LinAlgError("the step left the cone")
        self.matrix, self._factor = matrix, factor

    def inverse(self) -> np.ndarray:
        lower = lapack.dpotri(self._factor, lower=1)[0]
        inverse = np.add(lower, lower.T, order="C")
        np.fill_diagonal(inverse, lower.diagonal())
        return inverse

    def _exceeds(self, step: np.ndarray, floor: float) -> bool:
        shifted = self.matrix * -floor
        shifted += step
        return is_definite(shifted)

    def lowest(self, step: np.ndarray, ceiling: float, is_rough: bool) -> float:
        """The least of `ceiling` and the step's relative eigenvalues. It errs low, unless it `is_rough`."""
        if len(step) >= tuning.LARGE_ORDER:
            image = partial(_relative_image, step, self._factor)
            estimate = estimated_ends(image, len(step), np.dtype(float))[0]
            if is_rough and np.isfinite(estimate):
                return min(estimate, ceiling)
            floor = min(ceiling, estimate * (2 - tuning.GREATEST_STEP_SHARE))
            if self._exceeds(step, floor):
                return floor
        elif self._exceeds(step, ceiling):
            return ceiling
        relative = lapack.dsygst(step.T, self._factor, lower=1)[0]
        values, _, _, _, failed = lapack.dsyevr(relative, 0, "I", lower=1, il=1, iu=1, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("the step is not finite")
        return min(values[0], ceiling)


class HkmScaling:
    """One matrix whose steps obey dX + sym(X dS S⁻¹) = σμS⁻¹ - X, in the program's own coordinates.

    Nesterov and Todd's scaling takes an eigendecomposition, and fills dS in. This takes neither, and so a
    third of the work. But X and S are kept as they are, which costs digits as they become singular.
    """

    def __init__(self, order: int) -> None:
        self._eye = self._inverse = np.eye(order)
        self._x = self._s = _Definite(self._eye)

    @property
    def sides(self) -> tuple[np.ndarray, np.ndarray]:
        """X and S⁻¹."""
        return self._x.matrix, self._inverse

    def identity(self) -> np.ndarray:
        return self._eye[None]

    def primal(self) -> np.ndarray:
        return self._x.matrix[None]

    point = primal

    def dual(self) -> np.ndarray:
        return self._s.matrix[None]

    def scale_dual(self, s: np.ndarray) -> np.ndarray:
        return hermitian_part(self._x.matrix @ _times(s[0], self._inverse))[None]

    def unscale_primal(self, x: np.ndarray) -> np.ndarray:
        return x

    def multiply(self, dx: np.ndarray, ds: np.ndarray) -> np.ndarray:
        return _times(ds[0], dx[0])[None]

    def divide(self, a: np.ndarray) -> np.ndarray:
        return hermitian_part(self._inverse @ a[0])[None]

    def lowest(self, dx: np.ndarray, ds: np.ndarray, ceiling: float, is_predictor: bool) -> float:
        return self._s.lowest(ds[0], self._x.lowest(dx[0], ceiling, is_predictor), is_predictor)

    def advance(self, dx: np.ndarray, ds: np.ndarray) -> None:
        self._x, self._s = _Definite(self._x.matrix + dx[0]), _Definite(self._s.matrix + ds[0])
        self._inverse = self._s.inverse()
