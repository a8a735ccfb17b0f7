"""minimize c·x subject to A x + s = b, s in zero, nonnegative, second-order and PSD cones, as a `Program`.

It can be the program's dual, with x for y, or its primal, with s and the Gram blocks for the cones and the
rest of x free. `standard_form` takes the one with the smaller Schur complement.

A form is laid out once for a pattern of A. In a loop over parameters, `holding` then gives it new numbers.
"""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from ..conic.patterns import Pattern, columns_of, numbered
from ..conic.program import (
    Block,
    ConeStack,
    GramBlock,
    Outcome,
    Program,
    Solution,
    StackBlock,
    TensorCone,
    block_diagonal,
    flat_length,
    flatten,
    repeat_diagonally,
    views,
)
from ..conic.triangles import triangle
from .cone_data import ConeData
from .equilibration import Equilibration
from .recovery import RecoveredBlock


def _cone_rows(data: ConeData, recovered: np.ndarray) -> list[tuple[ConeStack, np.ndarray]]:
    """The cones that are not recovered, by kind and size, with one line of rows for each copy."""
    groups: dict[tuple[str, int], list[np.ndarray]] = defaultdict(list)
    for cones in data.cones:
        if len(cones.rows) and not recovered[cones.rows[0, 0]]:
            groups[cones.kind, cones.size].append(cones.rows)
    stacked = {name: np.concatenate(rows) for name, rows in groups.items()}
    return [(ConeStack(*name, len(rows)), rows) for name, rows in stacked.items()]


@lru_cache(maxsize=256)
def _packing(cone: ConeStack) -> sparse.csr_array:
    """The map from one flat copy of a cone to its rows. Its transpose is its inverse."""
    if cone.kind == "soc":
        return sparse.eye_array(cone.size, format="csr")
    i, j = triangle(cone.size)
    values, rows = np.tile(np.where(i == j, 0.5, np.sqrt(0.5)), 2), np.tile(np.arange(len(i)), 2)
    return sparse.csr_array((values, (rows, np.concatenate([i * cone.size + j, j * cone.size + i]))))


def _joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype=int), *(part.ravel() for part in parts)])


class _BlockPattern:
    """A block for some cones, from entries at `rows` and `columns`. It has a column for each cone row."""

    def __init__(
        self, cone: ConeStack, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
    ) -> None:
        self._cone, (height, width) = cone, shape
        columns = np.where((rows >= 0) & (columns >= 0) & (columns < width), columns, -1)
        if cone.kind != "soc":
            length = width // cone.copies
            used = np.bincount(columns[columns >= 0] % length, minlength=length) > 0
            used[0] = True
            self._tensor = TensorCone(1, cone.size, (np.arange(cone.size),))
            self._gather = _packing(cone) if used.all() else _packing(cone)[used]
            kept = np.flatnonzero(np.tile(used, cone.copies))
            columns, width = numbered(kept, width + 1)[columns], len(kept)
        self._shift = Pattern(rows, columns, (height, width))

    def filled(self, values: np.ndarray) -> Block:
        shift = self._shift.filled(values)
        if self._cone.kind == "soc":
            return StackBlock(self._cone.size, shift)
        return GramBlock(self._tensor, self._gather, shift)


def standard_form(data: ConeData, blocks: Sequence[RecoveredBlock]) -> StandardForm:
    primal, dual = PrimalForm(data, blocks), DualForm(data, [block for block in blocks if block.is_slack])
    form = primal if primal.order < dual.order else dual
    form.lay_out()
    form.fill(data)
    return form


