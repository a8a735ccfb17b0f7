"""Parts of an ansatz. A certificate of a part is one of the whole, with zeros elsewhere.

A row of a block-circulant square has a monomial in each slice, so a part takes whole rows. In the descending
order each row has a monomial of the top degree, and no row is left at a lower level. But where the variables
are small, that monomial is next to nothing beside the row's lowest. A plain square on those lowest monomials,
added up over the turns of the slices, is then block circulant, and nearly the same polynomial.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..atoms import monomials
from ..atoms.basis import Basis
from .ansatz import Ansatz, Square
from .identity import FreeTerm, GramTerm, Term, split_pairs

# A monomial leads its row if the others have at most this share of its size. The check pays for them.
LED_SHARE = 1e-3


def has_parts(ansatz: Ansatz) -> bool:
    """Whether each constraint has one square, on distinct monomials."""
    squares = ansatz.squares
    are_single = len({square.constraint for square in squares}) == len(squares)
    are_distinct = (s.is_plain and len(s.basis.distinct[0]) == len(s.basis) for s in squares)
    return ansatz.symmetry is None and are_single and all(are_distinct)


def lowered_by(ansatz: Ansatz, levels: int, scale: np.ndarray) -> Ansatz:
    """The ansatz without the top degrees of each multiplier, for variables of the sizes `scale`."""
    squares = (replace(s, basis=_low_basis(s, levels, scale), keep=None) for s in ansatz.squares)
    multiples = (replace(q, monomials=_without_top(q.monomials, 2 * levels)) for q in ansatz.multiples)
    return replace(
        ansatz,
        squares=tuple(square for square in squares if len(square.basis)),
        multiples=tuple(multiple for multiple in multiples if len(multiple.monomials)),
    )


def _without_top(words: np.ndarray, count: int) -> np.ndarray:
    degrees = monomials.degrees(words)
    return monomials.trim(words[degrees <= degrees.max() - count])


def _low_basis(square: Square, levels: int, scale: np.ndarray) -> Basis:
    """The rows that are low in every slice, or if there are none, the low monomials that lead their rows."""
    words, l = square.support.monomials, square.basis.l
    is_low = monomials.degrees(words) <= square.basis.monomials.shape[1] - levels
    is_low_row = is_low.reshape(l, -1).all(axis=0)
    if is_low_row.any():
        return Basis(monomials.trim(words[np.tile(is_low_row, l)]), l)
    sizes = square.basis.algebra.sizes(words, scale).reshape(l, -1)
    leads = LED_SHARE * sizes >= sizes.sum(axis=0) - sizes
    return Basis(monomials.trim(words[is_low & leads.ravel()]))


def on_whole(terms: Sequence[Term], whole: Ansatz) -> list[Term]:
    """The terms of a part, with one Gram tensor for each square of the whole, on that square's basis."""
    squares = {square.constraint: square for square in whole.squares}
    blocks: dict[int, list[GramTerm]] = {}
    multiples: list[Term] = []
    is_circulant = any(square.basis.l > 1 for square in whole.squares)
    for term in split_pairs(terms) if is_circulant else terms:
        if isinstance(term, GramTerm):
            blocks.setdefault(term.constraint, []).append(term)
        else:
            multiples.append(_with_halves(term, squares))
    return [*(_merged(own, squares[number].basis) for number, own in blocks.items()), *multiples]


def _with_halves(term: FreeTerm, squares: dict[int, Square]) -> FreeTerm:
    if term.halves is None:
        return term
    plus, minus = term.halves
    return replace(term, halves=(squares[plus.constraint], squares[minus.constraint]))


def _merged(blocks: Sequence[GramTerm], basis: Basis) -> GramTerm:
    """The sum of their Gram matrices over the turns of the slices. A block's own l turns count once."""
    order = basis.keys.argsort()
    places = [order[basis.keys[order].searchsorted(block.support.keys)] for block in blocks]
    rows = np.unique(np.concatenate(places) % basis.m)
    tensor = np.zeros((basis.l, len(rows), len(rows)))
    for block, own in zip(blocks, places, strict=True):
        slices, within = own // basis.m, rows.searchsorted(own % basis.m)
        entries = ((slices[:, None] - slices) % basis.l, within[:, None], within)
        np.add.at(tensor, entries, block.gram / block.basis.l)
    return replace(blocks[0], basis=basis, rows=rows, tensor=tensor)
