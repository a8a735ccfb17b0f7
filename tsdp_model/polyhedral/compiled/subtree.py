"""A search of one box in the kernels, as Python sees it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...intervals.rows import Rows
from ...solvers.interior_point.compiled.jit import Kernel, typeof
from ...tuning import polyhedral as tuning
from ..branching import Case, Pseudocosts
from . import depth_first, narrowing, simplex, tightening
from .depth_first import Memory, Stack
from .program import Scaled, scaled

# So many boxes may be open at a time, and so many conflicts are kept.
DEEPEST = 100
CONFLICTS = 20
# The most work of a search, which cannot be interrupted, and of a tightening.
SEARCH_WORK = 0.4
TIGHTENING_WORK = 0.02


class Subtree:
    """It starts with the whole box, and adds what it learns to the pseudocosts."""

    def __init__(self, problem: Scaled, pseudocosts: Pseudocosts) -> None:
        self._problem, self._pseudocosts = problem, pseudocosts
        program, free, n = problem.program, problem.free, len(problem.free)
        self._unit = problem.scales[program.objective]
        self._vertex = simplex.first_vertex(program, problem.low, problem.high)
        self._size = len(program.values) + len(self._vertex.values)
        self._stack = Stack(
            low=np.tile(problem.low, (DEEPEST, 1)),
            high=np.tile(problem.high, (DEEPEST, 1)),
            columns=np.zeros(DEEPEST, dtype=np.intp),
            is_up=np.zeros(DEEPEST, dtype=bool),
            amounts=np.zeros(DEEPEST),
            heights=np.zeros(DEEPEST),
            counts=np.array([1, 0, 0], dtype=np.intp),
            goal=np.full(2, np.inf),
        )
        self._memory = Memory(
            gains=np.ascontiguousarray(pseudocosts.gains[:2, free] / self._unit),
            counts=np.ascontiguousarray(pseudocosts.counts[:2, free]),
            conflicts=np.empty((CONFLICTS, n + 1)),
            total=np.empty(n + 1),
            has_moved=np.zeros(n, dtype=bool),
            is_due=np.zeros(len(program.lower), dtype=bool),
        )

    def split(self, cases: Sequence[Case], height: float) -> None:
        """Start instead with the cases of an integer, whose solution had this height."""
        problem, stack = self._problem, self._stack
        (j,) = np.flatnonzero(problem.free == cases[0].column)
        for k, case in enumerate(reversed(cases)):
            stack.low[k, j] = max(case.lower / problem.scales[j], problem.low[j])
            stack.high[k, j] = min(case.upper / problem.scales[j], problem.high[j])
            stack.columns[k], stack.is_up[k], stack.amounts[k] = j, case.kind == 1, case.amount
        stack.heights[:], stack.counts[0] = height / self._unit, len(cases)

    def search(self, most_nodes: int, goal: float = np.inf) -> np.ndarray | None:
        """Go on until so many nodes are solved in all. A whole solution stops it, and is returned.

        A box is closed if it is empty, or if its bound reaches the height `goal`.
        """
        self._stack.goal[0] = goal / self._unit
        problem, memory, free = self._problem, self._memory, self._problem.free
        has_stopped = depth_first.search(
            problem.program, self._vertex, self._stack, memory, most_nodes, self._pivots_in(SEARCH_WORK)
        )
        self._pseudocosts.gains[:2, free] = memory.gains * self._unit
        self._pseudocosts.counts[:2, free] = memory.counts
        values = self._vertex.values[: len(free)]
        if not has_stopped or not np.isfinite(values).all():
            return None
        upper, negated = problem.ends.reshape(2, -1)
        point = np.clip(0.0, -negated, upper)
        point[free] = values * problem.scales
        return point

    def keep_below(self, height: float) -> None:
        """Leave out the box that it stopped at, and whatever is above this height."""
        ceilings = self._stack.high[:, self._problem.program.objective]
        np.minimum(ceilings, height / self._unit, out=ceilings)
        self._stack.counts[0] -= 1

    def tighten(self, columns: np.ndarray) -> None:
        """Minimize and maximize these over the whole box."""
        program, vertex, stack = self._problem.program, self._vertex, self._stack
        is_wanted = np.tile(np.isin(self._problem.free, columns), (2, 1))
        low, high, most_pivots = stack.low[0], stack.high[0], self._pivots_in(TIGHTENING_WORK)
        if not tightening.tighten(program, vertex, self._memory, low, high, is_wanted, most_pivots):
            stack.counts[0] = 0

    @property
    def boxes(self) -> np.ndarray:
        """The ends of the open ones, of which the most promising is first."""
        problem, stack, count = self._problem, self._stack, self._stack.counts[0]
        boxes = np.tile(problem.ends, (count, 1))
        boxes[:, problem.free] = stack.high[:count] * problem.scales
        boxes[:, problem.free + len(problem.ends) // 2] = -stack.low[:count] * problem.scales
        return boxes[::-1]

    @property
    def floor(self) -> float:
        """The least bound of the closed boxes, as a height."""
        return float(self._stack.goal[1] * self._unit)

    @property
    def solved(self) -> int:
        return int(self._stack.counts[1])

    @property
    def work(self) -> float:
        once, node, pivot, entry = tuning.SUBTREE_SECONDS
        pivots, changed = self._vertex.counts.tolist()
        changed += 2 * self.solved * self._vertex.inverse.size
        return once + (node * self.solved + pivot * pivots) * self._size + entry * changed

    def _pivots_in(self, work: float) -> int:
        """About a third of the inverse changes in each."""
        _, _, pivot, entry = tuning.SUBTREE_SECONDS
        return round(work / (pivot * self._size + entry * self._vertex.inverse.size / 3))


def kernels() -> list[Kernel]:
    """Their types are those of a small example. The last two call the others."""
    problem = scaled(Rows.of([{0: 1, 1: -1}], [False], [[]]), np.ones(4), np.array([False, True]), 0)
    assert problem is not None
    example = Subtree(problem, Pseudocosts.of_none(2))
    program, vertex, reals, flags = problem.program, example._vertex, problem.low, example._memory.has_moved
    stack, memory = example._stack, example._memory
    calls: list[tuple] = [
        (0.5, narrowing.by_rows, program, reals, reals, flags, flags),
        (0.2, narrowing.add_up, program, reals, reals),
        (0.2, narrowing.by_sum, program, reals, reals, reals, flags),
        (0.5, simplex.move_to, program, vertex, reals, reals),
        (1.2, simplex.solve, program, vertex, 0.0),
        (0.7, simplex.aim_at, program, vertex, 0, 0.0),
        (1.7, depth_first.search, program, vertex, stack, memory, 0, 0),
        (1.2, tightening.tighten, program, vertex, memory, reals, reals, np.array([flags]), 0),
    ]
    return [Kernel(function, tuple(map(typeof, given)), seconds) for seconds, function, *given in calls]
