"""Remove free variables, and with them as many equations, where that leaves the program sparse or small.

The dual must satisfy Bᵀy = free_cost, so y = start + N z, where N spans the complement of B's columns.
For a relaxation those columns are the multiples of its equalities. They fall into independent groups,
each of which is factored densely. A group that would fill the program in stays, as a border.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, lapack, solve_triangular
from scipy.sparse.csgraph import connected_components

from ..tuning import precision
from ..tuning import solvers as tuning
from .patterns import starts_of
from .program import Outcome, Program, Solution


class _Group:
    """Some columns of B with the rows that they touch. The rows `basic` are independent and span the rest."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, matrix: np.ndarray | sparse.csr_array) -> None:
        self.rows, self.columns, self.matrix = rows, columns, matrix
        gram = matrix @ matrix.T
        gram = gram.toarray() if sparse.issparse(gram) else gram
        factor, pivots, rank, _ = lapack.dpstrf(gram.T, tol=precision.FACTOR_NOISE, overwrite_a=1)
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
        null[np.abs(null) < precision.NOISE] = 0
        return null

    def is_reliable(self) -> bool:
        """Whether the rank is clear. Nearly dependent columns must not pass for dependent ones."""
        if not self._factor.diagonal().min() > precision.CLEAR_PIVOT:
            return False
        return bool(np.abs(self.matrix.T @ self.complement).max(initial=0.0) < precision.FACTOR_NOISE)

    def primal(self, wanted: np.ndarray) -> np.ndarray:
        """The shortest u for which B u meets `wanted` on the basic rows."""
        u, weights = np.zeros(len(self.columns)), np.zeros(len(self.rows))
        for _ in range(2):
            weights[self.basic] = self._solve((wanted - self.matrix @ u)[self.basic])
            u += self.matrix.T @ weights
        return u


def _groups(free: sparse.csc_array, can_factor: Callable[[int], bool]) -> list[_Group]:
    """The connected components of B that are to be eliminated."""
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
        group_rows, i = np.unique(entries.row[members], return_inverse=True)
        group_columns, j = np.unique(entries.col[members], return_inverse=True)
        # Each column removes at most one row, so this is the least that the complement can hold.
        fill = (len(group_rows) - len(group_columns)) * len(group_columns)
        if (
            len(group_rows) > tuning.MAX_DENSE_ORDER
            or fill > tuning.MAX_FILL
            or not can_factor(len(group_rows))
        ):
            continue
        if len(group_rows) * len(group_columns) < tuning.DENSE_ENTRIES:
            matrix = np.zeros((len(group_rows), len(group_columns)))
            matrix[i, j] = entries.data[members]
        else:
            matrix = sparse.csr_array((entries.data[members], (i, j)))
        group = _Group(group_rows, group_columns, matrix)
        if len(group.basic) * len(group.others) <= tuning.MAX_FILL and group.is_reliable():
            groups.append(group)
    return groups


def _clean(matrix: sparse.csc_array, bounds: np.ndarray) -> None:
    """Drop what cancellation left, within each run of columns between two bounds."""
    starts = matrix.indptr[bounds]
    sizes, runs = np.abs(matrix.data[: starts[-1]]), np.arange(len(starts) - 1).repeat(np.diff(starts))
    largest = np.zeros(len(starts))
    np.maximum.at(largest, runs, sizes)
    matrix.data[: starts[-1]][sizes < precision.NOISE * largest[runs]] = 0
    matrix.eliminate_zeros()


def _complement(groups: list[_Group], rows: int) -> sparse.csc_array:
    """N: the complement of each group, and then a unit vector for each row that is in none."""
    untouched = np.ones(rows, dtype=bool)
    parts = []
    width = 0
    for group in groups:
        untouched[group.rows] = False
        i, j = np.nonzero(group.complement)
        parts.append((group.complement[i, j], group.rows[i], width + j))
        width += group.complement.shape[1]
    rest = np.flatnonzero(untouched)
    parts.append((np.ones(len(rest)), rest, width + np.arange(len(rest))))
    values, i, j = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csc_array((values, (i, j)), shape=(rows, width + len(rest)))


