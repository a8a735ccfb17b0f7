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
        self._roots, self._calls, self._due = np.zeros(0), 0, 0

    def negative_factor(self, matrix: np.ndarray) -> np.ndarray:
        """The F with which matrix + F·Fᵀ is the nearest."""
        self._calls += 1
        values = self._follow(matrix) if self._calls < self._due else None
        if values is None or np.mean(values < 0) > tuning.CROWDED_SHARE:
            values = self._decompose(matrix)
        count = np.count_nonzero(values < 0)
        return self._basis[:, :count] * np.sqrt(-values[:count])

    def _decompose(self, matrix: np.ndarray) -> np.ndarray:
        values, vectors = eigh(matrix.T, driver="evd", check_finite=False)
        size = len(values)
        count = int(tuning.FOLLOWED_PER_NEGATIVE * np.count_nonzero(values < 0) + tuning.SPARE_SHARE * size)
        self._basis = vectors[:, : count + 1].copy()
        if count < tuning.FOLLOWED_SHARE * size:
            # Those of the polynomial that is least on the other eigenvalues.
            nodes = np.polynomial.chebyshev.chebpts1(tuning.FILTER_DEGREE)
            self._roots = np.interp(nodes, [-1, 1], values[[count, -1]]).astype(matrix.dtype)
            self._due = self._calls + min(self._calls * tuning.AGE_RATIO, tuning.GREATEST_AGE)
        else:
            self._due = 0
        return values

    def _follow(self, matrix: np.ndarray) -> np.ndarray | None:
        """The Ritz values, or None if the basis has lost its rank."""
        basis = self._basis
        for root in self._roots:
            basis = matrix @ basis - root * basis
        try:
            values, mix = eigh(basis.T @ (matrix @ basis), basis.T @ basis, check_finite=False)
        except np.linalg.LinAlgError:
            return None
        self._basis = basis @ mix
        return values
