"""The products of a basis whose slices are the images of the first under the powers of one permutation."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..atoms import monomials
from ..atoms.algebra import Products
from ..atoms.basis import Basis
from ..atoms.commuting import MONOMIALS
from ..atoms.words import Words
from .symmetry import Permutation


class FoldedBasis(NamedTuple):
    """`products` take a block-circulant Gram matrix to the sums of its coefficients over each orbit.

    Where a product is one monomial they read only the first block column, l times over, so that only that
    many products are formed.
    """

    monomials: np.ndarray
    keys: np.ndarray
    products: Products

    @classmethod
    def of(cls, basis: Basis, turn: Permutation) -> FoldedBasis:
        """The slices are turned by the power order/l."""
        is_monomial = basis.algebra == MONOMIALS or isinstance(basis.algebra, Words)
        own = _first_block_column(basis) if is_monomial else basis.products
        leaders = turn.on_real_parts.leaders(own.monomials, turn.order // basis.l)
        keys, first, merged = monomials.classify(basis.algebra.keys(leaders.monomials))
        weights = leaders.signs[own.places] * (1.0 if own.weights is None else own.weights)
        products = replace(
            own,
            height=len(keys),
            places=merged[own.places],
            weights=weights,
            monomials=leaders.monomials[first],
            keys=keys,
        )
        return cls(basis.monomials, basis.keys, products)


def _first_block_column(basis: Basis) -> Products:
    words, algebra, order = basis.monomials, basis.algebra, len(basis)
    left, right = np.divmod(np.arange(order * basis.m), basis.m)
    entries = left * order + right
    if isinstance(algebra, Words):
        products, values = algebra.outer(words, words[: basis.m])
        products, signs = algebra.real_parts(products)
        kept = np.flatnonzero(values * signs)
        keys, first, places = monomials.classify(algebra.keys(products[kept]))
        entries, values, distinct = entries[kept], (values * signs)[kept], products[kept[first]]
    else:
        keys, first, places = monomials.classify(basis.keys[left] + basis.keys[right])
        values, distinct = np.ones(len(places)), monomials.multiply(words[left[first]], words[right[first]])
    return Products(order, len(keys), places, entries, basis.l * values, distinct, keys)
