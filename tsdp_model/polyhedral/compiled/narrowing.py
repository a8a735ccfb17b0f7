"""The kernels that a subtree's bounds rest on: interval arithmetic on rows, and on sums of rows.

They take no care of rounding, since each row's side is padded for it.
"""

import sys

import numpy as np

from ...solvers.interior_point.compiled.jit import compiled, inner
from .program import ROUNDINGS, Program

# A real column takes a new end that gains this share of its range.
WORTH_MOVING = 0.05
SWEEPS = 20
_EPSILON = sys.float_info.epsilon


@inner
def _tighten(
    j: int, slope: float, slack: float, is_integer: np.ndarray, low: np.ndarray, high: np.ndarray
) -> bool:
    """Move an end so that the term slope·zⱼ is within `slack` of its largest, and say if it has moved."""
    reach = slack / abs(slope)
    if not is_integer[j] and reach > (1 - WORTH_MOVING) * (high[j] - low[j]):
        return False
    if slope > 0:
        low[j] = np.ceil(high[j] - reach) if is_integer[j] else high[j] - reach
    else:
        high[j] = np.floor(low[j] + reach) if is_integer[j] else low[j] + reach
    return True


@compiled
def by_rows(
    program: Program, low: np.ndarray, high: np.ndarray, has_moved: np.ndarray, is_due: np.ndarray
) -> bool:
    """Narrow the box by the rows of the columns that have moved. False if it has no point."""
    starts, columns, values = program.starts, program.columns, program.values
    is_due[:] = False
    for _ in range(SWEEPS):
        is_done = True
        for j in range(len(low)):
            if has_moved[j]:
                has_moved[j] = is_done = False
                for e in range(program.column_starts[j], program.column_starts[j + 1]):
                    is_due[program.column_rows[e]] = True
        if is_done:
            break
        for k in range(len(is_due)):
            if not is_due[k]:
                continue
            is_due[k] = False
            for turn in range(2 if program.upper[k] < np.inf else 1):
                sign = 1.0 - 2 * turn
                slack = program.upper[k] if turn else -program.lower[k]
                for e in range(starts[k], starts[k + 1]):
                    slope, j = sign * values[e], columns[e]
                    slack += max(slope * high[j], slope * low[j])
                if slack < 0:
                    return False
                for e in range(starts[k], starts[k + 1]):
                    slope, j = sign * values[e], columns[e]
                    if abs(slope) * (high[j] - low[j]) > slack:
                        has_moved[j] |= _tighten(j, slope, slack, program.is_integer, low, high)
    return True


@compiled
def add_up(program: Program, weights: np.ndarray, total: np.ndarray) -> None:
    """A row that holds whatever the weights are: Σ total[j]·zⱼ is at least the last entry of `total`."""
    total[:] = 0
    size, count = 0.0, 0
    for k in range(len(weights)):
        weight = weights[k]
        side = program.lower[k] if weight > 0 else program.upper[k]
        if 1e-100 < abs(weight) < 1e100 and side < np.inf:
            size += abs(weight) * program.sizes[k]
            count += 1
            total[-1] += weight * side
            for e in range(program.starts[k], program.starts[k + 1]):
                total[program.columns[e]] += weight * program.values[e]
    total[-1] -= _EPSILON * (ROUNDINGS + count + len(total)) * size


@compiled
def by_sum(
    program: Program, total: np.ndarray, low: np.ndarray, high: np.ndarray, has_moved: np.ndarray
) -> bool:
    """Narrow the box by a row from `add_up`. False if it has no point."""
    slack, objective = -total[-1], program.objective
    for j in range(len(low)):
        slack += max(total[j] * high[j], total[j] * low[j])
    if slack < 0:
        return False
    for j in range(len(low)):
        if abs(total[j]) * (high[j] - low[j]) > slack:
            if j == objective and total[j] > 0:
                low[j] = high[j] - slack / total[j]
            else:
                has_moved[j] |= _tighten(j, total[j], slack, program.is_integer, low, high)
    return True
