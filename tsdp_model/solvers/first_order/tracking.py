"""The nearest PSD matrix to one that changes slowly, and has few negative eigenvalues."""

import numpy as np
from scipy.linalg import eigh

from ...tuning import low_rank as tuning


class Tracker:
    """Follows the lowest eigenvectors from call to call, by one step of subspace iteration each.

    That takes a few products, where a decomposition takes as long as dozens. The answer is only nearly PSD,
    and the nearer the less the matrix has changed.
    """

    def __init__(self) -> None:
        self._basis = np.zeros((0, 0))
        self._roots = np.zeros(0)
        self._calls = 0
        self._due = 0

    def negative_factor(self, matrix: np.ndarray) -> np.ndarray:
        """The F with which matrix + F·Fᵀ is the nearest."""
        self._calls += 1
        values = self._follow(matrix) if self._calls < self._due else None
        # If all that are followed are negative, there may be more.
        if values is None or values[-1] < 0:
            values = self._decompose(matrix)
        count = np.count_nonzero(values < 0)
        return self._basis[:, :count] * np.sqrt(-values[:count])

    def _decompose(self, matrix: np.ndarray) -> np.ndarray:
        values, vectors = eigh(matrix.conj().T, driver="evd", check_finite=False)
        size = len(values)
        last = min(int(np.count_nonzero(values < 0) + tuning.SPARE_SHARE * size), size - 1)
        self._basis = vectors[:, : last + 1].copy()
        # Those of the polynomial that is least on the other eigenvalues.
        nodes = np.polynomial.chebyshev.chebpts1(tuning.FILTER_DEGREE)
        self._roots = np.interp(nodes, [-1, 1], values[[last, -1]]).astype(values.dtype)
        # The matrix changes ever more slowly.
        age = min(self._calls, tuning.GREATEST_AGE)
        # In a wide spectrum the filter cannot tell the small positive eigenvalues from the negative ones.
        is_separated = values[last] > tuning.LEAST_SEPARATION * values[-1]
        self._due = self._calls + age * is_separated
        return values

    def _follow(self, matrix: np.ndarray) -> np.ndarray | None:
        """The Ritz values, or None if the basis has lost its rank."""
        basis = self._basis
        for root in self._roots:
            basis = matrix @ basis - root * basis
        adjoint = basis.conj().T
        try:
            values, mix = eigh(adjoint @ (matrix @ basis), adjoint @ basis, check_finite=False)
        except np.linalg.LinAlgError:
            return None
        self._basis = basis @ mix
        return values
