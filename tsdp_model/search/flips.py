"""Whether flips of the variables' signs make a level small enough to be worth its symmetry."""

from math import comb

from ..atoms.polynomial import Polynomial
from ..modeling.problem import Problem
from ..reductions.symmetry.signs import echelon_form
from ..tuning.effort import FEW_VARIABLES

# A symmetry is used if it leaves this many moments.
SYMMETRIC_MOMENTS = 4000
# Fewer flips than this save too little.
MANY_FLIPS = 8


def count_of_flips(problem: Problem) -> int:
    """How many leave the problem as it is, or 1 if that is few. A bound may change places with its mirror."""
    if problem.size > FEW_VARIABLES:
        return 1
    linear = (g for g in problem.polynomials[1:] if g.degree == 1 and len(g.variables) == 1)
    bounds = {_bound(g, 1) for g in linear}
    others = (g for g in problem.polynomials[1:] if g.degree != 1 or _bound(g, -1) not in bounds)
    words = {word for g in (problem.objective, *others) for word in g.terms}
    count = 1 << (problem.size - len(echelon_form(words, problem.size)))
    return count if count >= MANY_FLIPS else 1


def _bound(g: Polynomial, sign: int) -> frozenset:
    return frozenset((word, value * sign if word else value) for word, value in g.terms.items())


def is_small_by_symmetry(problem: Problem, level: int, order: int) -> bool:
    return order > 1 and comb(problem.size + 2 * level, problem.size) <= SYMMETRIC_MOMENTS * order
