"""The products of a basis whose slices are the images of the first under the powers of one permutation."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..atoms import monomials
from ..atoms.algebra import Combination, Products
from ..atoms.basis import Basis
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
    def of(cls, basis: Basis, turn: Permutation, commutator: Combination | None = None) -> FoldedBasis:
        """The slices are turned by the power order/l. A `commutator` that it keeps stands in each product."""
        algebra = basis.algebra
        if commutator is None:
            unfolded = algebra.column_products(basis, basis.m, basis.l)
        else:
            assert isinstance(algebra, Words)
            unfolded = algebra.column_products(basis, basis.m, basis.l, commutator)
        leaders = turn.on_real_parts.leaders(unfolded.monomials, turn.order // basis.l)
        keys, first, merged = monomials.classify(basis.algebra.keys(leaders.monomials))
        weights = leaders.signs[unfolded.places] * (1.0 if unfolded.weights is None else unfolded.weights)
        products = replace(
            unfolded,
            height=len(keys),
            places=merged[unfolded.places],
            weights=weights,
            monomials=leaders.monomials[first],
            keys=keys,
        )
        return cls(basis.monomials, basis.keys, products)
