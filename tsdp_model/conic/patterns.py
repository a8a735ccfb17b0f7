"""Sparse matrices that keep their pattern and change their numbers, without SciPy's checks each time."""

import copy
from collections.abc import Iterable

import numpy as np
from scipy import sparse


def with_values(matrix: sparse.csc_array, values: np.ndarray) -> sparse.csc_array:
    """The matrix with other numbers in its stored entries. The two share their indices."""
    twin = copy.copy(matrix)
    twin.data = values
    return twin


def columns_of(matrix: sparse.csc_array) -> np.ndarray:
    """The column of each stored entry."""
    return np.arange(matrix.shape[1]).repeat(np.diff(matrix.indptr))


def starts_of(lengths: np.ndarray) -> np.ndarray:
    """Where runs of these lengths start if they are laid end to end, and where the last one ends."""
    return np.concatenate([[0], lengths.cumsum()])


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Runs of consecutive integers, laid end to end."""
    return np.arange(lengths.sum()) + (starts - starts_of(lengths)[:-1]).repeat(lengths)


def numbered(chosen: np.ndarray, count: int) -> np.ndarray:
    """For each of so many things, its position among the chosen ones, or -1."""
    positions = np.full(count, -1)
    positions[chosen] = np.arange(len(chosen))
    return positions


class Pattern:
    """Value k of a list goes to `rows[k]` and `columns[k]`, or nowhere if either is -1. No two meet."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> None:
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        self._sources = kept[np.lexsort((rows[kept], columns[kept]))]
        starts = columns[self._sources].searchsorted(np.arange(shape[1] + 1))
        self._matrix = sparse.csc_array((np.zeros(len(kept)), rows[self._sources], starts), shape=shape)

    def filled(self, values: np.ndarray) -> sparse.csc_array:
        # SciPy and our own code may reorder or drop entries in place.
        matrix = with_values(self._matrix, values[self._sources])
        matrix.indices, matrix.indptr = matrix.indices.copy(), matrix.indptr.copy()
        return matrix


def have_one_pattern(first: sparse.csc_array, second: sparse.csc_array) -> bool:
    """Whether two matrices store the same entries in the same order, and the same ones are 0."""
    return first is second or (
        first.shape == second.shape
        and np.array_equal(first.indptr, second.indptr)
        and np.array_equal(first.indices, second.indices)
        and np.array_equal(first.data != 0, second.data != 0)
    )


def on_rows(matrix: sparse.csc_array, rows: np.ndarray, height: int) -> sparse.csc_array:
    """The matrix with its rows moved to these of so many."""
    return sparse.csc_array((matrix.data, rows[matrix.indices], matrix.indptr), (height, matrix.shape[1]))


def joined(parts: Iterable[np.ndarray]) -> np.ndarray:
    """Arrays of indices end to end, of which there may be none."""
    return np.concatenate([np.zeros(0, dtype=int), *(part.ravel() for part in parts)])
