"""Term sparsity (Wang, Magron and Lasserre's TSSOS and chordal TSSOS), for commuting variables and operators.

Two monomials a and b of a basis are linked when a*·g·b, for their constraint g, has a monomial in play. The
blocks are the connected components, or else the maximal cliques of a chordal extension, which may overlap.
Their products are in play at the next sparse order.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...atoms import monomials
from ...atoms.algebra import Expansion
from ...atoms.commuting import CommutingMonomials
from ...atoms.polynomial import Polynomial
from ...atoms.words import HOLE, Words
from ...clock import checkpoint
from ...graphs.chordal import maximal_cliques
from ...lowering.ansatz import Ansatz, Multiple, Square
from ...tuning.reductions import FILL_SECONDS_PER_ENTRY
from ..blocks import Splitter, classes
from ..reduction import reduction


@reduction("term sparsity", CommutingMonomials, Words)
def split_by_terms(
    ansatz: Ansatz, support: np.ndarray, sparse_order: int, chordal: bool = False, keeps_rows: bool = False
) -> Ansatz:
    """The ansatz after `sparse_order` rounds. Its bound rises with the order, at most to the unsplit one.

    A block is cut into slices anew, unless it `keeps_rows` of the tensor whole, and so lies in the same cone.
    """
    in_play, graphs = (
        _first_in_play(ansatz, support),
        [_Links(square, keeps_rows) for square in ansatz.squares],
    )
    for _ in range(sparse_order):
        blocks = [links.blocks(in_play, chordal) for links in graphs]
        grown = monomials.union([in_play, *map(_Links.reached, graphs, blocks)])
        multiples = [_meeting(multiple, grown) for multiple in ansatz.multiples]
        grown = monomials.union([grown, *(ansatz.algebra.times(q, [q.factor]).keys for q in multiples)])
        if len(grown) == len(in_play):
            break
        in_play = grown
    split = Splitter()
    squares = [
        block
        for square, partition in zip(ansatz.squares, blocks, strict=True)
        for block in split(square, partition)
    ]
    return replace(ansatz, squares=tuple(squares), multiples=tuple(q for q in multiples if len(q.monomials)))


def _first_in_play(ansatz: Ansatz, support: np.ndarray) -> np.ndarray:
    """The sorted keys of the problem's own monomials, and of the squares of φ₀'s."""
    keys = [ansatz.algebra.keys(support), *(_real_keys(q.factor) for q in ansatz.multiples)]
    for square in ansatz.squares:
        checkpoint()
        keys += map(_real_keys, square.factor.entries)
        if square.constraint == 0:
            keys.append(ansatz.algebra.squares(square.basis).keys)
    return monomials.union(keys)


def _real_keys(factor: Polynomial) -> np.ndarray:
    return factor.part(lambda word, _: HOLE not in word).real_part.keys


def _meets(polynomials: Expansion, in_play: np.ndarray) -> np.ndarray:
    """Which of them have a monomial in play."""
    owners = np.arange(len(polynomials.lengths)).repeat(polynomials.lengths)
    return (
        np.bincount(
            owners[monomials.locate(in_play, polynomials.keys) >= 0], minlength=len(polynomials.lengths)
        )
        > 0
    )


class _Links:
    """The graph of one square. The columns of a matrix factor stay together, and its entries count as one."""

    def __init__(self, square: Square, keeps_rows: bool) -> None:
        self._slices = square.basis.l if keeps_rows else 1
        self._side, self._entries = square.factor.side, len(square.factor.entries)
        self._gather, self._shift = square.basis.algebra.localize(square.basis, square.factor.entries)

    def blocks(self, in_play: np.ndarray, chordal: bool) -> list[np.ndarray]:
        """The rows of each."""
        gather, side = self._gather, self._side
        checkpoint(FILL_SECONDS_PER_ENTRY * gather.order**2)
        meets = _meets(self._shift, in_play).reshape(self._entries, -1).any(axis=0)
        linked = (gather.matrix(np.asarray(meets)) != 0)[::side, ::side]
        l, m = self._slices, len(linked) // self._slices
        linked = linked.reshape(l, m, l, m).any(axis=(0, 2))
        if chordal:
            neighbours = [set(np.flatnonzero(row).tolist()) - {i} for i, row in enumerate(linked)]
            found = list(map(np.array, sorted(maximal_cliques(neighbours))))
        else:
            found = classes(connected_components(sparse.csr_array(linked), directed=False)[1])
        if l > 1:
            found = [(m * np.arange(l)[:, None] + block).ravel() for block in found]
        return found if side == 1 else [(side * block[:, None] + np.arange(side)).ravel() for block in found]

    def reached(self, blocks: list[np.ndarray]) -> np.ndarray:
        """The keys of a*·g·b, for a and b in one block."""
        checkpoint(FILL_SECONDS_PER_ENTRY * self._gather.order**2)
        within = np.zeros((self._gather.order,) * 2)
        for rows in blocks:
            within[rows[:, None], rows] = 1
        is_reached = np.tile(self._gather.magnitudes(within) > 0, self._entries)
        return self._shift.keys[is_reached.repeat(self._shift.lengths)]


def _meeting(multiple: Multiple, in_play: np.ndarray) -> Multiple:
    products = multiple.factor.algebra.times(multiple, [multiple.factor])
    return replace(multiple, monomials=multiple.monomials[_meets(products, in_play)])
