"""What a reader makes of a file: the problem record, and its constraints as the file words them."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy as sp

from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..modeling.algebraic.terms import Term
from ..modeling.problem import Problem
from ..modeling.relations import Comparison, as_decimals

Range = tuple[Coefficient, Coefficient]

# To solvers, a bound or a right side of this size is none.
INFINITE = 1e20
# The range that each sense gives to left minus right.
EQUAL, AT_LEAST, AT_MOST, FREE = (0, 0), (0, math.inf), (-math.inf, 0), (-math.inf, math.inf)


class FileProblem(NamedTuple):
    """A problem record, with the objective and one comparison for each condition as they were written.

    Its polynomials may hold `terms`, which are still to be lifted. `line` is where the file poses the problem
    as a whole, if its format has such a place. The `start` has a guess for each variable, or is empty.
    """

    problem: Problem
    objective: Polynomial
    comparisons: Sequence[Comparison]
    terms: Sequence[Term] = ()
    line: int | None = None
    start: Sequence[float] = ()

    def starting_at(self, values: Iterable[Coefficient]) -> "FileProblem":
        """A file with no start has zeros, as has a variable that it leaves out. A huge guess is none."""
        start = [float(value) if -INFINITE < value < INFINITE else 0.0 for value in values]
        return self._replace(start=start if any(start) else ())


def file_problem(
    variables: Sequence[sp.Symbol],
    objective: Polynomial,
    sign: int,
    comparisons: Sequence[Comparison],
    integers: Iterable[int] = (),
    terms: Sequence[Term] = (),
    line: int | None = None,
) -> FileProblem:
    """The problem of minimizing `sign` times the objective."""
    minimized = as_decimals(objective if sign > 0 else -objective)
    conditions = tuple([comparison.condition() for comparison in comparisons])
    problem = Problem(tuple(variables), minimized, conditions, frozenset(integers), sign)
    return FileProblem(problem, objective, comparisons, terms, line)


def between(polynomial: Polynomial, lower: Coefficient, upper: Coefficient) -> list[Comparison]:
    """lower ≤ polynomial ≤ upper, leaving out what is always true."""
    if not any(polynomial.terms) and lower <= polynomial.terms.get((), 0) <= upper:
        return []
    sides = [("==", lower)] if lower == upper else [(">=", lower), ("<=", upper)]
    return [Comparison(polynomial, sense, bound) for sense, bound in sides if not is_infinite(bound)]


def is_infinite(value: Coefficient) -> bool:
    # Comparing a fraction with a float is slow, and only a float can be infinite.
    return isinstance(value, float) and math.isinf(value)


def require_bounds(lower: Coefficient, upper: Coefficient) -> None:
    if (is_infinite(lower) and lower > 0) or (is_infinite(upper) and upper < 0):
        raise ValueError("no number has a lower bound of +inf or an upper bound of -inf; check the sign")
