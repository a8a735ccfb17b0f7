"""Sign symmetry: flips of signs that leave a problem unchanged split every block, and lose nothing.

Averaging a certificate over the flips removes each product of two monomials that some flip treats
differently. So monomials share a block when their exponents agree, modulo 2, up to those of the problem.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...atoms import monomials
from ...lowering.ansatz import Ansatz
from ..blocks import Splitter


def split_by_signs(ansatz: Ansatz, support: np.ndarray) -> Ansatz:
    """The ansatz in blocks, for polynomials on the monomials `support`."""
    letters = _letter_labels(ansatz, support)

    def label(words: np.ndarray) -> np.ndarray:
        return np.bitwise_xor.reduce(letters[words], axis=1)

    split = Splitter()
    squares = [part for square in ansatz.squares for part in split(square, label(square.support.monomials))]
    multiples = [
        replace(q, monomials=q.monomials[label(q.monomials) == label(q.factor.monomials[:1])])
        for q in ansatz.multiples
    ]
    return replace(ansatz, squares=tuple(squares), multiples=tuple(q for q in multiples if len(q.monomials)))


def _invariant_words(ansatz: Ansatz, support: np.ndarray) -> Iterator[monomials.Word]:
    yield from monomials.to_words(support)
    for square in ansatz.squares:
        yield from square.factor.terms
    for multiple in ansatz.multiples:  # an equality may change sign as a whole
        first = next(iter(multiple.factor.terms))
        yield from (first + word for word in multiple.factor.terms)


def _letter_labels(ansatz: Ansatz, support: np.ndarray) -> np.ndarray:
    """For each variable, and last the pad, 64 bits: whether each of 64 random symmetries flips it."""
    pivots: dict[int, set[int]] = {}
    for word in sorted(set(_invariant_words(ansatz, support)), key=len):
        row = {i for i in word if word.count(i) % 2}
        while row and max(row) in pivots:
            row ^= pivots[max(row)]
        if row:
            pivots[max(row)] = row
        if len(pivots) == ansatz.size:
            break
    labels = np.append(monomials.keys(np.arange(ansatz.size)[:, None]), np.uint64(0))
    for pivot in sorted(pivots):
        labels[pivot] = np.bitwise_xor.reduce(labels[list(pivots[pivot] - {pivot})])
    return labels
