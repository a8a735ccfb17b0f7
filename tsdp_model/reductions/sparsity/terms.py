"""Term sparsity (Wang, Magron and Lasserre's TSSOS), with block closure.

Two monomials of a basis are linked when their product, times a term of the constraint, is a monomial in
play. The connected components are the blocks, and their products are in play at the next sparse order.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...atoms import monomials
from ...atoms.commuting import MONOMIALS, CommutingMonomials
from ...atoms.matrix import Factor
from ...clock import checkpoint
from ...lowering.ansatz import Ansatz, Multiple, Square
from ...tuning.reductions import FILL_SECONDS_PER_ENTRY
from ..blocks import Splitter
from ..reduction import reduction


@reduction("term sparsity", CommutingMonomials)
def split_by_terms(ansatz: Ansatz, support: np.ndarray, sparse_order: int) -> Ansatz:
    """The ansatz after `sparse_order` rounds. Its bound rises with the order, up to the unsplit one."""
    in_play = _first_in_play(ansatz, support)
    for _ in range(sparse_order):
        labels = [_components(square, in_play) for square in ansatz.squares]
        grown = monomials.union([in_play, *map(_reached_by_blocks, ansatz.squares, labels)])
        multiples = [_meeting(multiple, grown) for multiple in ansatz.multiples]
        grown = monomials.union([grown, *(MONOMIALS.product_keys(q.keys, q.factor.keys) for q in multiples)])
        if len(grown) == len(in_play):
            break
        in_play = grown
    split = Splitter()
    squares = [
        block for square, own in zip(ansatz.squares, labels, strict=True) for block in split(square, own)
    ]
    return replace(ansatz, squares=tuple(squares), multiples=tuple(q for q in multiples if len(q.monomials)))


def _first_in_play(ansatz: Ansatz, support: np.ndarray) -> np.ndarray:
    """The sorted keys of the problem's own monomials, and of the squares of φ₀'s."""
    keys = [MONOMIALS.keys(support), *(q.factor.keys for q in ansatz.multiples)]
    for square in ansatz.squares:
        checkpoint()
        keys.append(_factor_keys(square.factor))
        if square.constraint == 0:
            keys.append(MONOMIALS.squares(square.basis).keys)
    return monomials.union(keys)


def _factor_keys(factor: Factor) -> np.ndarray:
    return np.concatenate([entry.keys for entry in factor.entries])


def _meets(keys: np.ndarray, factor: Factor, in_play: np.ndarray) -> np.ndarray:
    """Which of these monomials come into play when multiplied by some term of the factor."""
    return monomials.locate(in_play, MONOMIALS.product_keys(keys, _factor_keys(factor))).max(axis=1) >= 0


def _components(square: Square, in_play: np.ndarray) -> np.ndarray:
    """The block of each monomial of the basis."""
    products = square.basis.products
    meets = _meets(products.keys, square.factor, in_play)
    checkpoint(FILL_SECONDS_PER_ENTRY * products.table.size)
    labels = connected_components(sparse.csr_array(meets[products.table]), directed=False)[1]
    return labels[:: square.factor.side].repeat(square.factor.side)  # a monomial's columns stay together


def _reached_by_blocks(square: Square, labels: np.ndarray) -> np.ndarray:
    """The keys of g·a·b, for a and b in one block."""
    products = square.basis.products
    checkpoint(FILL_SECONDS_PER_ENTRY * products.table.size)
    within = np.zeros(len(products.keys), dtype=bool)
    within[products.table[labels[:, None] == labels]] = True
    return MONOMIALS.product_keys(products.keys[within], _factor_keys(square.factor))


def _meeting(multiple: Multiple, in_play: np.ndarray) -> Multiple:
    return replace(multiple, monomials=multiple.monomials[_meets(multiple.keys, multiple.factor, in_play)])
