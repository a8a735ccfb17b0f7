"""Matrices for some letters in rational numbers, so that a relation's error is seen far below rounding."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from operator import mul
from typing import TYPE_CHECKING

import numpy as np

from ..atoms.monomials import Word
from ..atoms.numbers import Coefficient, to_flint
from ..clock import checkpoint

if TYPE_CHECKING:
    from flint import fmpq_mat


class ExactMatrices:
    """A complex matrix A + iB is held as the real one [[A, -B], [B, A]]."""

    def __init__(self, matrices: np.ndarray) -> None:
        self._is_complex = np.iscomplexobj(matrices)
        self._letters = [self._exact(matrix) for matrix in matrices]
        self._one = self._exact(np.eye(matrices.shape[1]))

    def _exact(self, matrix: np.ndarray) -> fmpq_mat:
        from flint import fmpq_mat

        checkpoint()
        if self._is_complex:
            matrix = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
        return fmpq_mat(*matrix.shape, [to_flint(entry) for entry in matrix.ravel().tolist()])

    def _rounded(self, exact: fmpq_mat) -> np.ndarray:
        entries = [int(entry.p) / int(entry.q) for entry in exact.entries()]
        matrix = np.array(entries).reshape(exact.nrows(), exact.ncols())
        if not self._is_complex:
            return matrix
        real, imaginary = np.split(matrix[:, : exact.ncols() // 2], 2)
        return real + 1j * imaginary

    @property
    def floats(self) -> np.ndarray:
        return np.array([self._rounded(letter) for letter in self._letters])

    def subtract(self, steps: np.ndarray) -> None:
        self._letters = [
            letter - self._exact(step) for letter, step in zip(self._letters, steps, strict=True)
        ]

    def value(self, terms: Mapping[Word, Coefficient], basis: np.ndarray | None = None) -> np.ndarray:
        """A polynomial P, or V*·P·V for the columns V of a `basis`. It is rounded only at the end."""
        total = self._one * 0
        for word, coefficient in terms.items():
            checkpoint()
            total += reduce(mul, (self._letters[i] for i in word), self._one) * to_flint(coefficient)
        if basis is not None:
            columns = self._exact(basis)
            total = columns.transpose() * total * columns
        return self._rounded(total)
