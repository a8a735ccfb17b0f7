"""Treat h ≥ 0 and -h ≥ 0 as the equality that they are.

When both have the same cone, their two multipliers act as one difference, which ranges over the cone's
linear span. For l > 1 that span may be smaller than all polynomials of the degree, and is kept as it is.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from ...lowering.ansatz import Ansatz, Multiple, Square
from ...lowering.gram import gather_matrix

_MAX_RANK_TEST = 4000


def merge_pairs(ansatz: Ansatz) -> Ansatz:
    """The ansatz with one free multiple in place of each such pair of squares."""
    if ansatz.permutation is not None or len(ansatz.squares) < 2:
        return ansatz
    waiting: dict[tuple, Square] = {}
    merged: set[int] = set()
    multiples = list(ansatz.multiples)
    for square in ansatz.squares:
        if square.kind != "psd" or square.keep is not None or square.factor.degree == 0:
            continue
        terms = square.factor.terms
        leading = terms[max(terms)]
        shape = (square.basis.l, square.basis.keys.tobytes(), frozenset(terms))
        other = waiting.get((shape, leading < 0, _proportions(square)))
        if (
            other is None
            or id(other) in merged
            or other.factor * leading != square.factor * other.factor.terms[max(terms)]
        ):
            waiting[shape, leading > 0, _proportions(square)] = square
            continue
        merged |= {id(square), id(other)}
        words = other.basis.products.monomials
        multiples.append(
            Multiple(other.constraint, other.factor, words, (other, square), _spans_everything(other))
        )
    squares = tuple(square for square in ansatz.squares if id(square) not in merged)
    return replace(ansatz, squares=squares, multiples=tuple(multiples))


def _proportions(square: Square) -> tuple[float, ...]:
    terms = square.factor.terms
    leading = terms[max(terms)]
    return tuple(float(terms[word] / leading) for word in sorted(terms))


def _spans_everything(square: Square) -> bool:
    basis = square.basis
    size = len(basis.products.keys)
    if basis.l == 1:
        return True
    if size > min(_MAX_RANK_TEST, basis.m * (len(basis) + 2) // 2):
        return False
    gather = gather_matrix(basis.products, basis.l)
    gram = (gather @ gather.T).toarray()
    return bool(lapack.dpstrf(gram, tol=1e-9 * np.max(gram))[2] == size)
