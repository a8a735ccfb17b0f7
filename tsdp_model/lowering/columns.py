"""The unknowns of an ansatz, in groups, and the polynomials that each contributes to the identity.

Scaling is by congruence, so the cones stay the ones that were asked for. With the variables divided by
`scale`, each factor gets norm 1, and each row of a Gram tensor gets norm 1 across its slices.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..atoms.algebra import Algebra, Combination, Expansion, Gather, GramBasis, pair_numbers
from ..atoms.basis import Basis, Roots
from ..atoms.polynomial import Polynomial
from ..atoms.words import HOLE
from ..clock import checkpoint
from ..conic.program import Block, GramBlock, StackBlock, repeat_diagonally
from ..conic.projections import is_inside, project
from ..tuning import precision
from .ansatz import Ansatz, Multiple, Square
from .folded import FoldedBasis
from .gram import circulant_entries, congruence, gather_matrix, generators
from .identity import FreeTerm, GramTerm


def monomial_sizes(algebra: Algebra, words: np.ndarray, scale: np.ndarray | None) -> np.ndarray:
    return np.ones(len(words)) if scale is None else algebra.sizes(words, scale)


class _ScaledFactor(NamedTuple):
    """g(scale·x)/norm."""

    monomials: np.ndarray
    keys: np.ndarray
    coefficients: np.ndarray
    norm: float

    @classmethod
    def of(cls, g: Polynomial, scale: np.ndarray | None) -> _ScaledFactor:
        if scale is None:
            return cls(g.monomials, g.keys, g.coefficients, 1.0)
        coefficients = g.coefficients * g.algebra.sizes(g.monomials, scale)
        norm = abs(np.hypot.reduce(coefficients, initial=0.0))
        return cls(g.monomials, g.keys, coefficients / norm, norm)


def _scaled_entries(square: Square, scale: np.ndarray | None) -> tuple[list[_ScaledFactor], np.ndarray]:
    """The entries of D⁻¹·G·D⁻¹ for the square's factor G, and D's entry for each row of its Gram tensor."""
    factor, m = square.factor, square.tensor.m
    entries = [_ScaledFactor.of(g, scale) for g in factor.entries]
    if factor.side == 1:
        return entries, np.full(m, np.sqrt(entries[0].norm))
    norms = np.array([entry.norm for entry in entries])
    lengths = np.sqrt(norms[pair_numbers(factor.side).diagonal()])
    # A row that has other columns in other slices cannot be scaled by its own, nor can a dominant one.
    is_own = (lengths > 0) & (m % factor.side == 0) & (square.kind != "dd")
    lengths = np.where(is_own, lengths, np.sqrt(norms.max()))
    shares = norms / np.outer(lengths, lengths)[np.triu_indices(factor.side)]
    entries = [
        g._replace(coefficients=g.coefficients * share) for g, share in zip(entries, shares, strict=True)
    ]
    return entries, np.resize(lengths, m)


def factor_lengths(square: Square, scale: np.ndarray) -> np.ndarray:
    """What each row of the square's Gram tensor is multiplied by, for its factor to get norm 1."""
    return _scaled_entries(square, scale)[1]


def _rescaled(
    algebra: Algebra, shift: Expansion, scale: np.ndarray | None, divisors: np.ndarray
) -> Expansion:
    """Some polynomials in the scaled variables, each over its divisor."""
    sizes = monomial_sizes(algebra, shift.words(np.arange(len(shift.keys))), scale)
    return replace(shift, coefficients=shift.coefficients * sizes / divisors.repeat(shift.lengths))


