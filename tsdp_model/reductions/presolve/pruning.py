"""Drop the monomials that no certificate can use.

If a monomial is absent from p, and only diagonal Gram entries of one sign can produce it, then those
entries are zero, and so are their rows. Repeating this is a facial reduction. Without constraints it
leaves a subset of half the Newton polytope, and it needs no linear programs (Seiler, Zheng and Balas,
"Simplification methods for sum-of-squares programs"). A block-circulant Gram matrix repeats its
diagonal, so a row goes from every slice at once and the cone is not changed.
"""

from dataclasses import replace

import numpy as np

from ...atoms import monomials
from ...lowering.ansatz import Ansatz


def prune(ansatz: Ansatz, support: np.ndarray) -> Ansatz:
    """The ansatz without the Gram rows that vanish for every polynomial on the monomials `support`."""
    squares = [square for square in ansatz.squares if len(square.rows)]
    if not squares or ansatz.permutation is not None:  # a permutation is found after pruning
        return ansatz
    bases = [square.support for square in squares]
    # A "local" is one product monomial of one square; a "link" takes it, by one term of g, to an equation.
    links = [
        basis.products.keys[:, None] + square.factor.keys
        for square, basis in zip(squares, bases, strict=True)
    ]
    always = [monomials.keys(support), *(q.keys[:, None] + q.factor.keys for q in ansatz.multiples)]
    equations, inverse = np.unique(np.concatenate(links + always, axis=None), return_inverse=True)
    linked = inverse[: sum(link.size for link in links)]
    blocked = np.zeros(len(equations), dtype=bool)
    blocked[inverse[len(linked) :]] = True
    positive = np.concatenate(
        [
            np.broadcast_to(s.factor.coefficients > 0, link.shape)
            for s, link in zip(squares, links, strict=True)
        ],
        axis=None,
    )
    widths = np.repeat([link.shape[1] for link in links], [len(link) for link in links])
    local = np.repeat(np.arange(len(widths)), widths)

    local_starts = np.cumsum([0, *map(len, links)])
    row_starts = np.cumsum([0, *(basis.m for basis in bases)])
    diagonal = np.concatenate(
        [b.products.table.diagonal() + start for b, start in zip(bases, local_starts, strict=False)]
    )
    row = np.concatenate(
        [np.arange(len(b)) % b.m + start for b, start in zip(bases, row_starts, strict=False)]
    )
    entries = np.concatenate([np.bincount(basis.products.table.ravel()) for basis in bases])
    alive = np.ones(row_starts[-1], dtype=bool)
    while True:
        on_diagonal = np.bincount(diagonal[alive[row]], minlength=len(entries))
        mixed, present = (entries > on_diagonal)[local], (entries > 0)[local]
        signs = [
            np.bincount(linked[mixed | (present & side)], minlength=len(equations)) > 0
            for side in (positive, ~positive)
        ]
        forced = np.zeros(len(entries), dtype=bool)
        forced[local[~(blocked | (signs[0] & signs[1]))[linked]]] = True
        dying = row[forced[diagonal] & alive[row]]
        if not len(dying):
            break
        alive[dying] = False
        for i in np.unique(np.searchsorted(row_starts, dying, side="right") - 1):
            left = np.tile(alive[row_starts[i] : row_starts[i + 1]], bases[i].l)
            counts = np.bincount(bases[i].products.table[left][:, left].ravel(), minlength=len(links[i]))
            entries[local_starts[i] : local_starts[i + 1]] = counts
    masks = np.split(alive, row_starts[1:-1])
    kept = {id(square): square.keeping(mask) for square, mask in zip(squares, masks, strict=True)}
    return replace(ansatz, squares=tuple(kept.get(id(square), square) for square in ansatz.squares))
