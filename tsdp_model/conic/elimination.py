"""Remove free variables, and with them as many equations, where that leaves the program sparse or small.

The dual must satisfy Bᵀy = free_cost, so y = start + N z, where N spans the complement of B's columns.
For a relaxation those columns are the multiples of its equalities. They fall into independent groups,
each of which is factored densely. A group that would fill the program in stays, as a border.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, lapack, solve_triangular
from scipy.sparse.csgraph import connected_components

from .program import Outcome, Program, Solution

_MAX_GROUP_ROWS = 5000
MAX_FILL = 300_000
_RANK_TOLERANCE = 1e-11
_NOISE = 1e-14


class _Group:
    """Some columns of B with the rows that they touch. The rows `basic` are independent and span the rest."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, matrix: np.ndarray | sparse.csr_array) -> None:
        self.rows, self.columns, self.matrix = rows, columns, matrix
        gram = matrix @ matrix.T
        gram = gram.toarray() if sparse.issparse(gram) else gram
        factor, pivots, rank, _ = lapack.dpstrf(gram.T, tol=_RANK_TOLERANCE, overwrite_a=1)
        self.basic, self.others = pivots[:rank] - 1, pivots[rank:] - 1
        self._factor, self._coupling = np.asfortranarray(factor[:rank, :rank]), factor[:rank, rank:]

    def _solve(self, values: np.ndarray) -> np.ndarray:
        return cho_solve((self._factor, False), values, check_finite=False)

    def dual(self, cost: np.ndarray, y: np.ndarray) -> np.ndarray:
        """y, with its basic entries moved so that Bᵀy is nearest to `cost`."""
        for _ in range(2):  # the factor squares the condition number; a second pass wins it back
            y[self.basic] += self._solve((self.matrix @ (cost - self.matrix.T @ y))[self.basic])
        return y

    @cached_property
    def complement(self) -> np.ndarray:
        null = np.zeros((len(self.rows), len(self.others)))
        null[self.others] = np.eye(len(self.others))
        null[self.basic] = -solve_triangular(self._factor, self._coupling, check_finite=False)
        null = self.dual(np.zeros(1), null)
        null[np.abs(null) < _NOISE] = 0
        return null

    def is_reliable(self) -> bool:
        """Whether the rank is clear. Nearly dependent columns must not pass for dependent ones."""
        pivots = self._factor.diagonal()
        return bool(pivots.min() > 1e-4 and np.abs(self.matrix.T @ self.complement).max(initial=0.0) < 1e-11)

    def primal(self, wanted: np.ndarray) -> np.ndarray:
        """The shortest u for which B u meets `wanted` on the basic rows."""
        u, weights = np.zeros(len(self.columns)), np.zeros(len(self.rows))
        for _ in range(2):
            weights[self.basic] = self._solve((wanted - self.matrix @ u)[self.basic])
            u += self.matrix.T @ weights
        return u


def _groups(free: sparse.csc_array) -> list[_Group]:
    rows, columns = free.shape
    if not free.nnz:
        return []
    entries = free.tocoo()
    graph = sparse.coo_array(
        (np.ones(free.nnz), (entries.row, rows + entries.col)), shape=(rows + columns,) * 2
    )
    labels = connected_components(graph, directed=False)[1][entries.row]
    order = np.argsort(labels, kind="stable")
    groups = []
    for members in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        (own_rows, i), (own_columns, j) = (
            np.unique(at[members], return_inverse=True) for at in entries.coords
        )
        # Each column removes at most one row, so this is the least that the complement can hold.
        if (
            len(own_rows) > _MAX_GROUP_ROWS
            or (len(own_rows) - len(own_columns)) * len(own_columns) > MAX_FILL
        ):
            continue
        if len(own_rows) * len(own_columns) < 10_000:
            matrix = np.zeros((len(own_rows), len(own_columns)))
            matrix[i, j] = entries.data[members]
        else:
            matrix = sparse.csr_array((entries.data[members], (i, j)))
        group = _Group(own_rows, own_columns, matrix)
        if len(group.basic) * len(group.others) <= MAX_FILL and group.is_reliable():
            groups.append(group)
    return groups


