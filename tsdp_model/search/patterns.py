"""The admissible (l₀, lᵢ) of a level, and what each is predicted to cost."""

from dataclasses import dataclass
from math import comb, gcd

from ..atoms.basis import divisors
from ..bounds.prediction import degrees
from ..conic.program import frequency_kind
from ..lowering.putinar import half_degree, require_room
from ..modeling.problem import Problem
from ..solvers import costs


@dataclass(frozen=True)
class Pattern:
    """A choice of l for φ₀ and for all other multipliers, with its PSD blocks and its predicted seconds."""

    l0: int
    li: int
    block_sizes: list[tuple[int, str]]
    cost: float


def _blocks(size: int, l: int) -> list[tuple[int, str]]:
    return [(size // l, frequency_kind(k, l)) for k in range(l // 2 + 1)]


def patterns(problem: Problem, level: int) -> list[Pattern]:
    """Every l₀ and common lᵢ that divide their bases, cheapest first."""
    n = len(problem.variables)
    require_room(problem.conditions, level, [(range(n), range(1, len(problem.conditions) + 1))])
    first = comb(n + level, n)
    others = [
        c.factor.side * comb(n + level - half_degree(c), n)
        for c in problem.conditions
        if not c.is_equality and not c.is_void
    ]
    whole = [degrees(problem)]
    found = [
        Pattern(
            l0,
            li,
            _blocks(first, l0) + [block for size in others for block in _blocks(size, li)],
            costs.relaxation_seconds(whole, level, l0, li),
        )
        for l0 in divisors(first)
        for li in divisors(gcd(*others) or 1)
    ]
    return sorted(found, key=lambda pattern: (pattern.cost, pattern.l0, pattern.li))
