"""The admissible (l₀, lᵢ) of a level, and what each is predicted to cost.

The paper's problem is a cubic in the orders of the PSD blocks. It lacks the number of moments, which no l
changes and which decides the cost of most relaxations, so that has two terms of its own here.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb, gcd

import numpy as np

from ..atoms.basis import divisors
from ..atoms.polynomial import Polynomial
from ..conic.elimination import MAX_FILL
from ..conic.program import frequency_kind
from ..lowering.putinar import Clique, half_degree, require_room
from ..modeling.problem import Problem

# Seconds for each of `features`, fitted on the interior-point method by benchmarks/patterns.py.
COEFFICIENTS = np.array([9.1e-3, 0, 9.2e-6, 1.1e-7, 0, 9.8e-12])


@dataclass(frozen=True)
class Pattern:
    """A choice of l for φ₀ and for all other multipliers, with its PSD blocks and its predicted seconds."""

    l0: int
    li: int
    block_sizes: list[tuple[int, str]]
    cost: float


def _dimension(n: int, degree: int, equalities: Sequence[int]) -> int:
    """The number of monomials left by equalities of these degrees, if they are in general position."""
    counts = [comb(n + d, n) for d in range(degree + 1)]
    for step in sorted(equalities)[:n]:
        counts = [value - (counts[d - step] if d >= step else 0) for d, value in enumerate(counts)]
    return max(counts[-1], 1)


def _is_simple(h: Polynomial) -> bool:
    """Whether an equality ties the moments together only in small groups."""
    return len(h.terms) <= 2 or all(word.count(i) % 2 == 0 for word in h.terms for i in word)


def _blocks(size: int, l: int) -> list[tuple[int, str]]:
    return [(size // l, frequency_kind(k, l)) for k in range(l // 2 + 1)]


def features(
    problem: Problem, level: int, l0: int = 1, li: int = 1, clique: Clique | None = None
) -> np.ndarray:
    """1, Σ n, Σ n², Σ n³ over the blocks' real orders n, and the square and cube of the number of moments.

    The sizes are estimates of those after presolve.
    """
    variables, numbers = clique or (problem.variables, range(1, len(problem.conditions) + 1))
    n, conditions = len(variables), [problem.conditions[number - 1] for number in numbers]
    equalities = [c.polynomial.degree for c in conditions if c.is_equality and c.polynomial.degree]
    inequalities = [c for c in conditions if not c.is_equality]
    odd = all(c.polynomial.degree % 2 for c in inequalities) and max(equalities, default=1) == 1
    pruned = odd and problem.objective.degree < 2 * level
    orders = []
    for degree, l in [(level - pruned, l0), *((level - half_degree(c), li) for c in inequalities)]:
        size = min(-(-comb(n + degree, n) // l), _dimension(n, degree, equalities))
        orders += [min(size, 10**30) * (1.0 if kind == "real" else 2.0) for _, kind in _blocks(l, l)]
    every, left = (_dimension(n, 2 * level - pruned, own) for own in ([], equalities))
    # Elimination that would fill the program in is not done, and the multipliers then add to its order.
    simple = all(_is_simple(c.polynomial) for c in conditions if c.is_equality)
    moments = float(min(left if simple or (every - left) * left <= MAX_FILL else 2 * every - left, 10**30))
    return np.array([1, *(np.sum(np.power(orders, k)) for k in (1, 2, 3)), moments**2, moments**3])


def predicted_seconds(problem: Problem, level: int, cliques: Sequence[Clique] | None = None) -> float:
    """The cost of the plain relaxation, dense or on some cliques."""
    if cliques is None:
        return float(COEFFICIENTS @ features(problem, level))
    return float(
        COEFFICIENTS[0] + sum(COEFFICIENTS[1:] @ features(problem, level, clique=c)[1:] for c in cliques)
    )


def patterns(problem: Problem, level: int) -> list[Pattern]:
    """Every l₀ and common lᵢ that divide their bases, cheapest first."""
    n = len(problem.variables)
    require_room(problem.conditions, level, [(range(n), range(1, len(problem.conditions) + 1))])
    first = comb(n + level, n)
    others = [
        comb(n + level - half_degree(c), n)
        for c in problem.conditions
        if not c.is_equality and c.polynomial.terms
    ]
    found = [
        Pattern(
            l0,
            li,
            _blocks(first, l0) + [block for size in others for block in _blocks(size, li)],
            float(COEFFICIENTS @ features(problem, level, l0, li)),
        )
        for l0 in divisors(first)
        for li in divisors(gcd(*others) or 1)
    ]
    return sorted(found, key=lambda pattern: (pattern.cost, pattern.l0, pattern.li))
