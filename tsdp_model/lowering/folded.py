"""The products of a basis whose slices are the images of the first under the powers of one permutation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..atoms import monomials
from ..atoms.algebra import Products
from ..atoms.basis import Basis
from ..atoms.words import Words
from .symmetry import Permutation


class FoldedBasis(NamedTuple):
    """`products` take a block-circulant Gram matrix to the sums of its coefficients over each orbit.

    They read only its first block column, l times over, so only that many products are formed.
    """

    monomials: np.ndarray
    keys: np.ndarray
    products: Products

    @classmethod
    def of(cls, basis: Basis, turn: Permutation) -> FoldedBasis:
        """The slices are turned by the power order/l."""
        order, m, algebra = len(basis), basis.m, basis.algebra
        left, right = np.divmod(np.arange(order * m), m)
        words, places, values = _first_block_column(basis, left, right)
        leaders = turn.on_real_parts.leaders(words, turn.order // basis.l)
        keys, first, merged = monomials.classify(algebra.keys(leaders.monomials))
        weights = basis.l * values * leaders.signs[places]
        kept = np.flatnonzero(weights)
        entries, places, weights = (left * order + right)[kept], places[kept], weights[kept]
        products = Products(
            order, len(keys), merged[places], entries, weights, leaders.monomials[first], keys
        )
        return cls(basis.monomials, basis.keys, products)


def _first_block_column(basis: Basis, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, ...]:
    """The distinct monomials of the real parts of these products, and for each its place and coefficient."""
    words, algebra = basis.monomials, basis.algebra
    if not isinstance(algebra, Words):
        _, first, places = monomials.classify(basis.keys[left] + basis.keys[right])
        return monomials.multiply(words[left[first]], words[right[first]]), places, np.ones(len(places))
    products, values = algebra.outer(words, words[: basis.m])
    products, signs = algebra.real_parts(products)
    # A product that vanishes, or has no real part, is 0 times the monomial 1.
    products[values * signs == 0] = monomials.PAD
    _, first, places = monomials.classify(algebra.keys(products))
    return products[first], places, values * signs
