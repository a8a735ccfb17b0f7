"""Recognize the programs whose equations, after a change of basis, put a factor of X on a `Manifold`.

An equation with one entry is a pin. The pins must fill small diagonal blocks of X, which become orthonormal
rows. With the pinned entries put in, each other equation must be a positive sum of diagonal entries, which
becomes a sphere. That takes in Xᵢᵢ ≤ 1, whose slack is one more such entry. Each row of X must be in exactly
one block or sum.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...conic.entries import Entries, summed
from ...tuning import precision
from ...tuning.solvers import LARGE_ORDER, SMALL_ORDER
from .manifold import Frames, Manifold, Spheres, on_diagonal


class _Unsuited(Exception):
    pass


def _require(condition: np.ndarray | np.bool | bool) -> None:
    if not np.all(condition):
        raise _Unsuited


def may_suit(largest_order: int, order: int, equations: int) -> bool:
    """From sizes alone. A small matrix is solved as quickly in full, and a block has only so many entries."""
    return largest_order >= LARGE_ORDER and 0 < equations <= 2 * SMALL_ORDER * order


class _Equations:
    """The `matrix` of the equations on the coordinates that they hold, and what the pins make of those.

    A coordinate is the real or imaginary part of an entry (`i`, `j`) with i ≤ j, as its `units` tell.
    """

    def __init__(self, entries: Entries) -> None:
        order = entries.order
        upper = entries.i <= entries.j
        equations, i, j = entries.equations[upper], entries.i[upper], entries.j[upper]
        values = entries.values[upper] * np.where(i == j, 1, 2)
        parts = np.stack([values.real, values.imag], axis=1)
        listed, is_imaginary = np.nonzero(parts)
        keys, columns = np.unique(2 * (i * order + j)[listed] + is_imaginary, return_inverse=True)
        self.i, self.j = np.divmod(keys // 2, order)
        self.units = np.where(keys % 2, 1j if np.iscomplexobj(values) else 0.0, 1.0)
        self.matrix = sparse.csr_array(
            (parts[listed, is_imaginary], (equations[listed], columns)), shape=(len(entries.rhs), len(keys))
        )
        # Of several pins on one coordinate, as a user's X[i, j] and X[j, i] give, the first counts.
        single = np.flatnonzero(np.diff(self.matrix.indptr) == 1)
        self.pinned, first = np.unique(self.matrix[single].indices, return_index=True)
        self.pins = single[first]
        self.pin_factors = self.matrix[self.pins].data
        self.values = np.zeros(len(keys))
        self.values[self.pinned] = entries.rhs[self.pins] / self.pin_factors
        self.is_open = np.ones(len(keys), dtype=bool)
        self.is_open[self.pinned] = False


def _completed_squares(entries: Entries) -> tuple[Entries, sparse.csr_array]:
    """The program in X′, and the T of X = T·X′·Tᴴ, which turns Xᵢᵢ = X₀ᵢ with X₀₀ pinned into X′ᵢᵢ = X₀₀/4.

    That is how a variable that is 0 or 1 becomes a sign.
    """
    order, equations, i, j, values = entries.order, entries.equations, entries.i, entries.j, entries.values
    is_square = i == j
    is_pinned = np.zeros(order, dtype=bool)
    is_pinned[i[is_square & (np.bincount(equations)[equations] == 1)]] = True
    squares = np.zeros(order, dtype=values.dtype)
    squares[i[is_square]] = values[is_square]
    is_linear = ~is_pinned[i] & is_pinned[j]
    rows = i[is_linear]
    _require(len(np.unique(rows)) == len(rows) and squares[rows].all())
    hubs, shears = np.zeros(order, dtype=np.intp), np.zeros(order, dtype=values.dtype)
    hubs[rows], shears[rows] = j[is_linear], -values[is_linear] / squares[rows]
    basis = sparse.eye_array(order, format="csr") + sparse.csr_array(
        (shears, (np.arange(order), hubs)), shape=(order, order)
    )
    if not len(rows):
        return entries, basis
    # a·|v + t·v₀|² - a·|t|²·|v₀|², where a square and its linear terms must be those of one equation.
    is_sheared = is_square & (shears[i] != 0)
    _require(
        np.array_equal(
            np.sort((equations * order + i)[is_sheared]), np.sort((equations * order + i)[is_linear])
        )
    )
    is_kept = ~is_linear & ~(is_pinned[i] & ~is_pinned[j])
    constants = -values[is_sheared] * np.abs(shears[i[is_sheared]]) ** 2
    added = equations[is_sheared], hubs[i[is_sheared]], hubs[i[is_sheared]], constants
    listed = (np.append(old[is_kept], new) for old, new in zip((equations, i, j, values), added, strict=True))
    equations, i, j, values = summed(*listed)
    return replace(entries, equations=equations, i=i, j=j, values=values), basis


@dataclass(frozen=True, eq=False)
class _Piece:
    """A piece of the manifold. Those `rows` of X are root·Z·rootᴴ, for the Z = R·Rᴴ of that piece."""

    manifold: Spheres | Frames
    rows: np.ndarray
    root: sparse.sparray
    inverse_root: sparse.sparray


def _frames(equations: _Equations, order: int) -> list[_Piece]:
    """One piece for each size of the pinned blocks."""
    i, j = equations.i[equations.pinned], equations.j[equations.pinned]
    values = (equations.values * equations.units)[equations.pinned]
    _, blocks = connected_components(sparse.csr_array((np.ones(len(i)), (i, j)), shape=(order, order)), False)
    sizes = np.bincount(blocks)
    counts = np.bincount(blocks[i], minlength=len(sizes))
    is_complete = counts == (sizes**2 if np.iscomplexobj(values) else sizes * (sizes + 1) // 2)
    _require((counts == 0) | (is_complete & (sizes <= SMALL_ORDER)))
    upper = sparse.csr_array((values, (i, j)), shape=(order, order))
    known = upper + sparse.triu(upper, 1).conj().T
    by_block = np.argsort(blocks, kind="stable")
    pieces = []
    for size in np.unique(sizes[counts > 0]).tolist():
        rows = by_block[((sizes == size) & (counts > 0))[blocks[by_block]]]
        left, right = np.broadcast_arrays(rows.reshape(-1, size, 1), rows.reshape(-1, 1, size))
        roots = np.linalg.cholesky(known[left.ravel(), right.ravel()].reshape(left.shape))
        manifold = Spheres(np.arange(len(rows))) if size == 1 else Frames(size, len(roots))
        pieces.append(_Piece(manifold, rows, on_diagonal(roots), on_diagonal(np.linalg.inv(roots))))
    return pieces


class Structure:
    """The program as: minimize ⟨`cost`, R·Rᴴ⟩ over the `manifold`, where X has the factor `basis`·R."""

    def __init__(self, entries: Entries) -> None:
        self.entries = entries
        completed, shear = _completed_squares(entries)
        self._equations = _Equations(completed)
        pieces = [*_frames(self._equations, entries.order), *self._spheres()]
        rows = np.concatenate([np.arange(0), *(piece.rows for piece in pieces)])
        _require(np.bincount(rows, minlength=entries.order) == 1)
        places = np.argsort(rows)
        self.manifold = Manifold([piece.manifold for piece in pieces])
        self.basis = shear @ sparse.block_diag([piece.root for piece in pieces], format="csr")[places]
        self._inverse = sparse.block_diag([piece.inverse_root for piece in pieces], format="csc")[:, places]
        self.cost = sparse.csr_array(self.basis.conj().T @ entries.cost @ self.basis)

    @classmethod
    def of(cls, entries: Entries) -> Structure | None:
        if not may_suit(entries.orders.max(), entries.order, len(entries.rhs)):
            return None
        try:
            return cls(entries)
        except (_Unsuited, np.linalg.LinAlgError):
            return None

    def _spheres(self) -> list[_Piece]:
        """From the equations that are no pins. It notes them, each with a coordinate and its factor."""
        equations, rhs = self._equations, self.entries.rhs
        left = rhs - equations.matrix @ equations.values
        terms = np.abs(rhs) + abs(equations.matrix) @ np.abs(equations.values)
        is_met = np.abs(left) <= precision.NOISE * terms
        rest = sparse.coo_array(equations.matrix * equations.is_open)
        rest.eliminate_zeros()
        self._sums, first, owners = np.unique(rest.row, return_index=True, return_inverse=True)
        self._leaders, self._leading_factors = rest.col[first], rest.data[first]
        # An equation with nothing open must hold already, and a sum must have room.
        _require(is_met != np.isin(np.arange(len(rhs)), self._sums))
        squares = left[rest.row] / rest.data
        _require((equations.i == equations.j)[rest.col] & (squares > 0))
        if not len(owners):
            return []
        root, inverse = (sparse.diags_array(squares**power) for power in (0.5, -0.5))
        return [_Piece(Spheres(owners), equations.i[rest.col], root, inverse)]

    def dual(self, multipliers: sparse.csr_array) -> np.ndarray:
        """The program's y, for multipliers of the manifold."""
        equations = self._equations
        combination = sparse.csr_array(self._inverse.conj().T @ multipliers @ self._inverse)
        weights = (combination[equations.i, equations.j] * equations.units.conj()).real
        weights = weights * np.where(equations.i == equations.j, 1, 2)
        y = np.zeros(len(self.entries.rhs))
        y[self._sums] = weights[self._leaders] / self._leading_factors
        y[equations.pins] = (weights - y @ equations.matrix)[equations.pinned] / equations.pin_factors
        return y