class Family:
    """Squares that differ only in their factors. They share one `gather`, and make one block.

    `gather` takes a Gram tensor to some sums, and `shift` has the polynomial that each sum multiplies.
    """

    def __init__(self, squares: list[Square], ansatz: Ansatz, scale: np.ndarray | None) -> None:
        first = squares[0]
        self.squares, self.tensor, basis = squares, first.tensor, first.support
        entries, self._factor_lengths = zip(*(_scaled_entries(s, scale) for s in squares), strict=True)
        algebra = ansatz.algebra
        # Where products do not keep sizes, they are formed in the user's units, and scaled afterwards.
        is_late = scale is not None and not algebra.keeps_sizes
        factors: Sequence[Combination]
        factors = [g for s in squares for g in s.factor.entries] if is_late else [*chain(*entries)]
        gather, self.shift = algebra.localize(*_folded(squares, factors, ansatz), first.factor.side)
        if first.roots is None:
            self._row_norms, self.gather = _scaled_gather(gather, basis, first.kind, scale, is_late)
        else:
            self._row_norms, self.gather = _gather_of_roots(gather, first.roots, first.kind, scale, is_late)
        if is_late:
            largest = abs(self.gather).max(axis=1).toarray().ravel()
            largest[largest == 0] = 1.0
            self.gather = (self.gather * (1 / largest[:, None])).tocsr()
            divisors = np.outer([g.norm for g in chain(*entries)], 1 / largest).ravel()
            self.shift = _rescaled(algebra, self.shift, scale, divisors)
        self._rays = None if first.kind == "psd" else generators(first.kind, self.tensor.m)

    def block(self, shift: sparse.csc_array) -> Block:
        """The block of the conic program, given `self.shift` as a matrix."""
        if self.squares[0].isotypic and len(self.squares) == 1:
            # A group merges many sums into one equation, and the solver's work goes by the sums.
            reached = np.unique(shift.indices)
            if 0 < len(reached) < shift.shape[1]:
                selection = sparse.eye_array(shift.shape[0], format="csc")[:, reached]
                return GramBlock(self.tensor, (shift[reached] @ self.gather).tocsr(), selection)
        if self._rays is None:
            return GramBlock(self.tensor, self.gather, shift)
        size, rays = self._rays
        return StackBlock(size, shift @ repeat_diagonally(self.gather @ rays, len(self.squares)))

    def terms(self, stacks: list[np.ndarray], size: float) -> list[GramTerm]:
        """`size` times the squares that the block's part of a solution gives, once moved into its cones."""
        cone, stacks = self.tensor, [in_cone(stack) for stack in stacks]
        if self._rays is None:
            flat = cone.lift(stacks)
        else:
            flat = (self._rays[1] @ stacks[0].reshape(len(self.squares), -1).T).T
        lengths = (np.array(self._factor_lengths) * self._row_norms)[:, None, :, None]
        tensors = size * flat.reshape(-1, cone.l, cone.m, cone.m) / (lengths * lengths.swapaxes(2, 3))
        return list(map(_term, self.squares, tensors))


def in_cone(stack: np.ndarray) -> np.ndarray:
    """A Cholesky factorization is many times quicker than the eigenvalues."""
    return stack if is_inside(stack) else project(stack)


def _term(square: Square, tensor: np.ndarray) -> GramTerm:
    roots, basis = square.roots, square.basis
    if roots is None:
        return GramTerm(square.constraint, square.factor, basis, square.rows, tensor)
    gram = roots.coefficients @ tensor.ravel()[circulant_entries(roots.l, roots.m)] @ roots.coefficients.T
    return GramTerm(0, square.factor, basis, np.arange(len(basis)), gram[None], (roots, tensor))


def families(ansatz: Ansatz, scale: np.ndarray | None) -> list[Family]:
    """The squares that have any rows, grouped, in the order in which each group first appears."""
    groups: dict[Hashable, list[Square]] = defaultdict(list)
    for position, square in enumerate(ansatz.squares):
        checkpoint()
        if len(square.rows):
            groups[position if position < ansatz.apart else square.signature].append(square)
    return [Family(squares, ansatz, scale) for squares in groups.values()]


def _scaled_gather(
    gather: Gather, basis: Basis, kind: str, scale: np.ndarray | None, is_late: bool = False
) -> tuple[np.ndarray, sparse.csr_array]:
    """The norm of each row of the tensor, and the gather of the tensor whose rows are divided by those."""
    if scale is None:
        return np.ones(basis.m), gather_matrix(gather, basis.l)
    sizes = basis.algebra.sizes(basis.monomials, scale).reshape(basis.l, basis.m)
    # Diagonal dominance does not survive a congruence.
    row_norms = np.ones(basis.m) if kind == "dd" else np.linalg.norm(sizes, axis=0)
    return row_norms, gather_matrix(
        gather, basis.l, ((np.ones_like(sizes) if is_late else sizes) / row_norms).ravel()
    )


