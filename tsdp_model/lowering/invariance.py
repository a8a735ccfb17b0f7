"""An ansatz in other variables."""

from collections.abc import Sequence
from dataclasses import replace
from math import comb

import numpy as np

from ..atoms import monomials
from ..atoms.polynomial import Polynomial
from .ansatz import Ansatz


def survives_shifts(ansatz: Ansatz) -> bool:
    """Whether the ansatz certifies the same polynomials when the variables are shifted and scaled.

    That holds for whole PSD cones on all monomials up to a degree. It fails for a block-circulant or a
    diagonally dominant cone, and for a basis that leaves out a divisor of one of its monomials.
    """
    squares = all(
        s.kind == "psd" and s.basis.l == 1 and s.keep is None and _is_full(s.basis.monomials)
        for s in ansatz.squares
    )
    return squares and ansatz.permutation is None and all(_is_full(q.monomials) for q in ansatz.multiples)


def _is_full(words: np.ndarray) -> bool:
    variables, degree = np.unique(words[words != monomials.PAD]), int(monomials.degrees(words).max(initial=0))
    return len(words) == comb(len(variables) + degree, degree)


def with_factors(ansatz: Ansatz, factors: Sequence[Polynomial]) -> Ansatz:
    """The same shape, with `factors[i]` for the polynomial of constraint i."""
    return replace(
        ansatz,
        squares=tuple(replace(square, factor=factors[square.constraint]) for square in ansatz.squares),
        multiples=tuple(replace(q, factor=factors[q.constraint]) for q in ansatz.multiples),
    )
