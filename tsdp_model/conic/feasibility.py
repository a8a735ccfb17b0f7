"""Whether one side of a solution is feasible, in a measure that no choice of units changes.

A solver measures a residual against the largest number, and so overlooks whatever is small in its units. Here
each equation must hold against the terms in it, and each matrix be PSD against its own diagonal.
"""

import numpy as np

from ..tuning import tolerances
from .centring import dense
from .program import Program, Solution, flatten
from .projections import is_inside
from .rays import entry_sizes


def is_primal_feasible(program: Program, solution: Solution, share: float) -> bool:
    A, B = dense(program)
    sizes = flatten([entry_sizes(stack, 0.0) for stack in program.stacks(np.abs(solution.x))])
    misses = program.rhs - A @ solution.x - B @ solution.u
    terms = np.abs(program.rhs) + abs(A) @ sizes + abs(B) @ np.abs(solution.u)
    return _are_met(misses, terms, share) and _is_in_cones(program, solution.x, sizes, share)


def is_dual_feasible(program: Program, solution: Solution, share: float) -> bool:
    (A, B), y = dense(program), solution.y
    slack, sizes = program.cost - y @ A, np.abs(program.cost) + np.abs(y) @ abs(A)
    # An entry of y is as large as the least change that a cone would notice, if that is more.
    units = flatten([entry_sizes(stack, 0.0) for stack in program.stacks(sizes)])
    rooms = np.divide(units, np.abs(A), out=np.full(A.shape, np.inf), where=A != 0).min(
        axis=1, initial=np.inf
    )
    lengths = np.maximum(np.abs(y), np.where(np.isfinite(rooms), rooms, 0.0))
    misses, terms = program.free_cost - y @ B, np.abs(program.free_cost) + lengths @ abs(B)
    return _are_met(misses, terms, share) and _is_in_cones(program, slack, sizes, share)


def _are_met(misses: np.ndarray, terms: np.ndarray, share: float) -> bool:
    return bool((np.abs(misses) <= share * terms).all())


def _is_in_cones(program: Program, vector: np.ndarray, magnitudes: np.ndarray, share: float) -> bool:
    """Against the magnitudes of what went into it."""
    for stack, sizes in zip(program.stacks(vector), program.stacks(magnitudes), strict=True):
        if stack.ndim == 2:
            units = sizes.max(axis=1, keepdims=True)
        else:
            units = entry_sizes(sizes.real, 0.0)
            # Beside a diagonal entry that is exactly 0, an entry must cancel against its own terms.
            if not _are_met(stack[units == 0], np.abs(sizes[units == 0]), share):
                return False
        scaled = np.where(units > 0, stack / np.where(units > 0, units, 1.0), 0.0)
        if not is_inside(scaled, tolerances.FEASIBLE_CONES * share):
            return False
    return True
