"""The PSD matrices that are orthogonal to given ones of low rank."""

import numpy as np

from ...clock import checkpoint
from ...conic.projections import is_inside, project_psd
from ...tuning.solvers import LARGE_ORDER
from .tracking import Tracker


class Face:
    """The stacks of PSD matrices X with X·S = 0, for one stack S.

    The range of each S is the kernel of its X. Pivots of S up to `floor` count as 0.
    """

    def __init__(self, slack: np.ndarray, floor: float) -> None:
        self._kernel = _orthonormal_range(slack, floor)
        self._trackers = [Tracker() for _ in slack] if slack.shape[1] >= LARGE_ORDER else []

    @property
    def rank(self) -> int:
        """The largest among the matrices S."""
        return self._kernel.shape[2]

    def within_span(self, stack: np.ndarray) -> np.ndarray:
        """The nearest Hermitian matrices with this kernel."""
        return self._replacing_kernel(stack, 0.0)

    def within_tangents(self, stack: np.ndarray) -> np.ndarray:
        """The nearest Hermitian matrices whose quadratic forms vanish on the kernel."""
        kernel, transposed = self._kernel, adjoint(self._kernel)
        return stack - np.einsum("cik,ckj->cij", kernel @ (transposed @ stack @ kernel), transposed)

    def on_kernel(self) -> np.ndarray:
        """The projectors onto the kernel."""
        return np.einsum("cik,cjk->cij", self._kernel, self._kernel.conj())

    def between_inverses(self, slack: np.ndarray, stack: np.ndarray) -> np.ndarray:
        """S⁺·X·S⁺ for the first of each stack, which is real, for the S that gave the face."""
        kernel = self._kernel[0]
        inverse = np.linalg.pinv(kernel.T @ slack[0] @ kernel, hermitian=True) @ kernel.T
        return inverse.T @ (kernel.T @ stack[0] @ kernel) @ inverse

    def project(self, stack: np.ndarray, margin: float) -> np.ndarray:
        """About the nearest matrices of the face whose other eigenvalues reach `margin`."""
        clipped = self._replacing_kernel(stack, 1.0)
        np.einsum("cii->ci", clipped)[...] -= margin
        if self._trackers:
            for tracker, matrix in zip(self._trackers, clipped, strict=True):
                factor = tracker.negative_factor(matrix)
                matrix += factor @ factor.conj().T
        else:
            clipped = project_psd(clipped)
        np.einsum("cii->ci", clipped)[...] += margin
        return self.within_span(clipped)

    def surrounds(self, stack: np.ndarray) -> bool:
        """Whether the matrices are positive definite, apart from the kernel."""
        return is_inside(self._replacing_kernel(stack, 1.0))

    def _replacing_kernel(self, stack: np.ndarray, eigenvalue: float) -> np.ndarray:
        """(1 - U·Uᵀ)·X·(1 - U·Uᵀ) + eigenvalue·U·Uᵀ for the kernel U, as one update of low rank."""
        kernel = self._kernel.astype(stack.dtype)
        image = stack @ kernel
        image -= (kernel @ (adjoint(kernel) @ image) + eigenvalue * kernel) / 2
        update = np.dstack([kernel, image]) @ adjoint(np.dstack([image, kernel]))
        return np.subtract(stack, update, out=update)


def adjoint(stack: np.ndarray) -> np.ndarray:
    return stack.conj().swapaxes(1, 2)


def _orthonormal_range(stack: np.ndarray, floor: float) -> np.ndarray:
    """By a pivoted Cholesky factorization. A matrix of lower rank than the others ends with columns of 0."""
    copies, diagonal = np.arange(len(stack)), np.einsum("cii->ci", stack).real.copy()
    factor = np.zeros((*diagonal.shape, 0), dtype=stack.dtype)
    while diagonal.max() > floor:
        checkpoint()
        pivots = diagonal.argmax(axis=1)
        heights = diagonal[copies, pivots][:, None]
        column = stack[copies, :, pivots] - np.einsum("cik,ck->ci", factor, factor[copies, pivots].conj())
        column *= (heights > floor) / np.sqrt(np.maximum(heights, floor))
        factor, diagonal = np.dstack([factor, column]), diagonal - np.abs(column) ** 2
    return np.linalg.qr(factor)[0] * factor.any(axis=1, keepdims=True) if factor.size else factor
