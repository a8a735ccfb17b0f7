"""Products of bounds: the rows that tie a product's column to its factors' on a box (McCormick, 1976)."""

import numpy as np

from ..intervals.rows import Corner, Rows
from .linearization import Linearization


class _Corners:
    """For each product's column, the product of the bound factors at two ends of its factors."""

    def __init__(
        self, products: np.ndarray, left: np.ndarray, right: np.ndarray, size: int, one: int
    ) -> None:
        self._left, self._right = left, right
        self._signs = 2.0 * (np.array([left, right]) >= size) - 1
        self._is_square = left % size == right % size
        held = np.stack([products, left % size, right % size, np.full(len(products), one)], axis=1)
        self._is_entry = np.ones(held.shape, dtype=bool)
        self._is_entry[self._is_square, 2] = False
        self._columns, self._lengths = held[self._is_entry], self._is_entry.sum(axis=1)
        self._is_equality = np.zeros(len(products), dtype=bool)
        self._origins = [Corner(*pair) for pair in zip(left.tolist(), right.tolist(), strict=True)]

    def rows(self, ends: np.ndarray) -> Rows:
        """(a + s·u)(b + t·v) ≥ 0 for the ends a and b. With an open end the row is empty."""
        a, b, (s, t) = ends[self._left], ends[self._right], self._signs
        values = np.stack([s * t, s * b + self._is_square * t * a, t * a, a * b], axis=1)
        values[np.isinf(a + b)] = 0
        values = values[self._is_entry]
        return Rows(
            self._lengths, self._columns, values, np.abs(values), self._is_equality, self._origins, ends
        )


def corners(products: np.ndarray, left: np.ndarray, right: np.ndarray, ends: np.ndarray, one: int) -> Rows:
    return _Corners(products, left, right, len(ends) // 2, one).rows(ends)


class Envelopes(_Corners):
    """A product gets rows only on the sides from which some constraint presses on it.

    The rows keep their number and places on every box, so that one basis serves them all.
    """

    def __init__(self, linearization: Linearization, pressing: Rows) -> None:
        columns, n = linearization.columns, len(linearization.columns)
        # A row with a negative coefficient gains from too low a value, so that needs holding from below.
        is_held = np.zeros((2, n), dtype=bool)
        is_held[(pressing.values < 0).astype(int), pressing.columns] = True
        is_held[:, pressing.columns[pressing.is_equality[pressing.owners]]] = True
        w, u, v = np.array(columns.products, dtype=np.intp).reshape(-1, 3).T
        is_held[:, u] = is_held[:, v] = is_held[:, w[u == v]] = True
        cases = [
            np.array([w, u + n * s, v + n * t])[:, is_held[int(s == t), w] & ((u != v) | (s <= t))]
            for s in (0, 1)
            for t in (0, 1)
        ]
        products, left, right = np.hstack(cases)
        super().__init__(products, left, right, n, columns.one)
