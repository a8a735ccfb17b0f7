"""What a plain relaxation is predicted to cost, before it is built."""

from collections.abc import Sequence

from ..atoms.polynomial import Polynomial
from ..lowering.putinar import Clique
from ..modeling.problem import Problem
from ..solvers import costs
from ..tuning.solvers import LARGE_ORDER


def _is_simple(h: Polynomial) -> bool:
    """Whether an equality ties the moments together only in small groups."""
    return len(h.terms) <= 2 or all(word.count(i) % 2 == 0 for word in h.terms for i in word)


def degrees(problem: Problem, clique: Clique | None = None) -> costs.Degrees:
    """What the cost model needs to know of a problem, or of one clique of it."""
    variables, numbers = clique or (problem.variables, range(1, len(problem.conditions) + 1))
    conditions = [problem.conditions[number - 1] for number in numbers]
    equalities = [c.polynomial for c in conditions if c.is_equality]
    return costs.Degrees(
        len(variables),
        problem.objective.degree,
        tuple(c.factor.degree for c in conditions if not c.is_equality for _ in range(c.factor.side**2)),
        tuple(h.degree for h in equalities if h.degree),
        all(map(_is_simple, equalities)),
    )


def fixes_a_large_diagonal(problem: Problem) -> bool:
    """Whether each variable has one constraint, a quadratic of its own. That suits the factored method."""
    own = [c.polynomial.variables for c in problem.conditions if not c.matrix and c.polynomial.degree == 2]
    has_no_others = len(own) == len(problem.conditions) == problem.size >= LARGE_ORDER
    return has_no_others and sorted(own) == [(i,) for i in range(problem.size)]


def predicted_seconds(problem: Problem, level: int, cliques: Sequence[Clique] | None = None) -> float:
    """The cost of the plain relaxation, dense or on some cliques."""
    if level == 1 and cliques is None and fixes_a_large_diagonal(problem):
        return costs.factored_relaxation_seconds(problem.size)
    parts = [degrees(problem)] if cliques is None else [degrees(problem, clique) for clique in cliques]
    return costs.relaxation_seconds(parts, level)