def _reduce(
    program: Program, null: sparse.csc_array, start: np.ndarray, kept: np.ndarray
) -> tuple[Program, np.ndarray]:
    """The reduced program, and which columns of N give an equation that any variable enters."""
    transposed = null.T.tocsc()
    # One product serves all blocks, since each takes time for every row.
    widths = [block.shift.shape[1] for block in program.blocks]
    joined = sparse.hstack([*(block.shift for block in program.blocks), program.free[:, kept]], format="csc")
    product = (transposed @ joined).tocsc()
    bounds = starts_of(np.array([*widths, kept.sum()], dtype=int))
    _clean(product, bounds[:-1])
    used = np.bincount(product.indices, minlength=null.shape[1]) > 0
    if not used.all():
        product = product[used]
    *shifts, border = (product[:, start:end] for start, end in pairwise(bounds))
    reduced = Program(
        tuple(replace(block, shift=shift) for block, shift in zip(program.blocks, shifts, strict=True)),
        border,
        (transposed @ program.rhs)[used],
        program.cost - program.adjoint(start),
        program.free_cost[kept],
        program.offset + program.rhs @ start,
        program.unit,
    )
    return reduced, used


def _unbounded_ray(
    program: Program, cost: np.ndarray, unmet: np.ndarray, norms: np.ndarray
) -> Solution | None:
    """The part of `free_cost` that no y meets is a u with B u = 0. Both come scaled by `norms`."""
    if not np.abs(unmet).max(initial=0.0) > precision.HALF_DIGITS * np.abs(cost).max(initial=0.0):
        return None
    return replace(Solution.blank(program, Outcome.UNBOUNDED), u=-unmet / norms / (cost @ unmet))


def _infeasible_ray(program: Program, null: sparse.csc_array, used: np.ndarray) -> Solution | None:
    """An equation that no variable enters must read 0 = 0."""
    rhs = null.T @ program.rhs
    # Only sums of several terms can be off by rounding.
    rounding = precision.FACTOR_NOISE * (abs(null.T) @ np.abs(program.rhs))
    unreachable = np.where(used | (np.abs(rhs) <= rounding), 0.0, rhs)
    if not unreachable.any():
        return None
    return replace(Solution.blank(program, Outcome.INFEASIBLE), y=null @ unreachable / (rhs @ unreachable))


@dataclass(frozen=True, eq=False)
class Elimination:
    """With y = start + N z, the `reduced` program has the equations Nᵀ(A x + B u) = Nᵀrhs and the dual z.

    Its cost is cost - Aᵀstart, and its free variables are those that stay. `restore` takes its solutions
    back. A `ray` settles the original outright.
    """

    original: Program
    reduced: Program
    ray: Solution | None
    _groups: list[_Group]
    _norms: np.ndarray
    _kept: np.ndarray
    _start: np.ndarray
    _null: sparse.csc_array

    @classmethod
    def of(cls, program: Program, can_factor: Callable[[int], bool] = lambda order: True) -> Elimination:
        """A group stays too if `can_factor` says that there is no time for a dense matrix of its order."""
        norms = np.sqrt(program.free.power(2).sum(axis=0))
        kept = norms > 0
        norms[~kept] = 1
        free, cost = (program.free * (1 / norms)).tocsc(), program.free_cost / norms
        groups, start = _groups(free, can_factor), np.zeros(program.rows)
        for group in groups:
            kept[group.columns] = False
            start[group.rows] = group.dual(cost[group.columns], np.zeros(len(group.rows)))
        null = _complement(groups, program.rows)
        reduced, used = _reduce(program, null, start, kept)
        unmet = np.where(kept, 0.0, cost - start @ free)
        ray = _unbounded_ray(program, cost, unmet, norms) or _infeasible_ray(program, null, used)
        return cls(program, reduced, ray, groups, norms, kept, start, null[:, used])

    @property
    def is_worthwhile(self) -> bool:
        """Whether most equations go, so that even a solver that lives on sparsity gains."""
        return 0 < self.reduced.rows <= tuning.WORTHWHILE_SHARE * self.original.rows

    def restore(self, solution: Solution) -> Solution:
        program = self.original
        u = np.zeros(len(self._kept))
        u[self._kept] = solution.u
        # A ray solves the equations without their constant terms.
        rhs = 0.0 if solution.outcome == Outcome.UNBOUNDED else program.rhs
        start = 0.0 if solution.outcome == Outcome.INFEASIBLE else self._start
        wanted = rhs - program.apply(solution.x) - program.free @ u
        for group in self._groups:
            u[group.columns] = group.primal(wanted[group.rows]) / self._norms[group.columns]
        return replace(solution, u=u, y=self._null @ solution.y + start)
