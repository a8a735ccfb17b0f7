"""Values and exact derivatives of several polynomials at once, in time linear in their terms."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
from scipy import sparse

from . import monomials
from .polynomial import Polynomial


class System:
    """Polynomials in `size` variables. Each term is a row of variables, so a value is a product along it."""

    def __init__(self, polynomials: Sequence[Polynomial], size: int) -> None:
        self.count, self.size = len(polynomials), size
        self._words = monomials.concatenate([p.monomials for p in polynomials]).astype(np.intp) % (size + 1)
        self._coefficients = np.concatenate([np.zeros(0), *(p.coefficients for p in polynomials)])
        self._owner = np.repeat(np.arange(self.count), [len(p.terms) for p in polynomials])
        self._cells = (self._owner[:, None] * (size + 1) + self._words).ravel()
        self._point = np.ones(size + 1)

    def _factors(self, x: np.ndarray) -> np.ndarray:
        self._point[:-1] = x
        return self._point[self._words]

    def values(self, x: np.ndarray) -> np.ndarray:
        return np.bincount(self._owner, self._coefficients * self._factors(x).prod(axis=1), self.count)

    def magnitudes(self, x: np.ndarray) -> np.ndarray:
        """The sum of each polynomial's terms without their signs, which sets its rounding error."""
        return np.bincount(
            self._owner, np.abs(self._coefficients * self._factors(x).prod(axis=1)), self.count
        )

    def _partials(self, x: np.ndarray) -> np.ndarray:
        """Each term with one factor left out."""
        factors = self._factors(x)
        partials = np.repeat(self._coefficients[:, None], factors.shape[1], axis=1)
        partials[:, 1:] *= factors[:, :-1].cumprod(axis=1)
        partials[:, :-1] *= factors[:, :0:-1].cumprod(axis=1)[:, ::-1]
        return partials.ravel()

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        flat = np.bincount(self._cells, self._partials(x), self.count * (self.size + 1))
        return flat.reshape(self.count, self.size + 1)[:, :-1].astype(float)

    def sparse_jacobian(self, x: np.ndarray) -> sparse.csr_array:
        cells = np.divmod(self._cells, self.size + 1)
        return sparse.csr_array((self._partials(x), cells), shape=(self.count, self.size + 1))[:, :-1]

    def hessian(self, x: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
        """That of the polynomials' weighted sum."""
        factors, words = self._factors(x), self._words
        total = sparse.csr_array((self.size + 1,) * 2)
        for i, j in permutations(range(words.shape[1]), 2):
            values = (
                self._coefficients * weights[self._owner] * np.delete(factors, [i, j], axis=1).prod(axis=1)
            )
            total += sparse.csr_array((values, (words[:, i], words[:, j])), shape=total.shape)
        return total[:-1, :-1]
