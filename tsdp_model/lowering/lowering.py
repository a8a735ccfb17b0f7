"""An ansatz as conic data: one equation for each monomial of p = Σ gᵢφᵢ + Σ hⱼqⱼ.

Scaling is by congruence, so the cones stay the ones that were asked for. With the variables divided by
`scale`, the equation of monomial α is multiplied by scale^α, and each row of a Gram tensor is normalized
across its slices.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..atoms import monomials
from ..atoms.basis import Basis, Products
from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..conic.program import Block, GramBlock, TensorCone, VectorBlock, repeat_diagonally, views
from ..conic.projections import project
from .ansatz import Ansatz, Multiple, Square
from .gram import gather_matrix, generators
from .identity import FreeTerm, GramTerm, Term, average


@dataclass(frozen=True, eq=False)
class _Shift:
    """Some polynomials, each times each of some monomials: the nonzeros of one matrix, column by column."""

    factors: list[Polynomial]
    monomials: np.ndarray
    keys: np.ndarray
    norms: np.ndarray
    values: np.ndarray

    @classmethod
    def of(
        cls, factors: list[Polynomial], words: np.ndarray, keys: np.ndarray, scale: np.ndarray | None
    ) -> _Shift:
        scaled = [g.coefficients * _sizes(g.monomials, scale) for g in factors]
        norms = np.array([1.0 if scale is None else abs(np.hypot.reduce(values)) for values in scaled])
        values = [
            np.broadcast_to(v / norm, (len(keys), len(v))) for v, norm in zip(scaled, norms, strict=True)
        ]
        products = [keys[:, None] + g.keys for g in factors]
        return cls(
            factors, words, np.concatenate(products, axis=None), norms, np.concatenate(values, axis=None)
        )

    def products(self, chosen: np.ndarray) -> np.ndarray:
        """The monomials of some nonzeros."""
        counts = np.array([len(g.terms) for g in self.factors])
        firsts = np.cumsum(counts) - counts
        owner = np.searchsorted(firsts * len(self.monomials), chosen, side="right") - 1
        column, term = np.divmod(chosen - firsts[owner] * len(self.monomials), counts[owner])
        terms = monomials.concatenate([g.monomials for g in self.factors])
        return monomials.multiply(self.monomials[column], terms[firsts[owner] + term])

    def matrix(self, rows: np.ndarray, height: int) -> sparse.csc_array:
        counts = np.repeat([len(g.terms) for g in self.factors], len(self.monomials))
        starts = np.concatenate([[0], np.cumsum(counts)])
        matrix = sparse.csc_array((self.values.copy(), rows, starts), shape=(height, len(counts)))
        matrix.sum_duplicates()
        if matrix.nnz < len(rows):  # terms that a rotation merges may cancel
            matrix.data[np.abs(matrix.data) < 1e-15 * np.abs(self.values).max()] = 0
            matrix.eliminate_zeros()
        return matrix


def _sizes(words: np.ndarray, scale: np.ndarray | None) -> np.ndarray:
    return np.ones(len(words)) if scale is None else monomials.evaluate(words, scale)


class _Family:
    """Squares that differ only in their factors, and so share one table."""

    def __init__(self, squares: list[Square], ansatz: Ansatz, scale: np.ndarray | None) -> None:
        first = squares[0]
        self.squares, self.tensor, basis = squares, first.tensor, first.support
        products = _merged_products(basis, ansatz)
        sizes = _sizes(basis.monomials, scale).reshape(basis.l, basis.m)
        # Diagonal dominance does not survive a congruence.
        normalize = scale is not None and first.kind != "dd"
        self.row_norms = np.linalg.norm(sizes, axis=0) if normalize else np.ones(basis.m)
        self.gather = gather_matrix(
            products.table, len(products.keys), basis.l, (sizes / self.row_norms).ravel()
        )
        self.shift = _Shift.of(
            [square.factor for square in squares], products.monomials, products.keys, scale
        )
        self.rays = None if first.kind == "psd" else generators(first.kind, basis.m)

    def block(self, shift: sparse.csc_array) -> Block:
        if self.rays is None:
            return GramBlock(self.tensor, self.gather, shift)
        size, rays = self.rays
        return VectorBlock(size, shift @ repeat_diagonally(self.gather @ rays, len(self.squares)))

    def terms(self, stacks: list[np.ndarray], size: float) -> list[Term]:
        cone: TensorCone = self.tensor
        stacks = [project(stack) for stack in stacks]
        flat = (
            cone.lift(stacks)
            if self.rays is None
            else (self.rays[1] @ stacks[0].reshape(len(self.squares), -1).T).T
        )
        tensors = flat.reshape(-1, cone.l, cone.m, cone.m) / np.outer(self.row_norms, self.row_norms)
        return [
            GramTerm(square.constraint, square.factor, square.basis, square.rows, tensor * (size / norm))
            for square, tensor, norm in zip(self.squares, tensors, self.shift.norms, strict=True)
        ]


def _merged_products(basis: Basis, ansatz: Ansatz) -> Products:
    """The basis's products, with one monomial for each orbit of the rotation that turns its slices."""
    products = basis.products
    if ansatz.rotation is None or basis.l == 1:
        return products
    orbits = ansatz.rotation.orbit_keys(products.monomials, ansatz.rotation.order // basis.l)
    _, first, merged = np.unique(orbits, return_index=True, return_inverse=True)
    return Products(products.monomials[first], products.keys[first], merged[products.table])


class _Free:
    """A multiple's columns: one for each monomial, or for an incomplete pair one for each Gram entry."""

    def __init__(self, multiple: Multiple, ansatz: Ansatz, scale: np.ndarray | None) -> None:
        self.multiple, self.sizes = multiple, _sizes(multiple.monomials, scale)
        self.shift = _Shift.of([multiple.factor], multiple.monomials, multiple.keys, scale)
        self.span = None
        if multiple.halves and not multiple.complete:
            family = _Family([multiple.halves[0]], ansatz, scale)
            transposed = family.tensor.transposed
            self.span = family.gather[:, np.flatnonzero(np.arange(len(transposed)) <= transposed)]
        self.width = len(self.sizes) if self.span is None else self.span.shape[1]

    def columns(self, shift: sparse.csc_array) -> sparse.csc_array:
        return shift if self.span is None else shift @ self.span

    def term(self, u: np.ndarray, size: float) -> FreeTerm:
        multiple = self.multiple
        values = (u if self.span is None else self.span @ u) * (size / self.shift.norms[0]) / self.sizes
        return FreeTerm(multiple.constraint, multiple.factor, multiple.monomials, values, multiple.halves)


class Lowering:
    """`blocks` and `free` map the unknowns of an ansatz to `coefficients` of a polynomial on `support`."""

    def __init__(self, ansatz: Ansatz, support: np.ndarray, scale: np.ndarray | None = None) -> None:
        if scale is not None and ansatz.rotation is not None:
            # Equations that merge must be scaled alike.
            scale = np.max(
                [scale[words[:, 0]] for words in ansatz.rotation.orbit(np.arange(ansatz.size)[:, None])],
                axis=0,
            )
        self.ansatz, self._scale = ansatz, scale
        alike: dict[tuple, list[Square]] = defaultdict(list)
        for square in ansatz.squares:
            if len(square.rows):
                alike[id(square.basis), square.kind, *(rows.tobytes() for rows in square.kept)].append(square)
        self._families = [_Family(squares, ansatz, scale) for squares in alike.values()]
        self._multiples = [_Free(multiple, ansatz, scale) for multiple in ansatz.multiples]
        shifts = [family.shift for family in self._families] + [free.shift for free in self._multiples]
        matrices = self._index(shifts, support)
        self.blocks = tuple(
            family.block(shift) for family, shift in zip(self._families, matrices, strict=False)
        )
        self.free = [
            free.columns(shift)
            for free, shift in zip(self._multiples, matrices[len(self.blocks) :], strict=True)
        ]

    def _index(self, shifts: list[_Shift], support: np.ndarray) -> list[sparse.csc_array]:
        """Number the equations, by degree, and give each shift's matrix."""
        lists = [monomials.keys(support), *(shift.keys for shift in shifts)]
        starts = np.cumsum([0, *map(len, lists)])
        distinct, inverse = np.unique(np.concatenate(lists), return_inverse=True)
        witness = np.empty(len(distinct), dtype=np.intp)
        witness[inverse] = np.arange(len(inverse))
        order = np.argsort(witness)
        chosen = np.split(witness[order], np.searchsorted(witness[order], starts[1:-1]))
        parts = [support[chosen[0]]]
        parts += [
            s.products(own - start)
            for s, own, start in zip(shifts, chosen[1:], starts[1:], strict=False)
            if len(own)
        ]
        words = monomials.concatenate(parts)[np.argsort(order)]
        if self.ansatz.rotation is not None:
            distinct, first, merged = np.unique(self._row_keys(words), return_index=True, return_inverse=True)
            words, inverse = words[first], merged[inverse]
        by_degree = np.lexsort(words.T[::-1]) if words.size else np.arange(len(words))
        self._keys, self._rows = distinct, np.argsort(by_degree)
        self.monomials = words[by_degree]
        self.monomials = self.monomials[:, words.shape[1] - monomials.degrees(self.monomials[-1:]).sum() :]
        self.sizes = _sizes(self.monomials, self._scale)
        rows = np.split(self._rows[inverse], starts[1:-1])[1:]
        return [shift.matrix(own, len(words)) for shift, own in zip(shifts, rows, strict=True)]

    def _row_keys(self, words: np.ndarray) -> np.ndarray:
        rotation = self.ansatz.rotation
        return monomials.keys(words) if rotation is None else rotation.orbit_keys(words)

    def rows(self, words: np.ndarray) -> np.ndarray:
        """The equation of each of these monomials of the support."""
        return self._rows[np.searchsorted(self._keys, self._row_keys(words))]

    def coefficients(self, polynomial: Polynomial) -> np.ndarray:
        """The right-hand side that asks for this polynomial."""
        return (
            np.bincount(self.rows(polynomial.monomials), polynomial.coefficients, len(self.sizes))
            * self.sizes
        )

    def terms(
        self, x: np.ndarray, u: np.ndarray, factors: Sequence[Polynomial], size: float = 1.0
    ) -> list[Term]:
        """The certificate for `size` times the polynomial that (x, u) gives, with x moved into its cones."""
        terms: list[Term] = []
        for family, stacks in zip(self._families, views(self.blocks, x), strict=True):
            terms += family.terms(stacks, size)
        start = 0
        for free in self._multiples:
            terms.append(free.term(u[start : start + free.width], size))
            start += free.width
        return terms if self.ansatz.rotation is None else average(terms, self.ansatz.rotation, factors)

    def moments(self, values: np.ndarray) -> Moments:
        """The moments in the problem's variables, from one value for each equation."""
        words, values = self.monomials, values * self.sizes
        if self.ansatz.rotation is None:
            return Moments(words, values)
        words = np.concatenate(self.ansatz.rotation.orbit(words))
        _, first = np.unique(monomials.keys(words), return_index=True)
        return Moments(words[first], values[first % len(values)])
