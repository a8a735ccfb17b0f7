"""A lowered constraint's equations as functions of its parameters, so that a loop need not lower it again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..atoms import monomials
from ..atoms.monomials import Word
from ..conic.patterns import joined, with_values
from ..conic.program import Block
from .lowered import Lowered


class ParametricMatrix:
    """Term k adds `values[k]` times the product of parameters `products[k]` to one entry. Product 0 is 1."""

    def __init__(
        self,
        values: np.ndarray,
        rows: np.ndarray,
        columns: np.ndarray,
        products: np.ndarray,
        shape: tuple[int, int],
    ) -> None:
        self._values, self._products = values, products
        cells, self._entries = np.unique(columns * shape[0] + rows, return_inverse=True)
        starts = cells.searchsorted(shape[0] * np.arange(shape[1] + 1))
        self._matrix = sparse.csc_array(
            (self._sums(values, len(cells)), cells % shape[0], starts), shape=shape
        )
        self._is_constant = not products.any()

    def _sums(self, terms: np.ndarray, count: int) -> np.ndarray:
        return np.bincount(self._entries, terms, count).astype(float)

    def at(self, products: np.ndarray) -> sparse.csc_array:
        if self._is_constant:
            return self._matrix
        return with_values(
            self._matrix, self._sums(self._values * products[self._products], self._matrix.nnz)
        )

    def cancellation(self, products: np.ndarray) -> float:
        """The most by which the terms of an entry outweigh it."""
        terms, count = self._values * products[self._products], self._matrix.nnz
        magnitudes, entries = self._sums(np.abs(terms), count), np.abs(self._sums(terms, count))
        with np.errstate(all="ignore"):
            return float(np.max(magnitudes / entries, where=magnitudes != 0, initial=1.0))


class ParametricEquations:
    """`blocks`·x + `free`·u = constant + matrix·(the unknowns at the positions `sought`)."""

    def __init__(self, lowered: Lowered, sought: Sequence[int]) -> None:
        self.lowered = lowered
        self._numbers: dict[Word, int] = {(): 0}
        self._constant, self._matrix = self._right_side(sought)
        # Parameters of the set multiply the left side.
        self._shifts = [self._collapsed(block.shift) for block in lowered.blocks] if lowered.collapses else []
        self._free = self._collapsed(lowered.free) if lowered.collapses else None
        self._factors = monomials.from_words(self._numbers)

    def _number(self, parameters: Word) -> int:
        return self._numbers.setdefault(parameters, len(self._numbers))

    def _right_side(self, sought: Sequence[int]) -> tuple[ParametricMatrix, ParametricMatrix]:
        column_of, entries = {k: column for column, k in enumerate(sought)}, self.lowered.entries()
        values, rows = (
            np.array([entry[2] for entry in entries]),
            np.array([entry[0] for entry in entries], int),
        )
        # A word has at most one unknown that is sought, and -1 stands for none.
        words = {word: max((column_of.get(k, -1) for k in word), default=-1) for _, word, _ in entries}
        numbers = {word: self._number(tuple(k for k in word if k not in column_of)) for word in words}
        columns = np.array([words[word] for _, word, _ in entries], int)
        products = np.array([numbers[word] for _, word, _ in entries], int)

        def part(chosen: np.ndarray, width: int) -> ParametricMatrix:
            places = rows[chosen], np.maximum(columns[chosen], 0)
            return ParametricMatrix(values[chosen], *places, products[chosen], (self.lowered.rows, width))

        return part(columns < 0, 1), part(columns >= 0, len(sought))

    def _collapsed(self, matrix: sparse.csc_array) -> ParametricMatrix:
        parts = {
            self._number(word): (collapse @ matrix).tocoo()
            for word, collapse in self.lowered.collapses.items()
        }
        return ParametricMatrix(
            np.concatenate([part.data for part in parts.values()]),
            joined(part.row for part in parts.values()),
            joined(part.col for part in parts.values()),
            joined(np.full(part.nnz, number) for number, part in parts.items()),
            (self.lowered.rows, matrix.shape[1]),
        )

    def products(self, values: np.ndarray) -> np.ndarray:
        """Those of the parameters, from a value for each unknown."""
        return np.append(values, 1.0)[self._factors].prod(axis=1)

    def left_side(self, products: np.ndarray) -> tuple[tuple[Block, ...], sparse.csc_array]:
        if self._free is None:
            return self.lowered.blocks, self.lowered.free
        pairs = zip(self.lowered.blocks, self._shifts, strict=True)
        return tuple(replace(block, shift=shift.at(products)) for block, shift in pairs), self._free.at(
            products
        )

    def right_side(self, products: np.ndarray) -> tuple[np.ndarray, sparse.csc_array]:
        column, constant = self._constant.at(products), np.zeros(self.lowered.rows)
        constant[column.indices] = column.data
        return constant, self._matrix.at(products)

    def cancellation(self, products: np.ndarray) -> float:
        matrices = [self._constant, self._matrix, *self._shifts, *([self._free] if self._free else [])]
        return max(matrix.cancellation(products) for matrix in matrices)