class StandardForm:
    """What the two forms share: the other columns and cones, and their scaling.

    The entries of those columns are at the rows `_i` and the columns `_j`. Scaled, they are `_values`.
    """

    program: Program
    order: int

    def __init__(self, data: ConeData, recovered: Sequence[RecoveredBlock]) -> None:
        A, self._height = data.A, len(data.b)
        self._data, self._recovered, self._zero = data, recovered, data.zero
        taken, others = np.zeros(self._height, dtype=bool), data.used.copy()
        for found in recovered:
            taken[found.cone_rows], others[found.columns] = True, False
        self._columns, self._groups = np.flatnonzero(others), _cone_rows(data, taken)
        self._cone_rows = _joined([rows for _, rows in self._groups])
        columns = columns_of(A)
        self._entries = np.flatnonzero(others[columns] & (A.data != 0))
        self._i = A.indices[self._entries]
        self._j = numbered(self._columns, len(others))[columns[self._entries]]
        # What the recovery of the blocks has rested on.
        self._pinned = np.flatnonzero(~others[columns]), np.flatnonzero(taken), np.flatnonzero(~others)
        self._unscaled_values: np.ndarray | None = None

    def lay_out(self) -> None:
        """Do all that depends on the pattern alone."""
        packings = [repeat_diagonally(_packing(cone), cone.copies) for cone, _ in self._groups]
        self._pack = block_diagonal(packings) if packings else sparse.csr_array((0, 0))
        self._unpack = self._pack.T
        leaders, fixed, others = self._scaling_rules()
        for _, own in self._groups:
            leaders[own] = own[:, :1]
        fixed = np.append(fixed, np.isin(self._columns, self._data.natural))
        self._equilibration = Equilibration(
            self._i, self._j, len(self._columns), leaders, fixed, others, self._data.exact
        )
        self._lay_out_program()

    def holding(self, data: ConeData) -> StandardForm | None:
        """The form of the same compiled problem at other parameters, or None if it must be laid out anew."""
        old, (entries, rows, columns) = self._data, self._pinned
        pairs = [
            (old.A.data != 0, data.A.data != 0),
            (old.A.data[entries], data.A.data[entries]),
            (old.b[rows], data.b[rows]),
            (old.c[columns], data.c[columns]),
        ]
        if not all(np.array_equal(*pair) for pair in pairs):
            return None
        form = copy.copy(self)
        form.fill(data)
        return form

    def fill(self, data: ConeData) -> None:
        """Scale the data and make `program`."""
        self._data, values = data, data.A.data[self._entries]
        if self._unscaled_values is None or not np.array_equal(values, self._unscaled_values):
            self._row_scale, self._column_scale = self._equilibration.factors(values)
            self._unscaled_values = values
            self._values = values * self._row_scale[self._i] * self._column_scale[self._j]
            self._blocks, self._free = self._matrices()
        b, c = data.b * self._row_scale, data.c.copy()
        c[self._columns] *= self._column_scale
        self._b_size, self._c_size = (float(np.abs(v).max(initial=0.0)) or 1.0 for v in (b, c))
        unit = min(1.0, 1 / (self._b_size * self._c_size))
        self.program = Program(
            self._blocks, self._free, *self._right_sides(b / self._b_size, c / self._c_size), unit
        )

    def _block_patterns(self, rows: np.ndarray, cone_rows: np.ndarray, height: int) -> list[_BlockPattern]:
        """One for each group of cones, from entries in these rows of the program and at these cone rows."""
        columns, patterns = numbered(self._cone_rows, self._height + 1)[cone_rows], []
        for cone, own in self._groups:
            patterns.append(_BlockPattern(cone, rows, columns, (height, own.size)))
            columns = columns - own.size
        return patterns

    def _unscaled(self, own: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = np.zeros(len(self._data.c))
        x[self._columns] = own * self._column_scale * self._b_size
        return x, z * self._row_scale * self._c_size

    def _scaling_rules(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The `leaders`, `fixed` and `others` of the `Equilibration` that the recovered blocks call for."""
        raise NotImplementedError

    def _lay_out_program(self) -> None:
        raise NotImplementedError

    def _matrices(self) -> tuple[tuple[Block, ...], sparse.csc_array]:
        """The program's `blocks` and `free`."""
        raise NotImplementedError

    def _right_sides(self, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """The program's `rhs`, `cost`, `free_cost` and `offset`."""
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
        self._zero = np.setdiff1d(self._zero, _joined(self._slack_rows))
        self.order = len(self._columns) + len(self._zero)

    def _scaling_rules(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        leaders = np.arange(self._height)
        for rows in self._slack_rows:
            leaders[rows] = rows[0]
        return leaders, np.zeros(self._height, dtype=bool), np.zeros(self._height)

    def _lay_out_program(self) -> None:
        def transposed(rows: np.ndarray) -> Pattern:
            return Pattern(self._j, numbered(rows, self._height)[self._i], (len(self._columns), len(rows)))

        self._slack_patterns = [transposed(rows) for rows in self._slack_rows]
        self._patterns = self._block_patterns(self._j, self._i, len(self._columns))
        self._free_pattern = transposed(self._zero)

    def _matrices(self) -> tuple[tuple[Block, ...], sparse.csc_array]:
        pairs, values = zip(self._recovered, self._slack_patterns, strict=True), self._values
        slacks = [replace(found.block, shift=pattern.filled(values)) for found, pattern in pairs]
        return (*slacks, *(pattern.filled(values) for pattern in self._patterns)), self._free_pattern.filled(
            values
        )

    def _right_sides(self, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        cost = flatten([stack for found in self._recovered for stack in found.block.adjoint(b)])
        return (
            -c[self._columns],
            np.concatenate([cost, self._unpack @ b[self._cone_rows]]),
            b[self._zero],
            0.0,
        )

    def outcome(self, solution: Solution) -> Outcome:
        swapped = {Outcome.INFEASIBLE: Outcome.UNBOUNDED, Outcome.UNBOUNDED: Outcome.INFEASIBLE}
        return swapped.get(solution.outcome, solution.outcome)

    def vectors(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        z, blocks = np.zeros(self._height), self.program.blocks
        for found, stacks in zip(self._recovered, views(blocks, solution.x), strict=False):
            z += found.block.apply(stacks)
        z[self._zero] = solution.u
        z[self._cone_rows] = self._pack @ solution.x[flat_length(blocks[: len(self._recovered)]) :]
        x, z = self._unscaled(solution.y, z)
        slack = self._data.b - self._data.A @ x
        for found in self._recovered:
            x[found.columns] = found.values(found.block.adjoint(slack))
        return x, z


class PrimalForm(StandardForm):
    """The slacks s and the recovered blocks are the program's x, and A x + s = b are its equations.

    Most cones only say that some variables lie in them: each of their rows holds one variable alone. Such a
    row is solved for its variable, which leaves an equation and a free variable less. The entries `_pivots`
    are those variables', and each variable is then (b - s)/pivot.
    """

    def __init__(self, data: ConeData, recovered: Sequence[RecoveredBlock]) -> None:
        super().__init__(data, recovered)
        # The largest entry that a bare block has in each row, and the rows of marked ones.
        self._bare_sizes, self._fixed = np.zeros(self._height), np.zeros(self._height, dtype=bool)
        for found in recovered:
            shift = found.block.shift
            if found.bare:
                np.maximum.at(self._bare_sizes, shift.indices, np.abs(shift.data))
            else:
                self._fixed[shift.indices] = True
        self._pivots = self._entries_alone_in_their_rows()
        self.order = len(data.zero) + len(self._cone_rows) + len(self._columns) - 2 * len(self._pivots)

    def _entries_alone_in_their_rows(self) -> np.ndarray:
        """One in a cone row for each variable that has any. PSD cones go first, since they gain the most."""
        rows, entry = self._cone_rows[::-1], np.zeros(self._height, dtype=int)
        entry[self._i] = np.arange(len(self._i))
        counts = np.bincount(self._i, minlength=self._height)
        entries = entry[rows[(counts[rows] == 1) & (self._bare_sizes[rows] == 0)]]
        return entries[np.unique(self._j[entries], return_index=True)[1]]

    def _scaling_rules(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        # The lowering has scaled the rows of Gram blocks already.
        return np.arange(self._height), self._fixed, self._bare_sizes

    def _lay_out_program(self) -> None:
        self._solved, self._replaced = self._i[self._pivots], self._j[self._pivots]
        self._stay_free = np.setdiff1d(np.arange(len(self._columns)), self._replaced)
        unsolved = np.setdiff1d(self._cone_rows, self._solved)
        self._rows = np.concatenate([self._zero, unsolved])
        self._equation, height = numbered(self._rows, self._height), len(self._rows)
        # A variable that was solved for moves its entries to the slack of its row.
        slack_of = np.full(len(self._columns), -1)
        slack_of[self._replaced] = self._solved
        self._patterns = self._block_patterns(
            self._equation[np.append(self._i, unsolved)], np.append(slack_of[self._j], unsolved), height
        )
        free_columns = numbered(self._stay_free, len(self._columns))[self._j]
        self._free_pattern = Pattern(self._equation[self._i], free_columns, (height, len(self._stay_free)))
        self._grams: dict[int, GramBlock] = {}
        self._gram_length = flat_length([found.block for found in self._recovered])

    def _gram_block(self, position: int) -> GramBlock:
        """A recovered block on the program's rows. Only a bare one is scaled, so the others are kept."""
        found = self._recovered[position]
        if found.bare or position not in self._grams:
            shift = found.block.shift
            pattern = Pattern(
                self._equation[shift.indices], columns_of(shift), (len(self._rows), shift.shape[1])
            )
            block = replace(found.block, shift=pattern.filled(shift.data * self._row_scale[shift.indices]))
            self._grams[position] = block
        return self._grams[position]

    def _matrices(self) -> tuple[tuple[Block, ...], sparse.csc_array]:
        self._inverses = np.zeros(len(self._columns))
        self._inverses[self._replaced] = 1 / self._values[self._pivots]
        values = np.append(
            -self._values * self._inverses[self._j], np.ones(len(self._rows) - len(self._zero))
        )
        grams = map(self._gram_block, range(len(self._recovered)))
        blocks = (*grams, *(pattern.filled(values) for pattern in self._patterns))
        return blocks, self._free_pattern.filled(self._values)

    def _right_sides(self, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        own, self._origin, on_slacks = c[self._columns], self._solution_of(b), np.zeros(self._height)
        rhs = b - np.bincount(self._i, self._values * self._origin[self._j], self._height)
        on_slacks[self._solved] = -(own * self._inverses)[self._replaced]
        costs = [np.zeros(self._gram_length), self._unpack @ on_slacks[self._cone_rows]]
        if any(found.bare for found in self._recovered):
            costs[0] = flatten([stack for found in self._recovered for stack in found.cost(c)])
        return rhs[self._rows], np.concatenate(costs), own[self._stay_free], float(own @ self._origin)

    def _solution_of(self, b: np.ndarray) -> np.ndarray:
        """The x that gives b in the solved rows, with 0 for the other variables."""
        x = np.zeros(len(self._columns))
        x[self._replaced] = b[self._solved]
        return x * self._inverses

    def vectors(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        z, program, is_point = np.zeros(self._height), self.program, solution.outcome != Outcome.INFEASIBLE
        own, s = self._origin * (solution.outcome != Outcome.UNBOUNDED), np.zeros(self._height)
        if len(self._cone_rows):
            s[self._cone_rows] = self._pack @ solution.x[self._gram_length :]
            own -= self._solution_of(s)
            slack = program.cost * is_point - program.adjoint(solution.y)
            z[self._cone_rows] = self._pack @ slack[self._gram_length :]
        own[self._stay_free], z[self._zero] = solution.u, -solution.y[: len(self._zero)]
        x, z = self._unscaled(own, z)
        bare = [found for found in self._recovered if found.bare]
        left = z @ self._data.A + self._data.c * is_point if bare else np.zeros(0)
        for found, stacks in zip(self._recovered, views(program.blocks, solution.x), strict=False):
            x[found.columns] = found.values(stacks) * self._b_size
        for found in bare:
            # The embedding's columns are orthogonal, and its dual is the one in their span.
            embedding = self._data.A[:, found.columns][found.cone_rows]
            z[found.cone_rows] = -embedding @ (left[found.columns] / embedding.power(2).sum(axis=0))
        return x, z
