"""The simplex method for small programs with bounded columns. Nothing that it returns is trusted.

The n bounds and the rows are all *constraints*, numbered in that order. A vertex has n `active` ones, and
the dense `inverse` of their matrix. So a pivot takes a few microseconds, and a new box needs no set-up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...solvers.interior_point.compiled.jit import compiled, inner
from .program import Program

OPTIMAL, INFEASIBLE, CUT_OFF, FAILED = range(4)

# In the program's scaled units.
FEASIBLE = 1e-7
LEAST_PIVOT = 1e-8
DUAL_SLACK = 1e-10
NEGLIGIBLE = 1e-13
# Random costs of this size keep ties from stalling the method.
PERTURBATION = 1e-7


class Vertex(NamedTuple):
    """Each constraint has a value between `low` and `high`, and a Devex weight in `norms`.

    An active one is at its low side if its entry of `sides` is 1. Its multiplier is in `duals`, and those of
    the rows end up in `weights`. `along` and `change` are for the work of a pivot, and `counts` has their
    number and the entries of the inverse that they have changed.
    """

    costs: np.ndarray
    low: np.ndarray
    high: np.ndarray
    values: np.ndarray
    norms: np.ndarray
    change: np.ndarray
    active: np.ndarray
    sides: np.ndarray
    duals: np.ndarray
    along: np.ndarray
    inverse: np.ndarray
    weights: np.ndarray
    counts: np.ndarray


def first_vertex(program: Program, low: np.ndarray, high: np.ndarray) -> Vertex:
    """A corner of the box. The objective's own ends would make every vertex a tie, so they are far off."""
    n, m, objective = len(low), len(program.lower), program.objective
    costs = PERTURBATION * np.random.default_rng(0).uniform(1, 2, n) / np.maximum(high - low, 1)
    costs[objective] = 1
    lows, highs = np.append(low, program.lower), np.append(high, program.upper)
    lows[objective], highs[objective] = low[objective] - 10, np.inf
    return Vertex(
        costs=costs,
        low=lows,
        high=highs,
        values=np.zeros(n + m),
        norms=np.ones(n + m),
        change=np.zeros(n + m),
        active=np.arange(n),
        sides=np.ones(n),
        duals=np.zeros(n),
        along=np.zeros(n),
        inverse=np.eye(n),
        weights=np.zeros(m),
        counts=np.zeros(2, dtype=np.intp),
    )


@compiled
def move_to(program: Program, vertex: Vertex, low: np.ndarray, high: np.ndarray) -> None:
    """Take a new box. If rounding has spoilt the inverse, begin again at a corner."""
    n, inverse, values, duals = len(low), vertex.inverse, vertex.values, vertex.duals
    for j in range(n):
        if j != program.objective:
            vertex.low[j], vertex.high[j] = low[j], high[j]
    for _ in range(2):
        duals[:] = 0
        for j in range(n):
            cost, line = vertex.costs[j], inverse[j]
            for q in range(n):
                duals[q] += cost * line[q]
        for q in range(n):
            k = vertex.active[q]
            if vertex.high[k] < np.inf and abs(duals[q]) > DUAL_SLACK:
                vertex.sides[q] = np.sign(duals[q])
            vertex.along[q] = vertex.low[k] if vertex.sides[q] > 0 else vertex.high[k]
        for j in range(n):
            values[j] = _dot(inverse[j], vertex.along)
        for k in range(len(program.lower)):
            values[n + k] = 0
            for e in range(program.starts[k], program.starts[k + 1]):
                values[n + k] += program.values[e] * values[program.columns[e]]
        is_accurate = True
        for q in range(n):
            is_accurate &= abs(values[vertex.active[q]] - vertex.along[q]) < FEASIBLE / 2
        if is_accurate:
            break
        inverse[:] = 0
        for q in range(n):
            inverse[q, q], vertex.active[q], vertex.sides[q] = 1, q, 1
    vertex.norms[:] = 1


