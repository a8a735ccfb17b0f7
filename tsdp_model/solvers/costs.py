"""Predicted time and memory of each method, from a program's sizes. The rates are for two cores."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from ..conic.elimination import MAX_FILL
from ..conic.program import ConeStack, GramBlock, Program, frequency_kind
from ..conic.triangles import real_size
from .interior_point.assembly import explicit_work, structured_work

_ITERATIONS = 18


def cubes(cones: Sequence[ConeStack]) -> float:
    """The work of one dense operation on every matrix."""
    return sum(
        float(cone.length) * cone.size * (1 + (cone.kind == "hermitian"))
        for cone in cones
        if cone.kind != "soc"
    )


def interior_point_seconds(program: Program) -> float:
    grams = [block for block in program.blocks if isinstance(block, GramBlock)]
    assembly = sum(min(explicit_work(block), structured_work(block)) for block in grams)
    cholesky = float(program.rows + program.free.shape[1]) ** 3 / 3
    overhead = 4e-4 * (1 + len(program.cones))
    return _ITERATIONS * (overhead + (cholesky + assembly) / 1e11 + cubes(program.cones) / 3e8)


def first_order_iteration_seconds(program: Program) -> float:
    return 1e-4 * (2 + len(program.cones)) + cubes(program.cones) / 2e9 + len(program.cost) / 3e7


def interior_point_bytes(program: Program) -> float:
    return 8.0 * (program.rows + program.free.shape[1]) ** 2 + 400.0 * len(program.cost)


def sparse_seconds(program: Program) -> float:
    """Clarabel's KKT matrix has a dense block for each cone, which ties up the rows that it touches."""
    own = coupling = 0.0
    for block in program.blocks:
        for cone in block.cones:
            order = 1.0 if cone.kind == "soc" else real_size(cone) * (real_size(cone) + 1) / 2
            touched = min(program.rows, block.shift.nnz / cone.copies)
            own += cone.copies * ((order + touched) * order * (order / 1e10 + touched / 1e10 + 3e-8) + 2e-6)
            coupling += cone.copies * touched**3
    return _ITERATIONS * (own + min(coupling, float(program.rows) ** 3) / 2e10)


def suits_first_order(program: Program) -> bool:
    """Whether one block reaches nearly every equation. A·Aᵀ is then close to diagonal."""
    reached = (len(np.unique(block.shift.indices)) for block in program.blocks if block.cones[0].copies == 1)
    return max(reached, default=0) >= 0.75 * program.rows


# Before a program is built, its cost comes from the problem's degrees. These are the seconds for each of
# `features`, fitted on the interior-point method by benchmarks/patterns.py.
COEFFICIENTS = np.array([9.1e-3, 0, 9.2e-6, 1.1e-7, 0, 9.8e-12])
# Sizes are capped here, so that their cubes stay finite.
_HUGE = 10**30


@dataclass(frozen=True)
class Degrees:
    """A problem's number of variables and its degrees. Simple equalities tie only a few moments together."""

    variables: int
    objective: int
    inequalities: Sequence[int]
    equalities: Sequence[int]
    has_simple_equalities: bool


def relaxation_seconds(cliques: Sequence[Degrees], level: int, l0: int = 1, li: int = 1) -> float:
    """The cost of a relaxation that is not built yet. A dense one has a single clique."""
    overhead, rates = COEFFICIENTS[0], COEFFICIENTS[1:]
    return float(overhead + sum(rates @ features(clique, level, l0, li)[1:] for clique in cliques))


def features(degrees: Degrees, level: int, l0: int = 1, li: int = 1) -> np.ndarray:
    """1, Σ n, Σ n², Σ n³ over the blocks' real orders n, and the square and cube of the number of moments.

    The paper's model is the cubic in the orders. It lacks the number of moments, which no l changes and
    which decides the cost of most relaxations. The sizes are estimates of those after presolve.
    """
    n, equalities = degrees.variables, degrees.equalities
    is_odd = all(degree % 2 for degree in degrees.inequalities) and max(equalities, default=1) == 1
    pruned = int(is_odd and degrees.objective < 2 * level)
    bases = [(level - pruned, l0), *((level - (degree + 1) // 2, li) for degree in degrees.inequalities)]
    orders = []
    for degree, l in bases:
        size = min(-(-comb(n + degree, n) // l), _dimension(n, degree, equalities), _HUGE)
        orders += [size * (1.0 if frequency_kind(k, l) == "real" else 2.0) for k in range(l // 2 + 1)]
    every, left = (_dimension(n, 2 * level - pruned, own) for own in ([], equalities))
    # Elimination that would fill the program in is not done, and the multipliers then add to its order.
    is_eliminated = degrees.has_simple_equalities or (every - left) * left <= MAX_FILL
    moments = float(min(left if is_eliminated else 2 * every - left, _HUGE))
    return np.array([1, *(np.sum(np.power(orders, k)) for k in (1, 2, 3)), moments**2, moments**3])


def _dimension(n: int, degree: int, equalities: Sequence[int]) -> int:
    """The number of monomials left by equalities of these degrees, if they are in general position."""
    counts = [comb(n + d, n) for d in range(degree + 1)]
    for step in sorted(equalities)[:n]:
        counts = [value - (counts[d - step] if d >= step else 0) for d, value in enumerate(counts)]
    return max(counts[-1], 1)
