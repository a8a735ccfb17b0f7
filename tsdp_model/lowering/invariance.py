"""An ansatz in other variables."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import comb

import numpy as np

from ..atoms import monomials
from ..atoms.algebra import Algebra
from ..atoms.basis import Basis
from ..atoms.matrix import Factor
from ..atoms.polynomial import Polynomial
from .ansatz import Ansatz, Square


def survives_shifts(ansatz: Ansatz) -> bool:
    """Whether the ansatz certifies the same polynomials when the variables are shifted and scaled.

    That holds for whole PSD cones on all monomials up to a degree, and for roots, which move along. It fails
    for a block-circulant or a diagonally dominant cone, and for a basis that leaves out a divisor of one of
    its monomials.
    """
    squares = all(s.roots is not None or _is_whole(s) for s in ansatz.squares)
    return squares and ansatz.symmetry is None and all(_is_full(q.monomials) for q in ansatz.multiples)


def _is_whole(square: Square) -> bool:
    is_plain = square.kind == "psd" and square.basis.l == 1 and square.keep is None
    return is_plain and _is_full(square.basis.monomials[:: square.factor.side])


def _is_full(words: np.ndarray) -> bool:
    variables, degree = np.unique(words[words != monomials.PAD]), int(monomials.degrees(words).max(initial=0))
    return len(words) == comb(len(variables) + degree, degree)


def with_factors(ansatz: Ansatz, factors: Sequence[Factor]) -> Ansatz:
    """The same shape, with `factors[i]` for the polynomial of constraint i."""
    return replace(
        ansatz,
        squares=tuple(replace(square, factor=factors[square.constraint]) for square in ansatz.squares),
        multiples=tuple(replace(q, factor=factors[q.constraint]) for q in ansatz.multiples),  # type: ignore[arg-type]
    )


def moved(
    ansatz: Ansatz, factors: Sequence[Factor], algebra: Algebra, change: Callable[[Polynomial], Polynomial]
) -> Ansatz:
    """The same words in new variables and their `algebra`, in which `change` rewrites a polynomial."""
    bases: dict[tuple, Basis] = {}

    def in_new_variables(square: Square) -> Square:
        if square.roots is not None:
            roots = replace(square.roots, polynomials=tuple(map(change, square.roots.polynomials)))
            return replace(square, basis=roots.support, roots=roots)
        if algebra == ansatz.algebra:
            return square
        return replace(
            square, basis=bases.setdefault(square.basis.signature, replace(square.basis, algebra=algebra))
        )

    squares = tuple(map(in_new_variables, ansatz.squares))
    return with_factors(replace(ansatz, squares=squares, algebra=algebra), factors)
