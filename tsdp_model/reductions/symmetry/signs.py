"""Sign symmetry: flips of signs that leave a problem unchanged split every block, and lose nothing.

Averaging a certificate over the flips removes each product of two monomials that some flip treats
differently. So monomials share a block when their exponents agree, modulo 2, up to those of the problem.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...atoms import monomials
from ...atoms.commuting import Commuting
from ...atoms.words import Words
from ...clock import checkpoint
from ...lowering.ansatz import Ansatz
from ..blocks import Splitter, classes
from ..reduction import reduction
from .relations import relations


@reduction("symmetry", Commuting, Words)
def split_by_signs(ansatz: Ansatz, support: np.ndarray, pieces: Sequence[np.ndarray] = ()) -> Ansatz:
    """The ansatz in blocks, for polynomials on the monomials `support`, plus multiples of some `pieces`.

    A piece, given by its monomials, may change sign as a whole. No block then reaches it, so it drops out.
    """
    flips = _flips(ansatz, _invariant_words(ansatz, support, pieces))

    def label(words: np.ndarray) -> np.ndarray:
        checkpoint()
        return np.bitwise_xor.reduce(flips[np.maximum(words, monomials.PAD)], axis=1)  # a hole has no sign

    split = Splitter()
    squares = [
        block
        for square in ansatz.squares
        for block in split(square, classes(label(square.support.monomials)))
    ]
    multiples = [
        replace(q, monomials=q.monomials[label(q.monomials) == label(q.factor.monomials[:1])])
        for q in ansatz.multiples
    ]
    return replace(ansatz, squares=tuple(squares), multiples=tuple(q for q in multiples if len(q.monomials)))


def sign_labels(ansatz: Ansatz, support: np.ndarray) -> np.ndarray:
    """For each variable, whether each of 64 random symmetries flips it."""
    return _flips(ansatz, _invariant_words(ansatz, support, ()))[:-1]


def _invariant_words(
    ansatz: Ansatz, support: np.ndarray, pieces: Sequence[np.ndarray]
) -> Iterator[monomials.Word]:
    """The monomials whose sign a symmetry must keep."""
    yield from monomials.to_words(support)
    for square in ansatz.squares:
        yield from (word for entry in square.factor.entries for word in entry.terms)
    rules = (monomials.from_words(word for word, _ in terms) for _, terms in relations(ansatz.algebra))
    equalities = (q.factor.monomials for q in ansatz.multiples)
    # All terms of one of these may change sign together.
    for polynomial in [*equalities, *pieces, *rules]:
        first, *others = monomials.to_words(polynomial)
        yield from (first + word for word in others)


def _flips(ansatz: Ansatz, invariant: Iterable[monomials.Word]) -> np.ndarray:
    """For each variable, and last the pad, 64 bits: whether each of 64 random symmetries flips it.

    The symmetries are the kernel, over GF(2), of the invariant monomials' exponents. The variables that are
    not pivots are flipped at random, and the pivots follow by substitution.
    """
    rows = _echelon_form(set(invariant), ansatz.size)
    flips = monomials.random_labels(np.append(np.arange(ansatz.size), monomials.PAD))
    for pivot in sorted(rows):
        checkpoint()
        flips[pivot] = np.bitwise_xor.reduce(flips[list(rows[pivot] - {pivot})])
    return flips


def _echelon_form(words: set[monomials.Word], size: int) -> dict[int, set[int]]:
    """Rows over GF(2) that span the words' exponents, as sets of variables, by their last variable."""
    rows: dict[int, set[int]] = {}
    for word in sorted(words, key=len):
        checkpoint()
        row = {i for i in word if word.count(i) % 2}
        while row and max(row) in rows:
            row ^= rows[max(row)]
        if row:
            rows[max(row)] = row
        if len(rows) == size:
            break
    return rows
