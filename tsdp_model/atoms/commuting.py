"""The algebra of real commuting variables, in the basis of monomials."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import comb

import numpy as np
import sympy as sp

from ..clock import checkpoint
from ..tuning.reductions import FILL_SECONDS_PER_ENTRY, SORT_SECONDS_PER_KEY
from . import monomials
from .algebra import Algebra, Combination, Elements, Expansion, GramBasis, Products, Terms
from .monomials import Word


class Commuting(Algebra):
    """ℝ[x], with p* = p, in a basis of products that have one factor for each variable. A word is sorted.

    A key is the wrapping sum of one pseudo-random number for each variable of the word.
    """

    commutes = True

    @property
    def plain(self) -> Algebra:
        return MONOMIALS

    def of_degree(self, variables: Sequence[int], degree: int) -> list[Word]:
        return monomials.of_degree(variables, degree)

    def adjoint(self, terms: Terms) -> Terms:
        return terms

    def renumber(self, terms: Terms, index: Sequence[int] | Mapping[int, int]) -> Terms:
        return ((tuple(sorted([index[i] for i in word])), value) for word, value in terms)

    def dimension(self, variables: Sequence[int], degree: int) -> int:
        return comb(len(variables) + degree, degree)

    def up_to_degree(self, variables: Sequence[int], degree: int) -> np.ndarray:
        return monomials.up_to_degree(variables, degree)

    def keys(self, words: np.ndarray) -> np.ndarray:
        return monomials.keys(words)


class CommutingMonomials(Commuting):
    """The basis of monomials, with x^α·x^β = x^(α+β).

    The key of a product is the sum of the keys, so products are matched without being written out.
    """

    name = "commuting monomials"

    def __reduce__(self) -> str:
        """Quick paths know it by its identity, which a problem must keep in another process."""
        return "MONOMIALS"

    def multiply(self, left: Terms, right: Terms) -> Terms:
        return ((tuple(sorted(u + v)), a * b) for u, a in left for v, b in right)

    def evaluate(self, words: np.ndarray, point: np.ndarray) -> np.ndarray:
        return monomials.evaluate(words, point)

    def to_sympy(self, word: Word, variables: Sequence[sp.Expr]) -> sp.Expr:
        return monomials.to_sympy(word, variables)

    def sizes(self, words: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return monomials.evaluate(words, scale)

    def product_keys(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The matrix of the keys of aᵢ·bⱼ, from the keys of the aᵢ and the bⱼ."""
        checkpoint(FILL_SECONDS_PER_ENTRY * len(left) * len(right))
        return left[:, None] + right

    def quotient_keys(self, keys: np.ndarray, divisor: np.uint64) -> np.ndarray:
        """The keys of aᵢ/b. Where b does not divide aᵢ this is the key of no monomial, yet it multiplies."""
        return keys - divisor

    def squares(self, elements: Elements) -> Expansion:
        words, count = elements.monomials, len(elements.keys)
        return Expansion(
            elements.keys + elements.keys,
            np.ones(count),
            np.ones(count, dtype=np.intp),
            partial(_square_words, words),
        )

    def products(self, basis: Elements) -> Products:
        order = len(basis.keys)
        checkpoint(SORT_SECONDS_PER_KEY * order**2)
        keys, witnesses, places = monomials.classify((basis.keys[:, None] + basis.keys).ravel())
        checkpoint(SORT_SECONDS_PER_KEY * len(keys))
        rows, columns = np.divmod(witnesses, order)
        words = monomials.multiply(basis.monomials.take(rows, axis=0), basis.monomials.take(columns, axis=0))
        return Products(order, len(keys), places, None, None, words, keys)

    def column_products(self, basis: GramBasis, width: int, copies: int) -> Products:
        words = basis.monomials
        order = len(words)
        left, right = np.divmod(np.arange(order * width), width)
        keys, first, places = monomials.classify(basis.keys[left] + basis.keys[right])
        distinct = monomials.multiply(words[left[first]], words[right[first]])
        weights = np.full(len(places), float(copies))
        return Products(order, len(keys), places, left * order + right, weights, distinct, keys)

    def times(self, elements: Elements, factors: Sequence[Combination]) -> Expansion:
        count, lengths = len(elements.keys), [len(g.keys) for g in factors]
        total = count * sum(lengths)
        checkpoint(FILL_SECONDS_PER_ENTRY * total)
        keys, coefficients = np.empty(total, dtype=np.uint64), np.empty(total)
        start = 0
        for g, length in zip(factors, lengths, strict=True):
            end = start + count * length
            np.add(elements.keys[:, None], g.keys, out=keys[start:end].reshape(count, length))
            coefficients[start:end].reshape(count, length)[:] = g.coefficients
            start = end
        words = partial(_product_words, elements.monomials, [g.monomials for g in factors])
        return Expansion(keys, coefficients, np.array(lengths, dtype=np.intp).repeat(count), words)


def _square_words(words: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return words[positions].repeat(2, axis=1)


def _product_words(words: np.ndarray, factors: list[np.ndarray], positions: np.ndarray) -> np.ndarray:
    """The words at some positions of `times`, which runs through factors, then elements, then terms."""
    checkpoint(SORT_SECONDS_PER_KEY * len(positions))
    if len(factors) == 1:
        if factors[0].shape == (1, 0):  # a number
            return words.take(positions, axis=0)
        element, term = np.divmod(positions, len(factors[0]))
        return monomials.multiply(words.take(element, axis=0), factors[0].take(term, axis=0))
    lengths = np.array([len(terms) for terms in factors])
    firsts = lengths.cumsum() - lengths
    owner = np.searchsorted(firsts * len(words), positions, side="right") - 1
    element, term = np.divmod(positions - firsts[owner] * len(words), lengths[owner])
    terms = monomials.concatenate(factors).take(firsts[owner] + term, axis=0)
    return monomials.multiply(words.take(element, axis=0), terms)


MONOMIALS = CommutingMonomials()
