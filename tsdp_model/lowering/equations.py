"""The equations of an identity: one for each monomial, or for each orbit of monomials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..atoms import monomials
from ..atoms.algebra import Collected, Expansion
from ..clock import checkpoint
from ..tuning import precision
from ..tuning.reductions import SORT_SECONDS_PER_KEY
from .ansatz import Ansatz
from .symmetry import MonomialOrbits


class Placement(NamedTuple):
    """The coefficient of monomial `terms[k]`, times `signs[k]`, is on the right of equation `rows[k]`."""

    rows: np.ndarray
    terms: np.ndarray
    signs: np.ndarray


class Equations:
    """Numbers, by ascending degree, the monomials of `support` and of the `shifts`.

    `monomials` has one monomial for each equation, and `matrices` has each shift as a matrix with one row
    for each equation and one column for each of its polynomials.

    An equation for an orbit compares sums over it, which is enough if p is invariant. A symmetry that is
    imposed adds *ties*: each other monomial of `support` has its orbit's coefficient, up to its sign.
    """

    def __init__(self, ansatz: Ansatz, support: np.ndarray, shifts: Sequence[Expansion]) -> None:
        self._algebra, symmetry = ansatz.algebra, ansatz.symmetry
        stated = Expansion.of(support, ansatz.algebra.keys(support), np.ones(len(support)))
        collected = Collected([stated, *shifts])
        self._keys, words, places = collected.keys, collected.monomials, collected.places
        self._orbits = orbits = MonomialOrbits(symmetry, words) if symmetry else None
        signs = None
        if orbits:
            words, places, signs = orbits.monomials, orbits.places[places], orbits.signs[places]
        by_degree = _graded_order(words)
        words, self._rows = words[by_degree], by_degree.argsort()
        self._ties = None
        if orbits and symmetry and symmetry.is_imposed:
            self._ties = _Ties(support[monomials.classify(stated.keys)[1]], orbits, ansatz)
            words = monomials.concatenate([words, self._ties.monomials])
        self.monomials = monomials.trim(words)
        starts = collected.starts.tolist()
        self.matrices = [
            _matrix(shift, self._rows[places[own]], None if signs is None else signs[own], len(words))
            for shift, own in zip(shifts, map(slice, starts[1:-1], starts[2:]), strict=True)
        ]

    def place(self, words: np.ndarray) -> Placement:
        """Where these monomials of the support go."""
        terms, keys = np.arange(len(words)), self._algebra.keys(words)
        if self._orbits is None:
            return Placement(self._rows[self._keys.searchsorted(keys)], terms, np.ones(len(words)))
        places, signs = self._orbits.locate(words)
        summed = Placement(self._rows[places], terms, signs.astype(float))
        if self._ties is None:
            return summed
        tied = self._ties.matrix[:, self._ties.keys.searchsorted(keys)].tocoo()
        parts = zip(summed, (tied.row + len(self._rows), tied.col, tied.data), strict=True)
        rows, terms, signs = map(np.concatenate, parts)
        return Placement(rows[signs != 0], terms[signs != 0], signs[signs != 0])

    def written_out(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Monomials and their moments, from one moment for each equation."""
        if self._orbits is None:
            return self.monomials, values
        words, values = self._orbits.written_out(values[self._rows])
        return monomials.trim(words), values


class _Ties:
    """`matrix` times the coefficients of some monomials, sorted by key, is 0 if they are invariant."""

    def __init__(self, words: np.ndarray, orbits: MonomialOrbits, ansatz: Ansatz) -> None:
        self.keys = ansatz.algebra.keys(words)
        places, signs = orbits.locate(words)
        _, first, classes = np.unique(
            np.where(signs == 0, -1, places), return_index=True, return_inverse=True
        )
        leaders = first[classes]
        tied = np.flatnonzero((leaders != np.arange(len(words))) | (signs == 0))
        values = np.concatenate([np.ones(len(tied)), -(signs * signs[leaders])[tied]])
        ends = np.tile(np.arange(len(tied)), 2), np.concatenate([tied, leaders[tied]])
        self.monomials, self.matrix = words[tied], sparse.csc_array((values, ends), (len(tied), len(words)))


def _graded_order(words: np.ndarray) -> np.ndarray:
    """The padding is on the left and sorts first, so the lexicographic order is graded."""
    checkpoint(SORT_SECONDS_PER_KEY * words.size)
    return np.lexsort(words.T[::-1]) if words.size else np.arange(len(words))


def _matrix(shift: Expansion, rows: np.ndarray, signs: np.ndarray | None, height: int) -> sparse.csc_array:
    checkpoint(SORT_SECONDS_PER_KEY * len(rows))
    starts = np.zeros(len(shift.lengths) + 1, dtype=np.intp)
    shift.lengths.cumsum(out=starts[1:])
    values = shift.coefficients.copy() if signs is None else shift.coefficients * signs
    matrix = sparse.csc_array((values, rows, starts), shape=(height, len(shift.lengths)))
    matrix.sum_duplicates()
    if matrix.nnz < len(rows):  # terms were merged, and may have cancelled
        matrix.data[np.abs(matrix.data) < precision.ROUNDING * np.abs(shift.coefficients).max()] = 0
    if matrix.nnz < len(rows) or signs is not None:
        matrix.eliminate_zeros()
    return matrix
