"""Homogeneity: weights for the variables, under which each polynomial of a problem has terms of one weight.

The set is then kept by each scaling xᵢ → t^wᵢ·xᵢ, which multiplies the objective f by t^d. Along that curve
the terms of f − γ = Σ gᵢφᵢ are nonnegative, so none grows faster than their sum, as t goes to 0 or to ∞. The
parts of the weights d and 0 are therefore certificates by themselves, unless the others cancel in the
equalities. Those parts have far smaller bases, and none of the long chains of singular directions that keep
the whole certificate from being made exact.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..atoms import monomials
from ..atoms.commuting import CommutingMonomials
from ..atoms.polynomial import Polynomial
from ..lowering.ansatz import Ansatz
from .blocks import Splitter
from .reduction import reduction


@dataclass(frozen=True, eq=False)
class Grading:
    """`weights` has a row for each variable, and a column for each independent scaling."""

    weights: np.ndarray

    @classmethod
    def of(cls, polynomials: Sequence[Polynomial], size: int) -> Grading | None:
        """All the weights under which each of these is homogeneous, or None if there are none."""
        from flint import fmpz_mat

        # The weights are the kernel of the differences D of exponents, which is that of DᵀD.
        gram = np.zeros((size, size), dtype=int)
        for polynomial in polynomials:
            exponents = cls(np.eye(size, dtype=int)).of_words(polynomial.monomials)
            differences = exponents - exponents[:1]
            gram += differences.T @ differences
        kernel, nullity = fmpz_mat(gram.tolist()).nullspace()
        if not nullity:
            return None
        weights = np.array(kernel.tolist(), dtype=object)[:, :nullity]
        return cls((weights // np.gcd.reduce(weights, axis=0)).astype(int))

    def of_words(self, words: np.ndarray) -> np.ndarray:
        """A row of weights for each."""
        is_letter = words != monomials.PAD
        return (self.weights[words] * is_letter[:, :, None]).sum(axis=1)


@reduction("homogeneity", CommutingMonomials)
def homogeneous_part(ansatz: Ansatz, support: np.ndarray, grading: Grading) -> Ansatz:
    """The blocks and multiples whose terms have the weight of some monomial in `support`."""
    targets = np.unique(grading.of_words(support), axis=0)
    split = Splitter()
    squares, multiples = [], []
    for square in ansatz.squares:
        factor = grading.of_words(square.factor.entries[0].monomials[:1])
        weights = factor + 2 * grading.of_words(square.support.monomials)
        blocks = (np.flatnonzero((weights == target).all(axis=1)) for target in targets)
        squares += split(square, [rows for rows in blocks if len(rows)])
    for multiple in ansatz.multiples:
        weights = grading.of_words(multiple.factor.monomials[:1]) + grading.of_words(multiple.monomials)
        is_kept = (weights[:, None] == targets).all(axis=2).any(axis=1)
        if is_kept.any():
            multiples.append(replace(multiple, monomials=multiple.monomials[is_kept]))
    return replace(ansatz, squares=tuple(squares), multiples=tuple(multiples))
