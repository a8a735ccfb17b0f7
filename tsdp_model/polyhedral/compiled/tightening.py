"""The kernel that minimizes and maximizes some columns over a program."""

import numpy as np

from ...solvers.interior_point.compiled.jit import compiled
from . import narrowing, simplex
from .depth_first import Memory
from .narrowing import WORTH_MOVING
from .program import Program
from .simplex import OPTIMAL, Vertex


@compiled
def tighten(
    program: Program,
    vertex: Vertex,
    memory: Memory,
    low: np.ndarray,
    high: np.ndarray,
    is_wanted: np.ndarray,
    most_pivots: int,
) -> bool:
    """Narrow the ends that are wanted, low ones in row 0. False if the box has no point.

    An end that some solution has nearly reached cannot move much, and is no longer wanted.
    """
    objective, values = program.objective, vertex.values
    simplex.move_to(program, vertex, low, high)
    status = simplex.solve(program, vertex, np.inf)
    vertex.high[objective] = max(high[objective], values[objective])
    while True:
        narrowing.add_up(program, vertex.weights, memory.total)
        if not narrowing.by_sum(program, memory.total, low, high, memory.has_moved):
            return False
        # The nearest end takes the fewest pivots.
        column, side, nearest = -1, 0, np.inf
        for j in range(len(low)):
            for end in range(2):
                distance = (high[j] - values[j] if end else values[j] - low[j]) / (high[j] - low[j])
                is_wanted[end, j] &= distance > WORTH_MOVING
                if is_wanted[end, j] and distance < nearest:
                    column, side, nearest = j, end, distance
        if column < 0 or status != OPTIMAL or vertex.counts[0] > most_pivots:
            return narrowing.by_rows(program, low, high, memory.has_moved, memory.is_due)
        is_wanted[side, column] = False
        simplex.aim_at(program, vertex, column, 1.0 - 2 * side)
