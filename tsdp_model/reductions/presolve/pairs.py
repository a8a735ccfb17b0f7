"""Treat h ≥ 0 and -h ≥ 0 as the equality that they are.

When both have the same cone, their two multipliers act as one difference, which ranges over the cone's
linear span. For l > 1 that span may be smaller than all polynomials of the degree, and is kept as it is.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from ...atoms.basis import Basis
from ...atoms.commuting import CommutingMonomials
from ...atoms.polynomial import negated
from ...clock import checkpoint
from ...lowering.ansatz import Ansatz, Multiple, Square
from ...lowering.gram import gather_matrix
from ...tuning import precision
from ...tuning.reductions import PIVOTED_SECONDS_PER_FLOP
from ...tuning.solvers import MAX_DENSE_ORDER
from ..reduction import reduction


@reduction("merging pairs", CommutingMonomials)
def merge_pairs(ansatz: Ansatz) -> Ansatz:
    """The ansatz with one free multiple in place of each such pair of squares."""
    if ansatz.symmetry is not None or len(ansatz.squares) < 2:
        return ansatz
    pairs = _opposite_pairs(ansatz.squares)
    halves = [(ansatz.squares[plus], ansatz.squares[minus]) for plus, minus in pairs]
    bases = {plus.basis.signature: plus.basis for plus, _ in halves}
    is_complete = {signature: _spans_everything(basis) for signature, basis in bases.items()}
    multiples = [_difference(plus, minus, is_complete[plus.basis.signature]) for plus, minus in halves]
    merged = {position for pair in pairs for position in pair}
    squares = tuple(square for position, square in enumerate(ansatz.squares) if position not in merged)
    return replace(ansatz, squares=squares, multiples=(*ansatz.multiples, *multiples))


def _opposite_pairs(squares: tuple[Square, ...]) -> list[tuple[int, int]]:
    """Disjoint pairs of positions, with one cone, whose factors have an exactly constant, negative ratio."""
    waiting: dict[tuple, int] = {}
    pairs = []
    for position, square in enumerate(squares):
        if (
            square.kind != "psd"
            or square.keep is not None
            or square.factor.degree == 0
            or not square.is_plain
        ):
            continue
        checkpoint()
        _, factor = square.factor.entries[0].primitive
        partner = waiting.pop((square.basis.signature, negated(factor)), None)
        if partner is None:
            waiting[square.basis.signature, factor] = position
        else:
            pairs.append((partner, position))
    return pairs


def _difference(plus: Square, minus: Square, is_complete: bool) -> Multiple:
    words = plus.basis.products.monomials
    return Multiple(plus.constraint, plus.factor.entries[0], words, (plus, minus), is_complete)


def _spans_everything(basis: Basis) -> bool:
    """Whether block-circulant Gram matrices of any sign reach every product: whether `gather` is onto."""
    if basis.l == 1:
        return True
    size = len(basis.products.keys)
    dimension = basis.m * (len(basis) + 2) // 2  # at least that of the symmetric tensors
    if size > min(MAX_DENSE_ORDER, dimension):  # to answer no is always safe
        return False
    gather = gather_matrix(basis.products, basis.l)
    checkpoint(PIVOTED_SECONDS_PER_FLOP * size**3 / 3)
    gram = (gather @ gather.T).toarray()
    return bool(lapack.dpstrf(gram, tol=precision.HALF_DIGITS * np.max(gram))[2] == size)