def _gather_of_roots(
    gather: Gather, roots: Roots, kind: str, scale: np.ndarray | None, is_late: bool
) -> tuple[np.ndarray, sparse.csr_array]:
    """The same for a tensor on some roots, from the gather of their monomials."""
    support, l, m = roots.support, roots.l, roots.m
    columns = roots.coefficients * monomial_sizes(support.algebra, support.monomials, scale)[:, None]
    is_scaled = scale is not None and kind != "dd"
    row_norms = np.linalg.norm(columns.reshape(-1, m), axis=0) if is_scaled else np.ones(m)
    columns = roots.coefficients if is_late else columns
    return row_norms, gather_matrix(gather, 1) @ congruence(columns / np.tile(row_norms, l), l)


def _folded(
    squares: list[Square], factors: Sequence[Combination], ansatz: Ansatz
) -> tuple[GramBasis, Sequence[Combination]]:
    """The identity is averaged over the turn, so the products of one orbit reach the same equations."""
    basis, algebra = squares[0].support, ansatz.algebra
    if ansatz.symmetry is None or basis.l == 1:
        return basis, factors
    is_commutator = any(HOLE in g.monomials for g in factors)
    if is_commutator and len(factors) == 1:
        return FoldedBasis.of(basis, ansatz.symmetry.turn, factors[0]), [Polynomial.constant(1, algebra)]
    if is_commutator or not all(algebra.is_central(s.factor.variables) for s in squares):
        return basis, factors  # such a factor stands between the two halves of each product
    return FoldedBasis.of(basis, ansatz.symmetry.turn), factors


class FreeColumns:
    """A multiple's unknowns: one for each monomial, or for an incomplete pair one for each Gram entry."""

    def __init__(self, multiple: Multiple, ansatz: Ansatz, scale: np.ndarray | None) -> None:
        self._multiple, self._sizes = multiple, monomial_sizes(ansatz.algebra, multiple.monomials, scale)
        factor = _ScaledFactor.of(multiple.factor, scale)
        self._factor_norm = factor.norm
        algebra = ansatz.algebra
        self.shift: Expansion = algebra.times(multiple, [factor if algebra.keeps_sizes else multiple.factor])
        if not algebra.keeps_sizes:
            self.shift = _rescaled(algebra, self.shift, scale, factor.norm * self._sizes)
        self._span = None
        if multiple.halves and not multiple.complete:
            self._span = _span(multiple.halves[0], scale)
        self._has_repeats = ansatz.symmetry is not None and HOLE in multiple.factor.monomials

    @property
    def width(self) -> int:
        return len(self._sizes) if self._span is None else self._span.shape[1]

    def columns(self, shift: sparse.csc_array) -> sparse.csc_array:
        """The free columns of the conic program, given `self.shift` as a matrix.

        The many commutators of one orbit give one column. Its unknown is later shared out among them.
        """
        if self._has_repeats:
            self._span = sparse.eye_array(shift.shape[1], format="csc")[
                :, _distinct_directions(shift)
            ].tocsr()
        return shift if self._span is None else shift @ self._span

    def terms(self, u: np.ndarray, size: float) -> list[FreeTerm]:
        """`size` times the multiple that these unknowns give."""
        q = self._multiple
        values = (u if self._span is None else self._span @ u) * (size / self._factor_norm) / self._sizes
        return [FreeTerm(q.constraint, q.factor, q.monomials, values, q.halves)]


def _distinct_directions(matrix: sparse.csc_array) -> np.ndarray:
    """One of each set of columns that are multiples of each other, but for 0, by a random projection."""
    lengths = np.sqrt(matrix.power(2).sum(axis=0))
    columns = np.flatnonzero(lengths)
    labels = (
        np.abs(np.random.default_rng(0).standard_normal(matrix.shape[0]) @ matrix)[columns] / lengths[columns]
    )
    order = labels.argsort()
    return np.sort(columns[order][np.diff(labels[order], prepend=-1.0) > precision.NOISE])


def _span(square: Square, scale: np.ndarray | None) -> sparse.csr_array:
    """Columns that span the differences of two members of a square's cone: one for each symmetric pair."""
    _, gather = _scaled_gather(square.support.products, square.support, square.kind, scale)
    transposed = square.tensor.transposed
    return gather[:, np.flatnonzero(np.arange(len(transposed)) <= transposed)]
