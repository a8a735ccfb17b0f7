"""The operators on a few spins, as matrices and as sums of Pauli strings.

With the projector Π = |0…0⟩⟨0…0| and the strings Xᵃ, the product Xᵃ·Π·Xᵇ is |a⟩⟨b|. So a Gram matrix on those
strings, around Π, is any PSD operator on the spins, and its moment matrix is their reduced density matrix. It
has order 2ᵏ, where the squares of all strings would have 4ᵏ.

A string is numbered by its digits in base 4, with 0 to 3 for 1, X, Y and Z, and the first spin leading.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from ..clock import checkpoint
from . import monomials
from .basis import Basis
from .monomials import PAD
from .polynomial import Polynomial
from .words import Words

_PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@dataclass(frozen=True)
class SpinWindow:
    """Each of the `spins` is the letters (X, Y, Z). They are in the order in which words have them."""

    algebra: Words
    spins: tuple[tuple[int, int, int], ...]

    @classmethod
    def of(cls, algebra: Words, letters: tuple[int, ...]) -> SpinWindow:
        """That of the spins which have any of some letters."""
        own = (spin for spin in algebra.rules.spins if not set(spin).isdisjoint(letters))
        return cls(algebra, tuple(sorted(own, key=min)))

    @property
    def order(self) -> int:
        return 2 ** len(self.spins)

    @cached_property
    def projector(self) -> Polynomial:
        """Π, the product of the (1 + Z)/2."""
        words = (sum(parts, ()) for parts in product(*([(), (z,)] for _, _, z in self.spins)))
        return Polynomial(dict.fromkeys(words, Fraction(1, self.order)), self.algebra)

    def basis(self, is_real: bool) -> Basis:
        """The strings Xᵃ, and for a complex operator then each J·Xᵃ."""
        words = [sum(parts, ()) for parts in product(*([(), (x,)] for x, _, _ in self.spins))]
        assert self.algebra.imaginary is not None
        words += [] if is_real else [(self.algebra.imaginary, *word) for word in words]
        return Basis(monomials.from_words(words), 1, self.algebra)

    def digits(self, strings: np.ndarray) -> np.ndarray:
        return strings[:, None] >> 2 * np.arange(len(self.spins))[::-1] & 3

    def words(self, strings: np.ndarray) -> np.ndarray:
        table = np.array([(PAD, *spin) for spin in self.spins], dtype=np.int32)
        letters = table[np.arange(len(table)), self.digits(strings)]
        return np.take_along_axis(letters, (letters != PAD).argsort(axis=1, kind="stable"), axis=1)

    def are_real(self, strings: np.ndarray) -> np.ndarray:
        return (self.digits(strings) == 2).sum(axis=1) % 2 == 0

    def coefficients(self, gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of each string in the term of a Gram matrix, and bounds on the sums that round in them."""
        n, k = self.order, len(self.spins)
        operator, sizes = gram, np.abs(gram)
        if len(gram) > n:
            operator = gram[:n, :n] + gram[n:, n:] + 1j * (gram[:n, n:] - gram[n:, :n])
            sizes = sizes.reshape(2, n, 2, n).sum(axis=(0, 2))
        # Entry (a, b) of each spin goes to the digit 2a + b. Each of the k stages then adds two numbers.
        axes, weights = np.arange(2 * k).reshape(2, k).T.ravel(), _PAULI.conj().reshape(4, 4) / 2
        values, bounds = (own.reshape((2,) * 2 * k).transpose(axes).ravel() for own in (operator, sizes))
        return _on_each_digit(weights, values, k).real, k * _on_each_digit(np.abs(weights), bounds, k)

    def gram(self, coefficients: np.ndarray, is_real: bool) -> np.ndarray:
        """The symmetric matrix whose term has these."""
        n, k = self.order, len(self.spins)
        entries = _on_each_digit(_PAULI.reshape(4, 4).T, coefficients, k).reshape((2,) * 2 * k)
        Q = entries.transpose(np.arange(2 * k).reshape(k, 2).T.ravel()).reshape(n, n)
        gram = Q.real if is_real else np.block([[Q.real, Q.imag], [-Q.imag, Q.real]]) / 2
        return (gram + gram.T) / 2

    def functionals(self, strings: np.ndarray, is_real: bool) -> sparse.csr_array:
        """Rows that take a flat Gram matrix to its term's coefficients of some strings."""
        n, digits = self.order, self.digits(strings)
        powers, states = 2 ** np.arange(len(self.spins))[::-1], np.arange(n, dtype=np.int32)
        flips, phases = ((digits == 1) | (digits == 2)) @ powers, (digits >= 2) @ powers
        turns = (digits == 2).sum(axis=1)[:, None]
        parities = np.array([state.bit_count() for state in range(n)])
        # The string has the entry i^turns·(−1)^(phases·b) in row b ⊕ flips of column b.
        values = (1 - 2 * ((parities[phases[:, None] & states] + turns // 2) % 2)) / n
        rows, columns = flips[:, None] ^ states, np.broadcast_to(states, values.shape)
        if not is_real:
            is_imaginary = turns % 2
            rows = np.hstack([rows, rows + n])
            columns = np.hstack([columns + n * is_imaginary, columns + n * (1 - is_imaginary)])
            values = np.hstack([values, values * (1 - 2 * is_imaginary)])
        width = values.shape[1]
        starts = np.arange(0, values.size + 1, width)
        return sparse.csr_array(
            (values.ravel(), (rows * width + columns).ravel(), starts), (len(strings), width**2)
        )


def _on_each_digit(matrix: np.ndarray, vector: np.ndarray, digits: int) -> np.ndarray:
    for _ in range(digits):
        checkpoint()
        vector = (vector.reshape(4, -1).T @ matrix.T).ravel()
    return vector