@inner
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    """In four sums, which do not wait for each other."""
    a = b = c = d = 0.0
    for q in range(0, len(first) - 3, 4):
        a += first[q] * second[q]
        b += first[q + 1] * second[q + 1]
        c += first[q + 2] * second[q + 2]
        d += first[q + 3] * second[q + 3]
    for q in range(len(first) // 4 * 4, len(first)):
        a += first[q] * second[q]
    return a + b + c + d


@compiled
def solve(program: Program, vertex: Vertex, cutoff: float) -> int:
    """The dual method, until the vertex is feasible or above the cutoff, or `weights` are a ray."""
    n, values, along, duals, sides = (
        len(vertex.active),
        vertex.values,
        vertex.along,
        vertex.duals,
        vertex.sides,
    )
    status, entering, sign = FAILED, -1, 0.0
    for _ in range(2 * len(values)):
        if values[program.objective] > cutoff:
            status = CUT_OFF
            break
        entering, worst = -1, 0.0
        for k in range(len(values)):
            miss = max(vertex.low[k] - values[k], values[k] - vertex.high[k])
            if miss > FEASIBLE and miss * miss > worst * vertex.norms[k]:
                entering, worst = k, miss * miss / vertex.norms[k]
        if entering < 0:
            status = OPTIMAL
            break
        sign = 1.0 if values[entering] < vertex.low[entering] else -1.0
        _express(program, vertex, entering)
        leaving = _leaving(vertex, sign)
        if leaving < 0:
            status = INFEASIBLE
            break
        step = max(sides[leaving] * duals[leaving], 0.0) / abs(along[leaving])
        for q in range(n):
            duals[q] -= sign * step * along[q]
        duals[leaving], sides[leaving] = sign * step, sign
        _direction(program, vertex, leaving)
        _pivot(vertex, entering, leaving)
    if status == INFEASIBLE:
        _weigh(vertex, along, -sign)
        if entering >= n:
            vertex.weights[entering - n] = sign
    else:
        _weigh(vertex, duals, 1.0)
    return status


@compiled
def aim_at(program: Program, vertex: Vertex, column: int, sign: float) -> None:
    """The primal method, which minimizes sign times a column from a feasible vertex."""
    duals, sides = vertex.inverse[column], vertex.sides
    for _ in range(len(duals)):
        leaving, steepest = -1, LEAST_PIVOT
        for q in range(len(duals)):
            if -sign * sides[q] * duals[q] > steepest and not _is_equality(vertex, vertex.active[q]):
                leaving, steepest = q, -sign * sides[q] * duals[q]
        if leaving < 0:
            break
        _direction(program, vertex, leaving)
        entering = _entering(vertex, sides[leaving])
        if entering < 0:
            break
        sides[leaving] = -np.sign(sides[leaving] * vertex.change[entering])
        _express(program, vertex, entering)
        _pivot(vertex, entering, leaving)
    _weigh(vertex, duals, sign)


@inner
def _weigh(vertex: Vertex, multipliers: np.ndarray, sign: float) -> None:
    vertex.weights[:] = 0
    for q, k in enumerate(vertex.active):
        if k >= len(multipliers):
            vertex.weights[k - len(multipliers)] = sign * multipliers[q]


@inner
def _is_equality(vertex: Vertex, k: int) -> bool:
    return vertex.high[k] - vertex.low[k] < FEASIBLE / 10


@inner
def _express(program: Program, vertex: Vertex, k: int) -> None:
    """Write a constraint in the active ones."""
    along, n = vertex.along, len(vertex.along)
    for q in range(n):
        along[q] = vertex.inverse[k, q] if k < n else 0.0
    if k >= n:
        for e in range(program.starts[k - n], program.starts[k - n + 1]):
            value, line = program.values[e], vertex.inverse[program.columns[e]]
            for q in range(n):
                along[q] += value * line[q]


@inner
def _leaving(vertex: Vertex, sign: float) -> int:
    """Harris's test: the largest pivot among the multipliers that reach 0 first, or nearly."""
    longest, leaving, largest = np.inf, -1, 0.0
    for is_choosing in range(2):
        for q in range(len(vertex.along)):
            pivot, k = sign * vertex.sides[q] * vertex.along[q], vertex.active[q]
            if pivot < LEAST_PIVOT or _is_equality(vertex, k):
                continue
            dual = max(vertex.sides[q] * vertex.duals[q], 0.0)
            if not is_choosing:
                longest = min(longest, (dual + DUAL_SLACK) / pivot)
            elif dual <= longest * pivot and pivot > largest:
                leaving, largest = q, pivot
    return leaving


@inner
def _entering(vertex: Vertex, sign: float) -> int:
    """The same test for the constraints that a move by sign times the `change` meets first."""
    longest, entering, largest = np.inf, -1, 0.0
    for is_choosing in range(2):
        for k in range(len(vertex.change)):
            pivot, value = abs(vertex.change[k]), vertex.values[k]
            if pivot < 10 * LEAST_PIVOT:
                continue
            room = max(vertex.high[k] - value if sign * vertex.change[k] > 0 else value - vertex.low[k], 0.0)
            if not is_choosing:
                longest = min(longest, (room + FEASIBLE) / pivot)
            elif room <= longest * pivot < np.inf and pivot > largest:
                entering, largest = k, pivot
    return entering


@inner
def _direction(program: Program, vertex: Vertex, leaving: int) -> None:
    """How each constraint changes as one active constraint does, and the others stay."""
    n, change = len(vertex.along), vertex.change
    change[:] = 0
    for j in range(n):
        if abs(vertex.inverse[j, leaving]) > NEGLIGIBLE:
            change[j] = share = vertex.inverse[j, leaving]
            for e in range(program.column_starts[j], program.column_starts[j + 1]):
                change[n + program.column_rows[e]] += share * program.column_values[e]


@inner
def _pivot(vertex: Vertex, entering: int, leaving: int) -> None:
    """With the entering constraint `along` the active ones, and the leaving one's `change`."""
    n, along, change = len(vertex.along), vertex.along, vertex.change
    scale = 1 / along[leaving]
    for j in range(n):
        line, share = vertex.inverse[j], change[j] * scale
        if share:
            for q in range(n):
                line[q] -= share * along[q]
            vertex.counts[1] += n
        line[leaving] = share
    target = vertex.low[entering] if vertex.sides[leaving] > 0 else vertex.high[entering]
    distance, norm = (target - vertex.values[entering]) * scale, vertex.norms[entering] * scale * scale
    for k in range(len(change)):
        vertex.values[k] += distance * change[k]
        vertex.norms[k] = max(vertex.norms[k], change[k] * change[k] * norm)
    vertex.values[entering], vertex.active[leaving] = target, entering
    vertex.counts[0] += 1
