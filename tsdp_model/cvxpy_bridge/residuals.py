"""The residuals of another solver's point, against the terms of each equation and against the value.

A solver measures them against the largest number of the whole program, which may hide a row or a column.
"""

import numpy as np
from scipy import sparse

from .internals import Iterate


class Residuals:
    """Of A x + s = b, and of P x + Aᵀz + c = 0."""

    def __init__(self, iterate: Iterate, tolerance: float) -> None:
        self._iterate, self._tolerance = iterate, tolerance
        self._A = A = iterate.A if iterate.A.format == "csc" else sparse.csc_array(iterate.A)
        self._rows, self._columns = A.indices, np.arange(A.shape[1]).repeat(np.diff(A.indptr))
        self._primal = np.abs(A @ iterate.x + iterate.s - iterate.b)

    @property
    def is_feasible(self) -> bool:
        b, x = self._iterate.b, self._iterate.x
        terms = np.bincount(self._rows, np.abs(self._A.data) * _sizes(x, b)[self._columns], len(b))
        terms += np.abs(b)
        return bool((self._primal <= self._tolerance * terms)[terms > 0].all())

    def is_optimal(self, value: float) -> bool:
        """Whether the dual is feasible too, and the gap and the residuals can cost the value little."""
        P, A, b, c, x, _, z = self._iterate._replace(A=self._A)
        if P is None and not c.any():
            return True
        gradient = c if P is None else c + P @ x
        products = A.data * z[self._rows]
        dual = np.abs(gradient + np.bincount(self._columns, products, len(c)))
        terms = np.bincount(self._columns, np.abs(A.data) * _sizes(z, c)[self._rows], len(c))
        if not (dual <= self._tolerance * (terms + np.abs(c) + np.abs(gradient))).all():
            return False
        gap = abs(gradient @ x + b @ z)
        error = gap + _largest(self._primal) * _largest(z) + _largest(dual) * _largest(x)
        return bool(error <= self._tolerance * max(1.0, abs(value)))


def _largest(vector: np.ndarray) -> float:
    return float(np.abs(vector).max(initial=0.0))


def _sizes(vector: np.ndarray, constants: np.ndarray) -> np.ndarray:
    """An entry that should be 0 comes back as noise. With no constants, that may go for them all."""
    return np.abs(vector) + (min(_largest(vector), 1.0) if constants.any() else 1.0)