def _clean(matrix: sparse.sparray) -> sparse.csc_array:
    matrix = matrix.tocsc()
    matrix.data[np.abs(matrix.data) < _NOISE * np.abs(matrix.data).max(initial=0.0)] = 0
    matrix.eliminate_zeros()
    return matrix


@dataclass(frozen=True, eq=False)
class Elimination:
    """`restore` takes back solutions of the `reduced` program. A `ray` settles the original outright."""

    original: Program
    reduced: Program
    ray: Solution | None
    _groups: list[_Group]
    _norms: np.ndarray
    _kept: np.ndarray
    _start: np.ndarray
    _null: sparse.csc_array

    @classmethod
    def of(cls, program: Program) -> Elimination:
        norms = np.sqrt(program.free.power(2).sum(axis=0))
        kept, untouched = norms > 0, np.ones(program.rows, dtype=bool)
        norms[~kept] = 1
        free, cost = (program.free * (1 / norms)).tocsc(), program.free_cost / norms
        groups = _groups(free)
        start, parts, width = np.zeros(program.rows), [], 0
        for group in groups:
            kept[group.columns] = untouched[group.rows] = False
            start[group.rows] = group.dual(cost[group.columns], np.zeros(len(group.rows)))
            complement = group.complement
            i, j = np.nonzero(complement)
            parts.append((complement[i, j], group.rows[i], width + j))
            width += complement.shape[1]
        rest = np.flatnonzero(untouched)
        parts.append((np.ones(len(rest)), rest, width + np.arange(len(rest))))
        values, i, j = map(np.concatenate, zip(*parts, strict=True))
        null = sparse.csc_array((values, (i, j)), shape=(program.rows, width + len(rest)))

        shifts = [_clean(null.T @ block.shift) for block in program.blocks]
        border, rhs = (null.T @ program.free[:, kept]).tocsc(), null.T @ program.rhs
        used = np.zeros(len(rhs), dtype=bool)
        for matrix in (*shifts, border):
            used[matrix.indices] = True
        if not used.all():
            shifts, border = [shift[used] for shift in shifts], border[used]
        reduced = Program(
            tuple(replace(block, shift=shift) for block, shift in zip(program.blocks, shifts, strict=True)),
            border,
            rhs[used],
            program.cost - program.adjoint(start),
            program.free_cost[kept],
            program.offset + program.rhs @ start,
            program.unit,
        )

        ray = None
        unmet = np.where(kept, 0.0, cost - start @ free)
        # Only sums of several terms can be off by rounding.
        rounding = 1e-11 * (abs(null.T) @ np.abs(program.rhs))
        unreachable = np.where(used | (np.abs(rhs) <= rounding), 0.0, rhs)
        if np.abs(unmet).max(initial=0.0) > 1e-7 * np.abs(cost).max(initial=0.0):
            ray = replace(Solution.blank(program, Outcome.UNBOUNDED), u=-unmet / norms / (cost @ unmet))
        elif unreachable.any():
            ray = replace(
                Solution.blank(program, Outcome.INFEASIBLE), y=null @ unreachable / (rhs @ unreachable)
            )
        return cls(program, reduced, ray, groups, norms, kept, start, null[:, used])

    @property
    def is_worthwhile(self) -> bool:
        """Whether most equations go, so that even a solver that lives on sparsity gains."""
        return 0 < 4 * self.reduced.rows <= self.original.rows

    def restore(self, solution: Solution) -> Solution:
        program = self.original
        u = np.zeros(len(self._kept))
        u[self._kept] = solution.u
        wanted = (
            program.rhs * (solution.outcome != Outcome.UNBOUNDED)
            - program.apply(solution.x)
            - program.free @ u
        )
        for group in self._groups:
            u[group.columns] = group.primal(wanted[group.rows]) / self._norms[group.columns]
        y = self._null @ solution.y + self._start * (solution.outcome != Outcome.INFEASIBLE)
        return replace(solution, u=u, y=y)
