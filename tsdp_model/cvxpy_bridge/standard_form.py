"""A `ConeData` problem as a `Program`.

It can be the program's dual, with x for y, or its primal, with s and the blocks for the cones and the rest
of x free. `standard_form` takes the one with the smaller Schur complement.

A form is laid out once for a pattern of A. In a loop over parameters, `holding` then gives it new numbers.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from operator import mul
from typing import Self

import numpy as np
from scipy import sparse

from ..conic import coordinates
from ..conic.curved import Curvature
from ..conic.patterns import Pattern, columns_of, have_one_pattern, joined, numbered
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
from ..conic.restriction import Restriction
from ..tuning import tolerances
from .cone_data import ConeData, PlacedBlock, Point, flat_costs, split_flat
from .equilibration import Equilibration
from .layouts import full_rows


def _cone_rows(data: ConeData) -> list[tuple[ConeStack, np.ndarray]]:
    """The cones by kind and size, with one line of rows for each copy."""
    return [(ConeStack(each.kind, each.size, len(each.rows)), each.rows) for each in data.grouped_cones()]


@lru_cache(maxsize=256)
def _packing(cone: ConeStack) -> sparse.csr_array:
    """The map from one flat copy of a cone to its rows. Its transpose is its inverse."""
    if cone.kind == "soc":
        return sparse.eye_array(cone.size, format="csr")
    return full_rows(cone.size)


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


def standard_form(data: ConeData) -> StandardForm:
    if data.is_curved:
        return DualForm(data).laid_out()
    primal = PrimalForm(data)
    return primal.laid_out() if primal.order < DualForm.order_for(data) else DualForm(data).laid_out()


class StandardForm(ABC):
    """What the two forms share: the variables and the cones of the slack, and their scaling.

    The entries of the variables' columns are at the rows `_i` and the columns `_j`. Scaled, they are
    `_values`. The blocks `_scalable` get one factor each, as if they were further columns.
    """

    program: Program
    curvature: Curvature | None = None
    # How many of the first entries of the program's y are the problem's variables.
    variables_in_y = 0

    def __init__(self, data: ConeData, scalable: Sequence[int] = ()) -> None:
        A, self._height = data.A, len(data.b)
        self._data, self._zero, self._scalable = data, data.zero, scalable
        self._columns, self._groups = np.flatnonzero(data.used), _cone_rows(data)
        self._cone_rows = joined(rows for _, rows in self._groups)
        columns = columns_of(A)
        self._entries = np.flatnonzero(data.used[columns] & (A.data != 0))
        self._i = A.indices[self._entries]
        self._j = numbered(self._columns, len(data.used))[columns[self._entries]]
        self._unscaled_values: np.ndarray | None = None

    def laid_out(self) -> Self:
        """Do all that depends on the pattern alone, and then fill in the numbers."""
        data = self._data
        packings = [repeat_diagonally(_packing(cone), cone.copies) for cone, _ in self._groups]
        self._pack = block_diagonal(packings) if packings else sparse.csr_array((0, 0))
        self._unpack = self._pack.T
        leaders, is_fixed = self._scaling_rules()
        for _, rows in self._groups:
            leaders[rows] = rows[:, :1]
        shifts, width = [data.blocks[k].block.shift for k in self._scalable], len(self._columns)
        rows = joined([self._i, *(shift.indices for shift in shifts)])
        columns = joined([self._j, *(np.full(shift.nnz, width + k) for k, shift in enumerate(shifts))])
        fixed = np.concatenate([is_fixed, data.sizes[self._columns], np.zeros(len(shifts))])
        self._equilibration = Equilibration(rows, columns, width + len(shifts), leaders, fixed, data.exact)
        self._lay_out_program()
        self._fill(data)
        return self

    def holding(self, data: ConeData) -> StandardForm | None:
        """The form of the same layout at other parameters, or None if it must be laid out anew."""
        old = self._data
        shifts = ((a.block.shift, b.block.shift) for a, b in zip(old.blocks, data.blocks, strict=True))
        if not all(have_one_pattern(*pair) for pair in ((old.A, data.A), *shifts)):
            return None
        form = copy.copy(self)
        form._fill(data)
        return form

    def _fill(self, data: ConeData) -> None:
        """Scale the data and make `program`."""
        self._data, width = data, len(self._columns)
        shifts = (data.blocks[k].block.shift.data for k in self._scalable)
        values = np.concatenate([data.A.data[self._entries], *shifts])
        if self._unscaled_values is None or not np.array_equal(values, self._unscaled_values):
            self._row_scale, factors = self._equilibration.factors(values)
            self._unscaled_values, self._column_scale = values, factors[:width]
            self._block_scale = np.ones(len(data.blocks))
            self._block_scale[list(self._scalable)] = factors[width:]
            self._values = values[: len(self._i)] * self._row_scale[self._i] * self._column_scale[self._j]
            self._blocks, self._free = self._matrices()
        b, c = data.b * self._row_scale, data.c[self._columns] * self._column_scale
        self._b_size = float(np.abs(b).max(initial=0.0)) or 1.0
        self._c_size = max(float(np.abs(c).max(initial=0.0)), self._other_costs()) or 1.0
        unit = min(1.0, 1 / (self._b_size * self._c_size))
        sides = self._right_sides(b / self._b_size, c / self._c_size)
        self.program = Program(self._blocks, self._free, *sides, unit)

    @property
    def value_unit(self) -> float:
        """The program's `unit` in the problem's numbers: the size that its data give a value, up to 1."""
        return min(1.0, self._b_size * self._c_size)

    def with_value_unit(self, size: float) -> Self:
        """The same form, with errors in the objective counted against this size in the user's numbers."""
        form = copy.copy(self)
        form.program = replace(self.program, unit=size / (self._b_size * self._c_size))
        return form

    def _block_patterns(self, rows: np.ndarray, cone_rows: np.ndarray, height: int) -> list[_BlockPattern]:
        """One for each group of cones, from entries in these rows of the program and at these cone rows."""
        columns, patterns = numbered(self._cone_rows, self._height + 1)[cone_rows], []
        for cone, own in self._groups:
            patterns.append(_BlockPattern(cone, rows, columns, (height, own.size)))
            columns = columns - own.size
        return patterns

    def _unscaled(self, variables: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = np.zeros(len(self._data.c))
        x[self._columns] = variables * self._column_scale * self._b_size
        return x, z * self._row_scale * self._c_size

    @abstractmethod
    def _scaling_rules(self) -> tuple[np.ndarray, np.ndarray]:
        """The `leaders` of the `Equilibration`, and which rows are not scaled."""

    @abstractmethod
    def _lay_out_program(self) -> None: ...

    @abstractmethod
    def _matrices(self) -> tuple[tuple[Block, ...], sparse.csc_array]:
        """The program's `blocks` and `free`."""

    @abstractmethod
    def _other_costs(self) -> float:
        """The largest number of the scaled objective outside c."""

    @abstractmethod
    def _right_sides(self, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """The program's `rhs`, `cost`, `free_cost` and `offset`."""

    def outcome(self, solution: Solution) -> Outcome:
        """The solution's outcome, about this problem."""
        return solution.outcome

    @abstractmethod
    def point(self, solution: Solution) -> Point:
        """For an infeasible problem z is a ray, and for an unbounded one the rest is."""


class DualForm(StandardForm):
    """x is the program's y. A block that is a slack has its equations become its cone.

    The coordinates of the other blocks are further variables. Only this form has a `curvature`.
    """

    def __init__(self, data: ConeData) -> None:
        self._stated = data
        self._written = [k for k, placed in enumerate(data.blocks) if not data.is_slack(placed)]
        super().__init__(self._with_variables(data))
        self.variables_in_y = int(data.used.sum())
        self._slack_rows = [placed.block.shift.indices for placed in self._data.blocks]
        # Those of the curved cones come last among the equations.
        self._zero = joined(
            [np.setdiff1d(data.zero, joined(self._slack_rows)), *(rows for _, rows in data.curved)]
        )

    @staticmethod
    def order_for(data: ConeData) -> int:
        """That of the Schur complement with its border."""
        signs = (-1 if data.is_slack(placed) else 1 for placed in data.blocks)
        sizes = (coordinates.dimension(placed.block.cones) for placed in data.blocks)
        return int(data.used.sum()) + len(data.zero) + sum(map(mul, signs, sizes))

    def _with_variables(self, data: ConeData) -> ConeData:
        return data.with_variables_for(self._written) if self._written else data

    def holding(self, data: ConeData) -> StandardForm | None:
        if [k for k, placed in enumerate(data.blocks) if not data.is_slack(placed)] != self._written:
            return None
        form = super().holding(self._with_variables(data))
        if isinstance(form, DualForm):
            form._stated = data
        return form

    def _scaling_rules(self) -> tuple[np.ndarray, np.ndarray]:
        leaders = np.arange(self._height)
        for rows in (*self._slack_rows, *(rows for _, rows in self._data.curved)):
            leaders[rows] = rows[0]
        return leaders, np.zeros(self._height, dtype=bool)

    def _lay_out_program(self) -> None:
        def transposed(rows: np.ndarray) -> Pattern:
            return Pattern(self._j, numbered(rows, self._height)[self._i], (len(self._columns), len(rows)))

        self._slack_patterns = [transposed(rows) for rows in self._slack_rows]
        self._patterns = self._block_patterns(self._j, self._i, len(self._columns))
        self._free_pattern = transposed(self._zero)

    def _matrices(self) -> tuple[tuple[Block, ...], sparse.csc_array]:
        pairs, values = zip(self._data.blocks, self._slack_patterns, strict=True), self._values
        slacks = [replace(placed.block, shift=pattern.filled(values)) for placed, pattern in pairs]
        blocks = (*slacks, *(pattern.filled(values) for pattern in self._patterns))
        return blocks, self._free_pattern.filled(values)

    def _quadratic(self) -> sparse.csc_array | None:
        """P for the program's y, before the objective is scaled."""
        if self._data.P is None:
            return None
        scale = sparse.diags_array(self._column_scale)
        return (self._b_size * scale @ self._data.P[:, self._columns][self._columns] @ scale).tocsc()

    def _other_costs(self) -> float:
        self._P = self._quadratic()
        return 0.0 if self._P is None else float(abs(self._P).max())

    def _fill(self, data: ConeData) -> None:
        super()._fill(data)
        P = None if self._P is None else self._P / self._c_size
        self.curvature = Curvature(P, [cone for cone, _ in data.curved]) if data.is_curved else None

    def _right_sides(self, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        slacks = flatten([stack for placed in self._data.blocks for stack in placed.block.adjoint(b)])
        return -c, np.concatenate([slacks, self._unpack @ b[self._cone_rows]]), b[self._zero], 0.0

    def outcome(self, solution: Solution) -> Outcome:
        swapped = {Outcome.INFEASIBLE: Outcome.UNBOUNDED, Outcome.UNBOUNDED: Outcome.INFEASIBLE}
        return swapped.get(solution.outcome, solution.outcome)

    def point(self, solution: Solution) -> Point:
        data, stated = self._data, self._stated
        z, slacks = np.zeros(self._height), [placed.block for placed in data.blocks]
        for block, stacks in zip(slacks, views(slacks, solution.x), strict=True):
            z += block.apply(stacks)
        z[self._zero] = solution.u
        z[self._cone_rows] = self._pack @ solution.x[flat_length(slacks) :]
        x, z = self._unscaled(solution.y, z)
        left = (0.0 if self.outcome(solution) == Outcome.UNBOUNDED else data.b) - data.A @ x
        of_slacks = (flatten(block.adjoint(left)) for block in slacks)
        written = [stated.blocks[k].block for k in self._written]
        flat = coordinates.basis(coordinates.cones_of(written)) @ x[len(stated.c) :] if written else x
        of_written = iter(split_flat(flat, written))
        flats = [next(of_written if k in self._written else of_slacks) for k in range(len(stated.blocks))]
        return Point(x[: len(stated.c)], flats, z[: len(stated.b)])


class PrimalForm(StandardForm):
    """The slacks s and the blocks are the program's x, and the problem's rows are its equations.

    Most cones only say that some variables lie in them: each of their rows holds one variable alone. Such a
    row is solved for its variable, which leaves an equation and a free variable less. The entries `_pivots`
    are those variables', and each variable is then (b - s)/pivot.
    """

    _restriction: Restriction | None = None

    def __init__(self, data: ConeData) -> None:
        super().__init__(data, [k for k, placed in enumerate(data.blocks) if not placed.is_scaled])
        self._pivots = self._entries_alone_in_their_rows()
        self.order = len(data.zero) + len(self._cone_rows) + len(self._columns) - 2 * len(self._pivots)

    def _entries_alone_in_their_rows(self) -> np.ndarray:
        """One in a cone row for each variable that has any. PSD cones go first, since they gain the most."""
        rows, entry = self._cone_rows[::-1], np.zeros(self._height, dtype=int)
        entry[self._i] = np.arange(len(self._i))
        counts = np.bincount(self._i, minlength=self._height)
        counts[joined(placed.block.shift.indices for placed in self._data.blocks)] = 0
        entries = entry[rows[counts[rows] == 1]]
        return entries[np.unique(self._j[entries], return_index=True)[1]]

    def _scaling_rules(self) -> tuple[np.ndarray, np.ndarray]:
        is_fixed = np.zeros(self._height, dtype=bool)
        is_fixed[joined(placed.block.shift.indices for placed in self._data.blocks if placed.is_scaled)] = (
            True
        )
        return np.arange(self._height), is_fixed

    def _lay_out_program(self) -> None:
        self._solved, self._replaced = self._i[self._pivots], self._j[self._pivots]
        self._stay_free = np.setdiff1d(np.arange(len(self._columns)), self._replaced)
        unsolved = np.setdiff1d(self._cone_rows, self._solved)
        self._rows = np.concatenate([self._zero, unsolved])
        equation, height = numbered(self._rows, self._height), len(self._rows)
        # A variable that was solved for moves its entries to the slack of its row.
        slack_of = np.full(len(self._columns), -1)
        slack_of[self._replaced] = self._solved
        self._patterns = self._block_patterns(
            equation[np.append(self._i, unsolved)], np.append(slack_of[self._j], unsolved), height
        )
        free_columns = numbered(self._stay_free, len(self._columns))[self._j]
        self._free_pattern = Pattern(equation[self._i], free_columns, (height, len(self._stay_free)))
        shifts = [placed.block.shift for placed in self._data.blocks]
        self._shift_patterns = [
            Pattern(
                np.where(shift.data != 0, equation[shift.indices], -1),
                columns_of(shift),
                (height, shift.shape[1]),
            )
            for shift in shifts
        ]
        self._scaled_blocks: dict[int, Block] = {}
        self._block_length = flat_length([placed.block for placed in self._data.blocks])

    def _block(self, position: int, placed: PlacedBlock) -> Block:
        """On the program's rows. One that came scaled never changes, and is kept."""
        if not placed.is_scaled or position not in self._scaled_blocks:
            shift = placed.block.shift
            values = shift.data * self._row_scale[shift.indices] * self._block_scale[position]
            block = replace(placed.block, shift=self._shift_patterns[position].filled(values))
            if not placed.is_scaled:
                return block
            self._scaled_blocks[position] = block
        return self._scaled_blocks[position]

    def _matrices(self) -> tuple[tuple[Block, ...], sparse.csc_array]:
        self._inverses = np.zeros(len(self._columns))
        self._inverses[self._replaced] = 1 / self._values[self._pivots]
        values = np.append(
            -self._values * self._inverses[self._j], np.ones(len(self._rows) - len(self._zero))
        )
        blocks = (self._block(k, placed) for k, placed in enumerate(self._data.blocks))
        slacks = (pattern.filled(values) for pattern in self._patterns)
        return (*blocks, *slacks), self._free_pattern.filled(self._values)

    def _block_costs(self) -> np.ndarray:
        pairs = zip(self._data.blocks, self._block_scale, strict=True)
        if all(placed.cost is None for placed in self._data.blocks):
            return np.zeros(self._block_length)
        return np.concatenate([flat_costs([placed]) * scale for placed, scale in pairs])

    def _other_costs(self) -> float:
        return float(np.abs(self._block_costs()).max(initial=0.0))

    def _right_sides(self, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        self._origin, on_slacks = self._solution_of(b), np.zeros(self._height)
        terms = self._values * self._origin[self._j]
        rhs, sizes = (
            b - np.bincount(self._i, terms, self._height),
            np.bincount(self._i, np.abs(terms), self._height),
        )
        rhs[np.abs(rhs) <= tolerances.SUM_ROUNDING * sizes] = 0  # x ≥ 1 with Σx ≤ n must stay feasible
        on_slacks[self._solved] = -(c * self._inverses)[self._replaced]
        cost = np.append(self._block_costs() / self._c_size, self._unpack @ on_slacks[self._cone_rows])
        return rhs[self._rows], cost, c[self._stay_free], float(c @ self._origin)

    def _solution_of(self, b: np.ndarray) -> np.ndarray:
        """The x that gives b in the solved rows, with 0 for the other variables."""
        x = np.zeros(len(self._columns))
        x[self._replaced] = b[self._solved]
        return x * self._inverses

    @property
    def is_restricted(self) -> bool:
        return self._restriction is not None

    def restricted(self, restriction: Restriction) -> PrimalForm:
        """The same form, with a restriction of its program to solve."""
        form = copy.copy(self)
        form._restriction, form.program = restriction, restriction.program
        return form

    def point(self, solution: Solution) -> Point:
        program = self.program
        if self._restriction:
            program, solution = self._restriction.original, self._restriction.restore(solution)
        z, is_point = np.zeros(self._height), solution.outcome != Outcome.INFEASIBLE
        variables, s = self._origin * (solution.outcome != Outcome.UNBOUNDED), np.zeros(self._height)
        if len(self._cone_rows):
            s[self._cone_rows] = self._pack @ solution.x[self._block_length :]
            variables -= self._solution_of(s)
            slack = program.cost * is_point - program.adjoint(solution.y)
            z[self._cone_rows] = self._pack @ slack[self._block_length :]
        variables[self._stay_free], z[self._zero] = solution.u, -solution.y[: len(self._zero)]
        x, z = self._unscaled(variables, z)
        flats = split_flat(solution.x, program.blocks[: len(self._block_scale)])
        return Point(x, list(map(mul, flats, self._block_scale * self._b_size)), z)
