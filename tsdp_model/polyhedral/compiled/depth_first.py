"""The loop of a subtree: narrow a box, solve its program, check the answer, and split an integer."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...solvers.interior_point.compiled.jit import compiled, inner
from ...tuning.polyhedral import PRIOR
from ...tuning.precision import SOLVER_NOISE
from . import narrowing, simplex
from .program import Program
from .simplex import CUT_OFF, OPTIMAL, Vertex

# The program is solved this far past the cutoff, to make up for its random costs.
MARGIN = 1e-5


class Stack(NamedTuple):
    """The open boxes, of which the last goes first.

    Each is a case of a split at one of the `columns`, and `is_up` or down. It is `amounts` away from its
    parent's solution, which had one of the `heights`. `counts` has the numbers of open boxes, of solved ones,
    and of conflicts. A box whose bound is at least `goal[0]` is closed, and `goal[1]` is the least such.
    """

    low: np.ndarray
    high: np.ndarray
    columns: np.ndarray
    is_up: np.ndarray
    amounts: np.ndarray
    heights: np.ndarray
    counts: np.ndarray
    goal: np.ndarray


class Memory(NamedTuple):
    """The pseudocosts of each column, down and up, and as `conflicts` the latest sums that have closed a box.

    The other arrays are room for `narrowing`.
    """

    gains: np.ndarray
    counts: np.ndarray
    conflicts: np.ndarray
    total: np.ndarray
    has_moved: np.ndarray
    is_due: np.ndarray


@compiled
def search(
    program: Program, vertex: Vertex, stack: Stack, memory: Memory, most_nodes: int, most_pivots: int
) -> bool:
    """Say whether it stopped at a box that it can neither close nor split, which is then the last."""
    objective = program.objective
    while (
        0 < stack.counts[0] < len(stack.low)
        and stack.counts[1] < most_nodes
        and vertex.counts[0] < most_pivots
    ):
        top = stack.counts[0] - 1
        low, high = stack.low[top], stack.high[top]
        stack.counts[1] += 1
        is_open = _narrowed(program, stack, memory, top) and _solved(program, vertex, stack, memory, top)
        is_below = is_open and vertex.values[objective] < high[objective]
        height = vertex.values[objective] if is_below else high[objective]
        if stack.amounts[top] > 0:
            side, column = int(stack.is_up[top]), stack.columns[top]
            memory.gains[side, column] += max(height - stack.heights[top], 0.0) / stack.amounts[top]
            memory.counts[side, column] += 1
            stack.amounts[top] = 0
        if is_open and low[objective] >= stack.goal[0]:
            stack.goal[1], is_open = min(stack.goal[1], low[objective]), False
        if not is_open:
            stack.counts[0] -= 1
            continue
        column = _chosen(program, vertex.values, memory)
        if column < 0:
            return True
        _split(stack, column, vertex.values[column], height)
    return False


@inner
def _narrowed(program: Program, stack: Stack, memory: Memory, top: int) -> bool:
    low, high, has_moved = stack.low[top], stack.high[top], memory.has_moved
    if low[program.objective] > high[program.objective]:
        return False
    has_moved[:] = False
    has_moved[stack.columns[top]] = True
    if not narrowing.by_rows(program, low, high, has_moved, memory.is_due):
        return False
    for k in range(min(stack.counts[2], len(memory.conflicts))):
        if not narrowing.by_sum(program, memory.conflicts[k], low, high, has_moved):
            return False
    return narrowing.by_rows(program, low, high, has_moved, memory.is_due)


@inner
def _solved(program: Program, vertex: Vertex, stack: Stack, memory: Memory, top: int) -> bool:
    """Whether the box is still open. The sum that closes it is kept, since it holds on every other."""
    low, high, total = stack.low[top], stack.high[top], memory.total
    simplex.move_to(program, vertex, low, high)
    cutoff, status = high[program.objective] + MARGIN, CUT_OFF
    while status == CUT_OFF:
        status, cutoff = simplex.solve(program, vertex, cutoff), np.inf
        narrowing.add_up(program, vertex.weights, total)
        if not narrowing.by_sum(program, total, low, high, memory.has_moved):
            kept = memory.conflicts[stack.counts[2] % len(memory.conflicts)]
            for j in range(len(total)):
                kept[j] = total[j]
            stack.counts[2] += 1
            return False
    if status != OPTIMAL:
        vertex.values[:] = np.nan
    return narrowing.by_rows(program, low, high, memory.has_moved, memory.is_due)


@inner
def _chosen(program: Program, point: np.ndarray, memory: Memory) -> int:
    """The fractional integer with the largest product of expected gains, or -1."""
    gains, counts, gain, count = memory.gains, memory.counts, 0.0, 0.0
    for j in range(len(program.is_integer)):
        gain += gains[0, j] + gains[1, j]
        count += counts[0, j] + counts[1, j]
    mean = gain / count if gain > 0 else 1.0
    best, highest = -1, 0.0
    for j in range(len(program.is_integer)):
        below = point[j] - np.floor(point[j])
        if program.is_integer[j] and SOLVER_NOISE < below < 1 - SOLVER_NOISE:
            score = below * (1 - below)
            for side in range(2):
                score *= (gains[side, j] + PRIOR * mean) / (counts[side, j] + PRIOR) + SOLVER_NOISE * mean
            if score > highest:
                best, highest = j, score
    return best


@inner
def _split(stack: Stack, column: int, value: float, height: float) -> None:
    """Replace the last box by its cases, with the nearer one last. One that is empty is left out."""
    top, floor = stack.counts[0] - 1, np.floor(value)
    low, high, count = stack.low[top, column], stack.high[top, column], top
    for j in range(stack.low.shape[1]):
        stack.low[top + 1, j], stack.high[top + 1, j] = stack.low[top, j], stack.high[top, j]
    for turn in range(2):
        is_up = (value - floor > 0.5) == (turn == 1)
        first, last = (max(floor + 1, low), high) if is_up else (low, min(floor, high))
        if first <= last:
            stack.low[count, column], stack.high[count, column] = first, last
            stack.columns[count], stack.is_up[count], stack.heights[count] = column, is_up, height
            stack.amounts[count] = floor + 1 - value if is_up else value - floor
            count += 1
    stack.counts[0] = count
