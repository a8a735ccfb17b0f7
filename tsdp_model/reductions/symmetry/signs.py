"""Sign symmetry: flips of signs that leave a problem unchanged split every block, and lose nothing.

Averaging a certificate over the flips removes each product of two monomials that some flip treats
differently. So monomials share a block when their exponents agree, modulo 2, up to those of the problem.

A letter that is not Hermitian can also be turned by a phase, and its adjoint the other way. Turns that leave
the problem unchanged split the blocks further, as the number of particles does.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from math import gcd

import numpy as np

from ...atoms import monomials
from ...atoms.commuting import Commuting
from ...atoms.moments import Charges
from ...atoms.words import Words
from ...clock import checkpoint
from ...lowering.ansatz import Ansatz, Multiple
from ..blocks import Splitter, classes
from ..reduction import reduction
from .relations import relations


@reduction("symmetry", Commuting, Words)
def split_by_signs(ansatz: Ansatz, support: np.ndarray, pieces: Sequence[np.ndarray] = ()) -> Ansatz:
    """The ansatz in blocks, for polynomials on the monomials `support`, plus multiples of some `pieces`.

    A piece, given by its monomials, may change sign as a whole. No block then reaches it, so it drops out.
    """
    charges = Charges(
        _flips(ansatz, _invariant_words(ansatz, support, pieces)), _phases(ansatz, [support, *pieces])
    )

    def label(words: np.ndarray) -> np.ndarray:
        checkpoint()
        return charges.of(words)

    def is_neutral(q: Multiple) -> np.ndarray:
        return label(np.hstack([q.monomials, q.factor.monomials[:1].repeat(len(q.monomials), axis=0)])) == 0

    split = Splitter()
    squares = [
        block
        for square in ansatz.squares
        for block in split(square, classes(label(square.support.monomials)))
    ]
    multiples = [replace(q, monomials=q.monomials[is_neutral(q)]) for q in ansatz.multiples]
    multiples = [q for q in multiples if len(q.monomials)]
    return replace(ansatz, squares=tuple(squares), multiples=tuple(multiples), charges=charges)


def _phases(ansatz: Ansatz, supports: Sequence[np.ndarray]) -> np.ndarray:
    """For each letter and last the pad, its charge under a random one of the symmetries, modulo 2⁶⁴."""
    algebra, phases = ansatz.algebra, np.zeros(ansatz.size + 1, dtype=np.uint64)
    if not isinstance(algebra, Words) or not (turned := algebra.turned):
        return phases
    from flint import fmpz_mat

    weights = np.zeros((ansatz.size + 1, len(turned)), dtype=int)
    weights[turned, range(len(turned))] = 1
    weights[[algebra.partners[i] for i in turned], range(len(turned))] = -1
    neutral = [*supports, *(g.monomials for square in ansatz.squares for g in square.factor.entries)]
    alike = [q.factor.monomials for q in ansatz.multiples]
    alike += map(monomials.from_words, algebra.rules.relations())
    rows = [weights[np.maximum(words, monomials.PAD)].sum(axis=1) for words in (*neutral, *alike)]
    rows[len(neutral) :] = [own - own[:1] for own in rows[len(neutral) :]]
    matrix = np.concatenate(rows)
    checkpoint()
    kernel, nullity = fmpz_mat((matrix.T @ matrix).tolist()).nullspace()
    columns = np.array(kernel.tolist(), dtype=object)[:, :nullity].T.tolist()
    for column, label in zip(
        columns, monomials.random_labels(np.arange(nullity) + ansatz.size).tolist(), strict=True
    ):
        divisor = gcd(*map(int, column))
        own = weights.astype(object) @ np.array(
            [int(value) // divisor * label for value in column], dtype=object
        )
        phases += (own % 2**64).astype(np.uint64)
    return phases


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
    rows = echelon_form(set(invariant), ansatz.size)
    flips = monomials.random_labels(np.append(np.arange(ansatz.size), monomials.PAD))
    for pivot in sorted(rows):
        checkpoint()
        flips[pivot] = np.bitwise_xor.reduce(flips[list(rows[pivot] - {pivot})])
    return flips


def echelon_form(words: set[monomials.Word], size: int) -> dict[int, set[int]]:
    """Rows over GF(2) that span the words' exponents, as sets of variables, by their last variable."""
    rows: dict[int, set[int]] = {}
    for word in sorted(words, key=len):
        checkpoint()
        row = {i for i in word if word.count(i) % 2 and i >= 0}
        while row and max(row) in rows:
            row ^= rows[max(row)]
        if row:
            rows[max(row)] = row
        if len(rows) == size:
            break
    return rows
