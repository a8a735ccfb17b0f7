"""Truncated moment sequences, in numbers and in symbols."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from . import monomials
from .algebra import Algebra, Expansion
from .basis import Basis
from .commuting import MONOMIALS
from .monomials import Word
from .numbers import number_to_sympy
from .polynomial import Polynomial
from .words import Words


class Charges(NamedTuple):
    """For each letter and last the pad, how 64 random symmetries flip it, and how a random one turns it."""

    flips: np.ndarray
    phases: np.ndarray

    def of(self, words: np.ndarray) -> np.ndarray:
        """A label for each word, which is 0 if every such symmetry keeps it. A hole has no charge."""
        letters = np.maximum(words, monomials.PAD)
        return np.bitwise_xor.reduce(self.flips[letters], axis=1) + self.phases[letters].sum(axis=1)


@dataclass(frozen=True, eq=False)
class Moments:
    """A linear functional L on polynomials, by its value y_α = L(x^α) on each monomial that is determined.

    If L is the mean under a probability measure, these are the measure's moments. What needs a monomial
    that is not listed comes out as NaN. A word in operators that has `charges` has the mean 0.
    """

    monomials: np.ndarray
    values: np.ndarray
    algebra: Algebra = MONOMIALS
    charges: Charges | None = None

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        keys = self.algebra.keys(self.monomials)
        order = np.argsort(keys)
        return keys[order], np.append(self.values[order], np.nan)

    def at(self, keys: np.ndarray) -> np.ndarray:
        """The moments with these monomial keys, in their shape."""
        known, values = self._sorted
        return values[monomials.locate(known, keys)]

    def of(self, polynomial: Polynomial) -> float:
        """L(p)."""
        polynomial = polynomial.written_in(self.algebra).real_part
        return float(polynomial.coefficients @ self.at(polynomial.keys))

    def in_monomials(self) -> "Moments":
        """The moments of the plain monomials with these words."""
        if self.algebra == MONOMIALS:
            return self
        values = [self.of(Polynomial({word: 1})) for word in monomials.to_words(self.monomials)]
        return Moments(self.monomials, np.array(values))

    def first(self, size: int) -> np.ndarray:
        """L(xᵢ) for each of the first `size` variables."""
        return self.at(self._variables(size).keys)

    def second(self, size: int) -> np.ndarray:
        """L(xᵢ*·xᵢ) for each of the first `size` variables."""
        return self._of_each(self.algebra.squares(self._variables(size)))

    def second_matrix(self, size: int) -> np.ndarray:
        """L(xᵢ*·xⱼ) for each pair of the first `size` variables."""
        return self.matrix(self._variables(size))

    def matrix(self, basis: Basis) -> np.ndarray:
        """The moment matrix L(bᵢ*·bⱼ)."""
        return basis.products.matrix(self.at(basis.products.keys))

    def localizing_matrices(self, basis: Basis, factors: Sequence[Polynomial]) -> np.ndarray:
        """The stack of the matrices L(bᵢ*·g·bⱼ), one for each g of `factors`."""
        gather, shift = self.algebra.localize(basis, factors)
        return np.array([gather.matrix(own) for own in self._of_each(shift).reshape(len(factors), -1)])

    def real_means(self, words: np.ndarray) -> np.ndarray:
        """L of some words in operators."""
        algebra = self.algebra
        assert isinstance(algebra, Words)
        terms = algebra.real_terms(words)
        is_zero = algebra.parities(terms.words) == 1
        if self.charges:
            is_zero |= self.charges.of(terms.words) != 0
        values = np.where(is_zero, 0.0, self.at(algebra.keys(terms.words)))
        return np.bincount(terms.owners, terms.values * values, len(words)).astype(float)

    def expectations(self, words: np.ndarray) -> np.ndarray:
        """⟨ψ, wψ⟩ for words in operators. L is its real part, and -L(J·w) its imaginary one."""
        algebra = self.algebra
        assert isinstance(algebra, Words)
        if algebra.imaginary is None:
            return self.real_means(words)
        turned, signs = algebra.product(words, np.full((len(words), 1), algebra.imaginary))
        return self.real_means(words) - 1j * signs * self.real_means(turned)

    def _of_operators(self, algebra: Words) -> Iterable[tuple[Word, Any]]:
        """The known words and their adjoints, with no J. A moment that is real is a float."""
        plain = algebra.rules.normals(np.where(self.monomials == algebra.imaginary, -1, self.monomials))[0]
        words = monomials.concatenate([plain, algebra.adjoints(plain)[0]])
        words = words[algebra.rules.are_reduced(words)]
        pairs = zip(monomials.to_words(words), self.expectations(words).tolist(), strict=True)
        return {word: value if value.imag else value.real for word, value in pairs}.items()

    def to_sympy(self, variables: Sequence[sp.Expr]) -> dict[sp.Expr, float]:
        """Monomial to moment, by ascending degree."""
        pairs: Iterable[tuple[Word, Any]]
        if isinstance(self.algebra, Words):
            pairs = self._of_operators(self.algebra)
        else:
            pairs = zip(monomials.to_words(self.monomials), self.values.tolist(), strict=True)
        ordered = sorted(pairs, key=lambda pair: (len(pair[0]), pair[0]))
        return {self.algebra.to_sympy(word, variables): value for word, value in ordered}

    def _variables(self, size: int) -> Basis:
        return Basis(np.arange(size)[:, None], 1, self.algebra)

    def _of_each(self, expansion: Expansion) -> np.ndarray:
        count = len(expansion.lengths)
        owners = np.arange(count).repeat(expansion.lengths)
        return np.bincount(owners, expansion.coefficients * self.at(expansion.keys), count).astype(float)


def _moment_symbol(word: monomials.Word, size: int) -> sp.Expr:
    exponents = [word.count(i) for i in range(size)]
    separator = "," if max(exponents, default=0) > 9 else ""
    return sp.Symbol("y_" + separator.join(map(str, exponents))) if word else sp.Integer(1)


def moment_tensor(basis: Basis, factor: Polynomial, size: int) -> np.ndarray:
    """g·fold(v) * fold(v)ᵀ, with each monomial in the `size` variables replaced by its moment's symbol."""
    MONOMIALS.require_same(basis.algebra)  # the symbols are named by exponents
    local = np.empty(len(basis.products.keys), dtype=object)
    for i, word in enumerate(monomials.to_words(basis.products.monomials)):
        terms = factor.terms.items()
        local[i] = sp.Add(*(number_to_sympy(c) * _moment_symbol(word + other, size) for other, c in terms))
    l, m = basis.l, basis.m
    blocks = local[basis.products.table].reshape(l, m, l, m)
    return np.stack([sum(blocks[(t + d) % l, :, t] for t in range(l)) for d in range(l)], axis=2)
