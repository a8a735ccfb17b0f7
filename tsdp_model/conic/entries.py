"""A program as the nonzeros of its matrices, which takes no room for the n² entries of a large cone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .patterns import starts_of
from .program import Program, flatten


@dataclass(frozen=True, eq=False)
class Entries:
    """minimize ⟨cost, X⟩ + offset subject to ⟨Aₖ, X⟩ = rhsₖ, for a PSD X with diagonal blocks of `orders`.

    The matrix of equation `equations[e]` has `values[e]` at (`i[e]`, `j[e]`). Both triangles are listed, and
    no place twice. The numbers are complex if any block is. `unit` is as in a `Program`.
    """

    orders: np.ndarray
    cost: sparse.csr_array
    equations: np.ndarray
    i: np.ndarray
    j: np.ndarray
    values: np.ndarray
    rhs: np.ndarray
    offset: float = 0.0
    unit: float = 1.0

    @property
    def order(self) -> int:
        return self.cost.shape[0]

    def combination(self, y: np.ndarray) -> sparse.csr_array:
        """Σ yₖAₖ."""
        return sparse.csr_array((y[self.equations] * self.values, (self.i, self.j)), shape=self.cost.shape)

    @classmethod
    def of(cls, program: Program) -> Entries | None:
        """None if it has free variables or second-order cones."""
        if len(program.free_cost) or any(cone.kind == "soc" and cone.size > 1 for cone in program.cones):
            return None
        orders = np.repeat([cone.size for cone in program.cones], [cone.copies for cone in program.cones])
        shape = (int(orders.sum()),) * 2
        in_cost = np.flatnonzero(program.cost)
        i, j, units = _places(program, in_cost)
        cost = sparse.csr_array((program.cost[in_cost] * units, (i, j)), shape=shape)
        matrix = program.matrix().tocoo()
        i, j, units = _places(program, matrix.col)
        equations, i, j, values = summed(matrix.row, i, j, matrix.data * units)
        return cls(orders, cost, equations, i, j, values, program.rhs, program.offset, program.unit)


def summed(equations: np.ndarray, i: np.ndarray, j: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """The same entries with each place once, and without zeros."""
    matrices = sparse.coo_array(
        (values, (equations, i, j)), shape=[a.max(initial=0) + 1 for a in (equations, i, j)]
    )
    matrices.sum_duplicates()
    matrices.eliminate_zeros()
    return *(index.astype(np.intp) for index in matrices.coords), matrices.data


def _places(program: Program, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For positions in a flat vector: their row and column in X, and 1 or the imaginary unit."""
    table = np.array([(cone.size, cone.copies, cone.width) for cone in program.cones])
    orders, widths = table[:, [0, 2]].repeat(table[:, 1], axis=0).T
    starts = starts_of(widths)
    blocks = starts.searchsorted(positions, side="right") - 1
    entries, is_imaginary = np.divmod(positions - starts[blocks], (widths // orders**2)[blocks])
    i, j = np.divmod(entries, orders[blocks])
    corners = starts_of(orders)[blocks]
    has_complex = any(cone.kind == "hermitian" for cone in program.cones)
    return corners + i, corners + j, np.where(is_imaginary, 1j if has_complex else 0.0, 1.0)


def flat_product(program: Program, factor: np.ndarray) -> np.ndarray:
    """The program's x for X = R·Rᴴ."""
    stacks = []
    start = 0
    for cone in program.cones:
        end = start + cone.copies * cone.size
        rows = factor[start:end].reshape(cone.copies, cone.size, -1)
        products = rows @ rows.conj().swapaxes(1, 2)
        stacks.append(products if cone.kind == "hermitian" else products.real)
        start = end
    return flatten(stacks)
