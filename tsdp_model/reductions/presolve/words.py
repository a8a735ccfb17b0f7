"""Pruning and the quotient by the equalities, for words. See `pruning.py` and `quotient.py` for the ideas."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from ...atoms import monomials
from ...atoms.algebra import Collected, Expansion
from ...atoms.words import HOLE, Words
from ...clock import checkpoint
from ...lowering.ansatz import Ansatz, Multiple, Square
from ...lowering.gram import gather_matrix
from ...tuning.effort import SPARE_ENTRIES
from ...tuning.precision import FACTOR_NOISE
from ...tuning.reductions import PIVOTED_SECONDS_PER_FLOP
from ..reduction import reduction


def _is_simple(ansatz: Ansatz) -> bool:
    """Whether each row of each Gram matrix is one word, and each word has its own equation."""
    return ansatz.symmetry is None and all(s.is_plain and s.basis.l == 1 for s in ansatz.squares)


@reduction("pruning", Words)
def prune_words(ansatz: Ansatz, support: np.ndarray) -> Ansatz:
    """The ansatz without the rows whose diagonal entries are alone in an equation, and of one sign there."""
    algebra = ansatz.algebra
    assert isinstance(algebra, Words)
    fermions = {i for mode in algebra.rules.fermions for i in mode}
    is_reduced = (
        (algebra.partners[i], i) in algebra.rules.merged or i in fermions
        for i in range(ansatz.size)
        if i != algebra.imaginary
    )
    if not _is_simple(ansatz) or not ansatz.squares or all(is_reduced):
        return ansatz
    is_free, equations, rows, columns, values = _entries(ansatz, support)
    starts = np.cumsum([len(square.rows) for square in ansatz.squares])
    alive = np.ones(starts[-1], dtype=bool)
    while True:
        checkpoint()
        living, has_sign = alive[rows] & alive[columns], np.zeros((2, len(is_free)), dtype=bool)
        for reached, is_signed in zip(has_sign, (values > 0, values < 0), strict=True):
            reached[equations[living & (is_signed | (rows != columns))]] = True
        dying = rows[living & ~(is_free | has_sign.all(axis=0))[equations]]
        if not len(dying):
            masks = np.split(alive, starts[:-1])
            return replace(ansatz, squares=tuple(map(Square.keeping, ansatz.squares, masks)))
        alive[dying] = False


def _entries(ansatz: Ansatz, support: np.ndarray) -> tuple[np.ndarray, ...]:
    """Which equations force nothing; and the equation, row, column and coefficient of each Gram term."""
    algebra = ansatz.algebra
    assert isinstance(algebra, Words)
    support = algebra.real_terms(support).words
    free = [Expansion.of(support, algebra.keys(support), np.ones(len(support)))]
    free += [algebra.times(q, [q.factor]) for q in ansatz.multiples]
    local = [algebra.localize(square.support, square.factor.entries) for square in ansatz.squares]
    collected = Collected([*free, *(shift for _, shift in local)])
    own_places = np.split(collected.places, collected.starts[1:-1])
    is_free, first, parts = np.zeros(len(collected.keys), dtype=bool), 0, []
    is_free[np.concatenate(own_places[: len(free)])] = True
    for (gather, shift), places in zip(local, own_places[len(free) :], strict=True):
        sums = np.arange(gather.height).repeat(shift.lengths)
        matrix = sparse.csr_array((shift.coefficients, (places, sums)), shape=(len(is_free), gather.height))
        terms = (matrix @ gather_matrix(gather, 1)).tocoo()
        terms.eliminate_zeros()
        parts.append(
            (terms.row, first + terms.col // gather.order, first + terms.col % gather.order, terms.data)
        )
        first += gather.order
    return is_free, *map(np.concatenate, zip(*parts, strict=True))


@reduction("the quotient by the equalities", Words)
def quotient_words(ansatz: Ansatz, scale: np.ndarray) -> Ansatz:
    """The ansatz without the words that the equalities write as sums of the others."""
    if not ansatz.multiples or not _is_simple(ansatz):
        return ansatz
    algebra = ansatz.algebra
    assert isinstance(algebra, Words)
    return replace(
        ansatz, squares=tuple(_shrunk(algebra, s, ansatz.multiples, scale) for s in ansatz.squares)
    )


def _shrunk(algebra: Words, square: Square, multiples: tuple[Multiple, ...], scale: np.ndarray) -> Square:
    basis = square.support
    if square.kind != "psd" or not len(basis) or HOLE in square.factor.entries[0].monomials:
        return square
    roots = [root for multiple in multiples for root in _null_roots(algebra, square, multiple)]
    if not 0 < sum(map(len, roots)) * len(basis) <= SPARE_ENTRIES:
        return square
    null = np.concatenate(roots) * algebra.sizes(basis.monomials, scale)
    null /= np.linalg.norm(null, axis=1, keepdims=True)
    checkpoint(PIVOTED_SECONDS_PER_FLOP * 4 * null.size * min(null.shape))
    span, triangle, _ = qr(null.T, mode="economic", pivoting=True)
    span = span[:, np.abs(triangle.diagonal()) > FACTOR_NOISE]
    # Long words go first, and the constant stays, since the check and a proof lean on it.
    degrees = algebra.degrees(basis.monomials)
    pivots = qr(span.T * np.where(degrees, 2.0**degrees, 1e-4), mode="r", pivoting=True)[1]
    return square.keeping(~np.isin(np.arange(len(basis)), pivots[: span.shape[1]]))


def _null_roots(algebra: Words, square: Square, multiple: Multiple) -> Iterator[np.ndarray]:
    """The u·h·v in the span of the square's words, if h's multiplier has all that they make of a square."""
    basis, h = square.support, multiple.factor
    letters = sorted({*np.unique(multiple.monomials[multiple.monomials >= 0]).tolist(), *h.variables})
    degree = int(algebra.degrees(basis.monomials).max())
    used = {*np.unique(basis.monomials).tolist(), *square.factor.variables} - {
        monomials.PAD,
        algebra.imaginary,
    }
    length = algebra.root_degree(h.terms)
    if degree < length or HOLE in h.monomials or not used <= set(letters):
        return
    needed = 2 * degree + square.factor.degree - h.degree
    if not np.isin(algebra.keys(algebra.cofactors(letters, needed, h)), multiple.keys).all():
        return
    order, parity = basis.keys.argsort(), int(algebra.parities(h.monomials)[0])
    cofactors = algebra.over_reals(algebra.two_sided(letters, degree - length, h), parity)
    for factor in dict.fromkeys([h, h.adjoint]):
        terms = algebra.reduced(algebra.filled(cofactors, factor))
        places = monomials.locate(basis.keys[order], algebra.keys(terms.words))
        is_inside = np.bincount(terms.owners[places < 0], minlength=len(cofactors)) == 0
        if is_inside.sum() * len(basis) <= SPARE_ENTRIES:
            roots, kept = np.zeros((is_inside.sum(), len(basis))), is_inside[terms.owners]
            rows = (is_inside.cumsum() - 1)[terms.owners[kept]]
            np.add.at(roots, (rows, order[places[kept]]), terms.values[kept])
            yield roots[np.abs(roots).max(axis=1) > FACTOR_NOISE * np.abs(h.coefficients).min()]
