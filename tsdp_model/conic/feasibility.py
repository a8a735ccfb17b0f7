"""Whether one side of a solution is feasible, in a measure that no choice of units changes.

A solver measures a residual against the largest number, and so overlooks whatever is small in its units. Here
each equation must hold against the terms in it, and each matrix be PSD against its own diagonal. Both
may miss by rounding. If the test `is_strict`, the matrices must instead have that much room.
"""

import numpy as np

from ..tuning import tolerances
from .centring import dense
from .program import Program, Solution, flatten
from .projections import is_inside
from .rays import entry_sizes


def is_primal_feasible(program: Program, solution: Solution, is_strict: bool) -> bool:
    (A, B), share = dense(program), tolerances.DATA_ROUNDING
    sizes = flatten([entry_sizes(stack, 0.0) for stack in program.stacks(np.abs(solution.x))])
    misses = program.rhs - A @ solution.x - B @ solution.u
    terms = np.abs(program.rhs) + abs(A) @ sizes + abs(B) @ np.abs(solution.u)
    return _are_met(misses, terms, share) and _is_in_cones(program, solution.x, sizes, share, is_strict)


def is_dual_feasible(program: Program, solution: Solution, is_strict: bool) -> bool:
    """The last digits of y may change for it, by the least step that meets its equations."""
    (A, B), y, share = dense(program), solution.y, tolerances.DATA_ROUNDING
    sizes = np.abs(program.cost) + np.abs(y) @ abs(A)
    lengths = np.maximum(np.abs(y), _least_noticed(program, A, sizes))
    terms = np.abs(program.free_cost) + lengths @ abs(B)
    misses = program.free_cost - y @ B
    if not _are_met(misses, terms, share) and _are_met(misses, terms, tolerances.LAST_DIGITS):
        y = y + lengths * _least_step(B.T * lengths, misses, terms)
        misses = program.free_cost - y @ B
    return _are_met(misses, terms, share) and _is_in_cones(
        program, program.cost - y @ A, sizes, share, is_strict
    )


def _least_step(matrix: np.ndarray, misses: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The shortest solution of matrix·step = misses, or 0 if it reaches beyond the last digits."""
    weights = 1 / np.where(terms > 0, terms, 1.0)
    step = np.linalg.lstsq(matrix * weights[:, None], weights * misses, rcond=tolerances.LAST_DIGITS)[0]
    return step * (np.abs(step).max() <= tolerances.TINY)


def _least_noticed(program: Program, A: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For each entry of y, the least change that a cone would notice. One that is in no cone has 0."""
    units = flatten([entry_sizes(stack, 0.0) for stack in program.stacks(sizes)])
    changes = np.divide(units, np.abs(A), out=np.full(A.shape, np.inf), where=A != 0)
    least = changes.min(axis=1, initial=np.inf)
    return np.where(np.isfinite(least), least, 0.0)


def _are_met(misses: np.ndarray, terms: np.ndarray, share: float) -> bool:
    return bool((np.abs(misses) <= share * terms).all())


def _is_in_cones(
    program: Program, vector: np.ndarray, magnitudes: np.ndarray, share: float, is_strict: bool
) -> bool:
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
        # A change of each entry by the share moves an eigenvalue by up to the order times that.
        margin = stack.shape[1] * share
        if is_strict:
            identity = np.eye(stack.shape[1] if stack.ndim == 3 else 1, stack.shape[1])
            scaled, margin = scaled + identity * (units == 0), -margin
        if not is_inside(scaled, margin):
            return False
    return True
