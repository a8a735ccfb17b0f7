"""The equations of an identity: one for each monomial, or for each orbit of monomials."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..atoms import monomials
from ..atoms.algebra import Collected, Expansion
from ..clock import checkpoint
from ..tuning.reductions import CANCELLED, SORT_SECONDS_PER_KEY
from .ansatz import Ansatz


class Equations:
    """Numbers, by ascending degree, the monomials of `support` and of the `shifts`.

    `monomials` has one monomial for each equation, and `matrices` has each shift as a matrix with one row
    for each equation and one column for each of its polynomials.
    """

    def __init__(self, ansatz: Ansatz, support: np.ndarray, shifts: Sequence[Expansion]) -> None:
        self._ansatz = ansatz
        stated = Expansion.of(support, ansatz.algebra.keys(support), np.ones(len(support)))
        collected = Collected([stated, *shifts])
        self._labels, words, places = self._merge_orbits(collected)
        by_degree = _graded_order(words)
        self.monomials = monomials.trim(words[by_degree])
        self._rows = by_degree.argsort()
        starts = collected.starts.tolist()
        self.matrices = [
            _matrix(shift, self._rows[places[start:end]], len(words))
            for shift, start, end in zip(shifts, starts[1:-1], starts[2:], strict=True)
        ]

    def rows(self, words: np.ndarray) -> np.ndarray:
        """The equation of each of these monomials, which must have one."""
        permutation = self._ansatz.permutation
        labels = self._ansatz.algebra.keys(words) if permutation is None else permutation.orbit_keys(words)
        return self._rows[np.searchsorted(self._labels, labels)]

    def _merge_orbits(self, collected: Collected) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sorted labels of the equations, a monomial of each, and the equation of each term."""
        permutation = self._ansatz.permutation
        if permutation is None:
            return collected.keys, collected.monomials, collected.places
        orbits = permutation.orbit_keys(collected.monomials)
        checkpoint(SORT_SECONDS_PER_KEY * len(orbits))
        labels, first, merged = np.unique(orbits, return_index=True, return_inverse=True)
        return labels, collected.monomials[first], merged[collected.places]


def _graded_order(words: np.ndarray) -> np.ndarray:
    """The padding is on the left and sorts first, so the lexicographic order is graded."""
    checkpoint(SORT_SECONDS_PER_KEY * words.size)
    return np.lexsort(words.T[::-1]) if words.size else np.arange(len(words))


def _matrix(shift: Expansion, rows: np.ndarray, height: int) -> sparse.csc_array:
    checkpoint(SORT_SECONDS_PER_KEY * len(rows))
    starts = np.zeros(len(shift.lengths) + 1, dtype=np.intp)
    shift.lengths.cumsum(out=starts[1:])
    matrix = sparse.csc_array((shift.coefficients.copy(), rows, starts), shape=(height, len(shift.lengths)))
    matrix.sum_duplicates()
    if matrix.nnz < len(rows):  # terms were merged, and may have cancelled
        matrix.data[np.abs(matrix.data) < CANCELLED * np.abs(shift.coefficients).max()] = 0
        matrix.eliminate_zeros()
    return matrix
