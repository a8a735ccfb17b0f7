"""Term sparsity (Wang, Magron and Lasserre's TSSOS), with block closure.

Two monomials of a basis are linked when their product, times a term of the constraint, is a monomial in
play. The connected components are the blocks, and their products are in play at the next sparse order.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...atoms import monomials
from ...lowering.ansatz import Ansatz, Multiple, Square
from ..blocks import Splitter


def split_by_terms(ansatz: Ansatz, support: np.ndarray, sparse_order: int) -> Ansatz:
    """The ansatz after `sparse_order` rounds. Its bound rises with the order, up to the unsplit one."""
    parts = [monomials.keys(support), *(square.factor.keys for square in ansatz.squares)]
    parts += [q.factor.keys for q in ansatz.multiples]
    parts += [square.basis.keys + square.basis.keys for square in ansatz.squares if square.constraint == 0]
    in_play = np.unique(np.concatenate(parts))
    for _ in range(sparse_order):
        labels = [_components(square, in_play) for square in ansatz.squares]
        reached = [in_play]
        for square, own in zip(ansatz.squares, labels, strict=True):
            products = square.basis.products
            reached.append(
                products.keys[np.unique(products.table[own[:, None] == own])][:, None] + square.factor.keys
            )
        grown = np.unique(np.concatenate(reached, axis=None))
        multiples = [replace(q, monomials=q.monomials[_meets(q.keys, q, grown)]) for q in ansatz.multiples]
        grown = np.unique(
            np.concatenate([grown, *(q.keys[:, None] + q.factor.keys for q in multiples)], axis=None)
        )
        if len(grown) == len(in_play):
            break
        in_play = grown
    split = Splitter()
    squares = [
        part for square, own in zip(ansatz.squares, labels, strict=True) for part in split(square, own)
    ]
    return replace(ansatz, squares=tuple(squares), multiples=tuple(q for q in multiples if len(q.monomials)))


def _meets(keys: np.ndarray, term: Square | Multiple, in_play: np.ndarray) -> np.ndarray:
    return monomials.locate(in_play, keys[:, None] + term.factor.keys).max(axis=1) >= 0


def _components(square: Square, in_play: np.ndarray) -> np.ndarray:
    products = square.basis.products
    links = _meets(products.keys, square, in_play)[products.table]
    return connected_components(sparse.csr_array(links), directed=False)[1]
