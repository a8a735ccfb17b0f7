"""The unknowns of a sparse ansatz in a few large groups, scaled as `columns.py` scales them one by one."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..atoms import monomials
from ..atoms.algebra import Gather, pair_numbers
from ..atoms.commuting import MONOMIALS
from ..atoms.stacks import BasisStack, Factors, in_stacks, stacked_order
from ..conic.program import GramBlock
from ..conic.projections import project_psd
from ..tuning.solvers import MANY_MATRICES
from .ansatz import Ansatz, Multiple, Square
from .gram import gather_matrix
from .identity import FreeTerm, GramTerm


class SquareStack:
    """Squares of one order, on any bases. They make one block, whose sums are the pairs of Gram entries."""

    def __init__(self, squares: list[Square], scale: np.ndarray) -> None:
        self.squares, self._tensor = squares, squares[0].tensor
        bases = BasisStack.of([square.support for square in squares])
        factors, norms = Factors.of([square.factor.entries[0] for square in squares]).normalized(scale)
        self.shift = bases.localized(factors)
        self._lengths = bases.sizes(scale) * np.sqrt(norms)[:, None]

    def block(self, shift: sparse.csc_array) -> GramBlock:
        order = self._tensor.m
        pairs = Gather(order, order * (order + 1) // 2, pair_numbers(order).ravel(), None, None)
        return GramBlock(self._tensor, gather_matrix(pairs, 1), shift)

    def terms(self, stacks: list[np.ndarray], size: float) -> list[GramTerm]:
        grams = size * project_psd(stacks[0]) / (self._lengths[:, :, None] * self._lengths[:, None, :])
        return [
            GramTerm(square.constraint, square.factor, square.basis, square.rows, tensor)
            for square, tensor in zip(self.squares, grams[:, None], strict=True)
        ]


class MultipleStack:
    """Multiples, with one unknown for each of their monomials."""

    def __init__(self, multiples: list[Multiple], scale: np.ndarray) -> None:
        self._multiples, self._counts = multiples, np.array([len(q.monomials) for q in multiples])
        words = monomials.concatenate([q.monomials for q in multiples])
        factors, norms = Factors.of([q.factor for q in multiples]).normalized(scale)
        self.shift, self.width = factors.times(words, self._counts), len(words)
        self._sizes = MONOMIALS.sizes(words, scale) * norms.repeat(self._counts)

    def columns(self, shift: sparse.csc_array) -> sparse.csc_array:
        return shift

    def terms(self, u: np.ndarray, size: float) -> list[FreeTerm]:
        parts = np.split(size * u / self._sizes, self._counts.cumsum()[:-1])
        return [
            FreeTerm(q.constraint, q.factor, q.monomials, values, q.halves)
            for q, values in zip(self._multiples, parts, strict=True)
        ]


def stacked(
    ansatz: Ansatz, scale: np.ndarray | None
) -> tuple[Ansatz, list[SquareStack], list[MultipleStack]]:
    """What is left of the ansatz, and the stacks. Squares that share a few bases do better as families."""
    is_plain = ansatz.symmetry is None and ansatz.algebra is MONOMIALS and not ansatz.apart
    if not is_plain or len({id(square.basis) for square in ansatz.squares}) < MANY_MATRICES:
        return ansatz, [], []
    sizes = np.ones(ansatz.size) if scale is None else scale
    squares, single_squares = in_stacks(ansatz.squares, _order)
    multiples, single_multiples = in_stacks(ansatz.multiples, lambda q: q.complete or None)
    return (
        replace(ansatz, squares=tuple(single_squares), multiples=tuple(single_multiples)),
        [SquareStack(own, sizes) for own in squares],
        [MultipleStack(own, sizes) for own in multiples],
    )


def _order(square: Square) -> int | None:
    is_plain = square.kind == "psd" and square.roots is None and square.isotypic is None
    return stacked_order(square.basis, square.rows, square.factor.side) if is_plain else None
