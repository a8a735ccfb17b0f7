"""The products of a basis whose slices are the images of the first under the powers of one permutation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..atoms import monomials
from ..atoms.algebra import Products
from ..atoms.basis import Basis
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
        _, first, places = monomials.classify(basis.keys[left] + basis.keys[right])
        words = monomials.multiply(basis.monomials[left[first]], basis.monomials[right[first]])
        leaders = turn.leaders(words, turn.order // basis.l)
        keys, first, merged = monomials.classify(algebra.keys(leaders.monomials))
        weights = float(basis.l) * leaders.signs[places]
        products = Products(
            order, len(keys), merged[places], left * order + right, weights, leaders.monomials[first], keys
        )
        return cls(basis.monomials, basis.keys, products)
