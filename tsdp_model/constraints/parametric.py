"""A lowered constraint's equations as functions of its parameters, so that a loop need not lower it again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..atoms import monomials
from ..atoms.monomials import Word
from ..conic import coordinates
from ..conic.patterns import joined, with_values
from ..conic.program import Block
from .lowered import Lowered


class Terms(NamedTuple):
    """Term k adds `values[k]` times the product of parameters `products[k]` to one entry. Product 0 is 1."""

    values: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    products: np.ndarray


class ParametricMatrix:
    """The sum of some terms. It has the same stored entries at all values of the parameters."""

    def __init__(self, terms: Terms, shape: tuple[int, int]) -> None:
        values, rows, columns, products = terms
        self._values, self._products = values, products
        cells, self._entries = np.unique(columns * shape[0] + rows, return_inverse=True)
        starts = cells.searchsorted(shape[0] * np.arange(shape[1] + 1))
        self._matrix = sparse.csc_array(
            (self._sums(values, len(cells)), cells % shape[0], starts), shape=shape
        )
        self._is_constant = not products.any()

    def _sums(self, terms: np.ndarray, count: int) -> np.ndarray:
        return np.bincount(self._entries, terms, count).astype(float)

    @property
    def entries(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column of each stored one."""
        matrix = self._matrix
        return matrix.indices, np.arange(matrix.shape[1]).repeat(np.diff(matrix.indptr))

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


def on_witness(lowered: Lowered) -> dict[Word, sparse.csr_array]:
    """The left side in the witness's real coordinates, as a matrix for each product of parameters."""
    squares = coordinates.written_out(lowered.blocks, lowered.free.shape[0])
    return _by_parameters(lowered, sparse.hstack([squares, lowered.free], format="csc"))


def _by_parameters(lowered: Lowered, matrix: sparse.csc_array) -> dict[Word, sparse.csr_array]:
    return {word: collapse @ matrix for word, collapse in lowered.collapses.items()} or {(): matrix}


class ParametricEquations:
    """`blocks`·x + `free`·u = constant + matrix·(the unknowns at the positions `sought`)."""

    def __init__(self, lowered: Lowered, sought: Sequence[int]) -> None:
        self.lowered = lowered
        self._numbers: dict[Word, int] = {(): 0}
        self._right, self._unknowns = self._right_terms(sought), len(sought)
        self._constant = self._part(self._right.columns < 0, 1)
        self._matrix = self._part(self._right.columns >= 0, len(sought))
        # Parameters of the set multiply the left side.
        self._shifts = [self._collapsed(block.shift) for block in lowered.blocks] if lowered.collapses else []
        self._free = self._collapsed(lowered.free) if lowered.collapses else None
        self._factors = monomials.from_words(self._numbers)

    def _number(self, parameters: Word) -> int:
        return self._numbers.setdefault(parameters, len(self._numbers))

    def _right_terms(self, sought: Sequence[int]) -> Terms:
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
        return Terms(values, rows, columns, products)

    def _part(self, chosen: np.ndarray, width: int) -> ParametricMatrix:
        terms = Terms(*(each[chosen] for each in self._right))
        return ParametricMatrix(
            terms._replace(columns=np.maximum(terms.columns, 0)), (self.lowered.rows, width)
        )

    def _terms_of(self, matrices: dict[Word, sparse.csr_array]) -> Terms:
        parts = {self._number(word): matrix.tocoo() for word, matrix in matrices.items()}
        return Terms(
            np.concatenate([part.data for part in parts.values()]),
            joined(part.row for part in parts.values()),
            joined(part.col for part in parts.values()),
            joined(np.full(part.nnz, number) for number, part in parts.items()),
        )

    def _collapsed(self, matrix: sparse.csc_array) -> ParametricMatrix:
        terms = self._terms_of(_by_parameters(self.lowered, matrix))
        return ParametricMatrix(terms, (self.lowered.rows, matrix.shape[1]))

    @cached_property
    def written_out(self) -> ParametricMatrix:
        """The matrix that takes the witness, the unknowns and 1 to the left side less the right."""
        matrices, right = on_witness(self.lowered), self._right
        width = next(iter(matrices.values())).shape[1]
        columns = width + np.where(right.columns < 0, self._unknowns, right.columns)
        sides = self._terms_of(matrices), right._replace(values=-right.values, columns=columns)
        terms = Terms(*map(np.concatenate, zip(*sides, strict=True)))
        return ParametricMatrix(terms, (self.lowered.rows, width + self._unknowns + 1))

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
