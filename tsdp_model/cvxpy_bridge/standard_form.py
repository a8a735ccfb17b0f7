"""minimize c·x subject to A x + s = b, s in zero, nonnegative, second-order and PSD cones, as a `Program`.

It can be the program's dual, with x for y, or its primal, with s and the Gram blocks for the cones and the
rest of x free. `standard_form` takes the one with the smaller Schur complement.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..conic.program import (
    Block,
    ConeStack,
    GramBlock,
    Outcome,
    Program,
    Solution,
    TensorCone,
    VectorBlock,
    flat_length,
    flatten,
    repeat_diagonally,
    views,
)
from ..conic.triangles import triangle
from ..tuning import constraints as tuning
from .cone_data import ConeData
from .recovery import RecoveredBlock


def _cone_rows(data: ConeData, recovered: np.ndarray) -> list[tuple[ConeStack, np.ndarray]]:
    """The cones that are not recovered, by kind and size, with one line of rows for each copy."""
    groups: dict[tuple[str, int], list[np.ndarray]] = defaultdict(list)
    for cones in data.cones:
        if len(cones.rows) and not recovered[cones.rows[0, 0]]:
            groups[cones.kind, cones.size].append(cones.rows)
    stacked = {name: np.concatenate(rows) for name, rows in groups.items()}
    return [(ConeStack(*name, len(rows)), rows) for name, rows in stacked.items()]


def _packing(cone: ConeStack) -> sparse.csr_array:
    """The map from one flat copy of a cone to its rows. Its transpose is its inverse."""
    if cone.kind == "soc":
        return sparse.eye_array(cone.size, format="csr")
    i, j = triangle(cone.size)
    values, rows = np.tile(np.where(i == j, 0.5, np.sqrt(0.5)), 2), np.tile(np.arange(len(i)), 2)
    return sparse.csr_array((values, (rows, np.concatenate([i * cone.size + j, j * cone.size + i]))))


def _block(cone: ConeStack, columns: sparse.csc_array) -> Block:
    if cone.kind == "soc":
        return VectorBlock(cone.size, columns)
    used = (np.diff(columns.indptr) > 0).reshape(cone.copies, -1).any(axis=0)
    used[0] = True
    tensor = TensorCone(1, cone.size, (np.arange(cone.size),))
    return GramBlock(tensor, _packing(cone)[used], columns[:, np.tile(used, cone.copies)])


def _largest(matrix: sparse.sparray, axis: int) -> np.ndarray:
    return abs(matrix).max(axis=axis).toarray().ravel() if matrix.nnz else np.zeros(matrix.shape[1 - axis])


def standard_form(data: ConeData, blocks: Sequence[RecoveredBlock]) -> StandardForm:
    primal, dual = PrimalForm(data, blocks), DualForm(data, [block for block in blocks if block.is_slack])
    form = primal if primal.order < dual.order else dual
    form.build(data.b, data.c)
    return form


class StandardForm:
    """What the two forms share: the other columns and cones, and their scaling."""

    program: Program
    order: int

    def __init__(self, data: ConeData, recovered: Sequence[RecoveredBlock]) -> None:
        A, self._exact = data.A, data.exact
        self._recovered, self._whole, self._zero = recovered, A, data.zero
        taken, self._columns = np.zeros(A.shape[0], dtype=bool), data.used.copy()
        for found in recovered:
            taken[found.cone_rows], self._columns[found.columns] = True, False
        self._groups = _cone_rows(data, taken)
        self._cone_rows = np.concatenate(
            [np.zeros(0, dtype=int), *(rows.ravel() for _, rows in self._groups)]
        )
        self._A = A[:, self._columns].tocsr()
        self._A.eliminate_zeros()

    def build(self, b: np.ndarray, c: np.ndarray) -> None:
        """Scale the data and make `program`."""
        packings = [repeat_diagonally(_packing(cone), cone.copies) for cone, _ in self._groups]
        self._pack = sparse.block_diag(packings, format="csr") if packings else sparse.csr_array((0, 0))
        self._b, self._c = b, c
        A, c = self._equilibrated(), c.copy()
        c[self._columns] *= self._column_scale
        b = b * self._row_scale
        self._b_size, self._c_size = (float(np.abs(v).max(initial=0.0)) or 1.0 for v in (b, c))
        program = self._program(A, b / self._b_size, c / self._c_size)
        self.program = replace(program, unit=min(1.0, 1 / (self._b_size * self._c_size)))

    def _equilibrated(self) -> sparse.csr_array:
        """Ruiz's scaling, with one factor for each cone."""
        A = self._A
        self._row_scale, self._column_scale = np.ones(A.shape[0]), np.ones(A.shape[1])
        most = np.where(_largest(A[self._exact], 0) > 0, np.inf, tuning.MAX_EQUILIBRATION)
        for _ in range(tuning.EQUILIBRATIONS):
            rows, columns = self._row_sizes(_largest(A, 1)), _largest(A, 0)
            for _, own in self._groups:
                rows[own] = rows[own].max(axis=1, keepdims=True)
            rows, columns = (np.where(v > 0, v, 1.0) ** -0.5 for v in (rows, columns))
            rows = np.minimum(rows, tuning.MAX_EQUILIBRATION / self._row_scale)
            columns = np.minimum(columns, most / self._column_scale)
            A = (A * rows[:, None] * columns).tocsr()
            self._row_scale, self._column_scale = self._row_scale * rows, self._column_scale * columns
        return A

    def _blocks(self, matrix: sparse.sparray) -> list[Block]:
        """Blocks from the columns of `matrix`, one for each cone row."""
        matrix, ends = matrix.tocsc(), np.cumsum([rows.size for _, rows in self._groups])
        return [
            _block(cone, matrix[:, end - rows.size : end])
            for (cone, rows), end in zip(self._groups, ends, strict=True)
        ]

    def _unscaled(self, own: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = np.zeros(len(self._columns))
        x[self._columns] = own * self._column_scale * self._b_size
        return x, z * self._row_scale * self._c_size

    def _row_sizes(self, sizes: np.ndarray) -> np.ndarray:
        """The size of each row for the scaling, once the recovered blocks are counted."""
        raise NotImplementedError

    def _program(self, A: sparse.csr_array, b: np.ndarray, c: np.ndarray) -> Program:
        raise NotImplementedError

    def outcome(self, solution: Solution) -> Outcome:
        """The solution's outcome, about this problem."""
        return solution.outcome

    def vectors(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        """x, and the dual z with Aᵀz + c = 0. For an infeasible problem z is a ray."""
        raise NotImplementedError


class DualForm(StandardForm):
    """x is the program's y. Each recovered block is a slack, and its equations become its cone."""

    def __init__(self, data: ConeData, recovered: Sequence[RecoveredBlock]) -> None:
        super().__init__(data, recovered)
        self._slack_rows = [found.block.shift.indices for found in recovered]
        self._zero = np.setdiff1d(self._zero, np.concatenate([self._zero[:0], *self._slack_rows]))
        self.order = self._A.shape[1] + len(self._zero)

    def _row_sizes(self, sizes: np.ndarray) -> np.ndarray:
        for rows in self._slack_rows:
            sizes[rows] = sizes[rows].max()
        return sizes

    def _program(self, A: sparse.csr_array, b: np.ndarray, c: np.ndarray) -> Program:
        pairs = zip(self._recovered, self._slack_rows, strict=True)
        slacks = [replace(found.block, shift=A[rows].T.tocsc()) for found, rows in pairs]
        cost = flatten([stack for found in self._recovered for stack in found.block.adjoint(b)])
        return Program(
            (*slacks, *self._blocks(A[self._cone_rows].T)),
            A[self._zero].T.tocsc(),
            -c[self._columns],
            np.concatenate([cost, b[self._cone_rows] @ self._pack]),
            b[self._zero],
        )

    def outcome(self, solution: Solution) -> Outcome:
        swapped = {Outcome.INFEASIBLE: Outcome.UNBOUNDED, Outcome.UNBOUNDED: Outcome.INFEASIBLE}
        return swapped.get(solution.outcome, solution.outcome)

    def vectors(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        z, blocks = np.zeros(len(self._b)), self.program.blocks
        for found, stacks in zip(self._recovered, views(blocks, solution.x), strict=False):
            z += found.block.apply(stacks)
        z[self._zero] = solution.u
        z[self._cone_rows] = self._pack @ solution.x[flat_length(blocks[: len(self._recovered)]) :]
        x, z = self._unscaled(solution.y, z)
        slack = self._b - self._whole @ x
        for found in self._recovered:
            x[found.columns] = found.values(found.block.adjoint(slack))
        return x, z


class PrimalForm(StandardForm):
    """The slacks s and the recovered blocks are the program's x, and A x + s = b are its equations.

    Most cones only say that some variables lie in them: each of their rows holds one variable alone. Such a
    row is solved for its variable, which leaves an equation and a free variable less.
    """

    def __init__(self, data: ConeData, recovered: Sequence[RecoveredBlock]) -> None:
        super().__init__(data, recovered)
        # The largest entry that a bare block has in each row, and the rows of marked ones.
        self._bare_sizes, self._fixed = np.zeros(len(data.b)), np.zeros(len(data.b), dtype=bool)
        for found in recovered:
            shift = found.block.shift
            if found.bare:
                np.maximum.at(self._bare_sizes, shift.indices, np.abs(shift.data))
            else:
                self._fixed[shift.indices] = True
        self._solved = self._rows_of_one_variable()
        self.order = len(data.zero) + len(self._cone_rows) + self._A.shape[1] - 2 * len(self._solved)

    def _rows_of_one_variable(self) -> np.ndarray:
        """One such cone row for each variable that has any. PSD cones go first, since they gain the most."""
        A, rows = self._A, self._cone_rows[::-1]
        rows = rows[(np.diff(A.indptr)[rows] == 1) & (self._bare_sizes[rows] == 0)]
        return rows[np.unique(A.indices[A.indptr[rows]], return_index=True)[1]]

    def _row_sizes(self, sizes: np.ndarray) -> np.ndarray:
        # The lowering has scaled the rows of Gram blocks already.
        return np.where(self._fixed, 1.0, np.maximum(sizes, self._bare_sizes * self._row_scale))

    def _solve_for_variables(self, A: sparse.csr_array, b: np.ndarray) -> None:
        """Find x = origin + from_slack·s + the variables that stay free."""
        replaced, pivots = A.indices[A.indptr[self._solved]], A.data[A.indptr[self._solved]]
        inverse = sparse.csc_array((1 / pivots, (replaced, self._solved)), shape=A.shape[::-1])
        self._origin, self._from_slack = inverse @ b, -inverse[:, self._cone_rows]
        self._free = np.setdiff1d(np.arange(A.shape[1]), replaced)

    def _program(self, A: sparse.csr_array, b: np.ndarray, c: np.ndarray) -> Program:
        self._solve_for_variables(A, b)
        rows = np.concatenate([self._zero, np.setdiff1d(self._cone_rows, self._solved)])
        slacks = sparse.eye_array(len(b), format="csr")[rows][:, self._cone_rows]
        pick = sparse.diags_array(self._row_scale, format="csr")[rows].tocsc()
        grams = [replace(found.block, shift=pick @ found.block.shift) for found in self._recovered]
        cost = flatten([stack for found in self._recovered for stack in found.cost(c)])
        A, c, self._gram_length = A[rows], c[self._columns], len(cost)
        return Program(
            (*grams, *self._blocks(A @ self._from_slack + slacks)),
            A[:, self._free].tocsc(),
            b[rows] - A @ self._origin,
            np.concatenate([cost, c @ self._from_slack @ self._pack]),
            c[self._free],
            float(c @ self._origin),
        )

    def vectors(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        z, program, is_point = np.zeros(len(self._b)), self.program, solution.outcome != Outcome.INFEASIBLE
        own = self._origin * (solution.outcome != Outcome.UNBOUNDED) + self._from_slack @ (
            self._pack @ solution.x[self._gram_length :]
        )
        own[self._free] = solution.u
        slack = program.cost * is_point - program.adjoint(solution.y)
        z[self._zero], z[self._cone_rows] = (
            -solution.y[: len(self._zero)],
            self._pack @ slack[self._gram_length :],
        )
        x, z = self._unscaled(own, z)
        left = z @ self._whole + self._c * is_point
        for found, stacks in zip(self._recovered, views(program.blocks, solution.x), strict=False):
            x[found.columns] = found.values(stacks) * self._b_size
            if found.bare:
                # The embedding's columns are orthogonal, and its dual is the one in their span.
                embedding = self._whole[:, found.columns][found.cone_rows]
                z[found.cone_rows] = -embedding @ (left[found.columns] / embedding.power(2).sum(axis=0))
        return x, z
