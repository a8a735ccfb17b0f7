"""Relations of operators without their repeated factors.

For a Hermitian g, g⁴ = 0 says that g = 0. In floats it says only that g is below 10⁻⁴, both to a solver and
to Newton's method. So the simpler relation is stated too.
"""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from itertools import combinations
from operator import mul

from sympy.utilities.iterables import multiset_permutations

from ...atoms.condition import Condition
from ...atoms.factoring import factorization
from ...atoms.polynomial import Polynomial
from ...clock import checkpoint
from ...limits import SizeError
from ...tuning import operators as tuning
from ...tuning.effort import FACTORED_DEGREE, MANY_TERMS


def radical(condition: Condition) -> Condition | None:
    """A condition of lower degree that the same operators meet, or None.

    The factors are guessed as if the letters commuted, and are then verified in the algebra.
    """
    h = condition.polynomial
    if condition.is_on_state:
        return None
    if condition.matrix or not 2 <= h.degree <= FACTORED_DEGREE or len(h.terms) > MANY_TERMS:
        return None
    with suppress(SizeError):
        content, factors = _factors(h)
        if all(power == 1 for _, power in factors) or not _is_factorization(h, content, factors):
            return None
        roots = reduce(mul, (g for g, _ in factors))
        if condition.is_equality or (content < 0 and all(power % 2 == 0 for _, power in factors)):
            return Condition(roots, True)
        if all(power % 2 for _, power in factors):
            return Condition(roots * content)
    return None


def _factors(h: Polynomial) -> tuple[Fraction, list[tuple[Polynomial, int]]]:
    checkpoint()
    content, powers = factorization(Polynomial.from_terms(_sorted(h)), squarefree=True)
    if any(g.degree > tuning.SYMMETRIZED_DEGREE and len(g.variables) > 1 for g, _ in powers):
        powers = []
    return Fraction(content), [(_symmetrized(g, h), power) for g, power in powers]


def _sorted(h: Polynomial) -> Iterator[tuple[tuple[int, ...], Fraction]]:
    return ((tuple(sorted(word)), Fraction(value)) for word, value in h.terms.items())


def _symmetrized(g: Polynomial, like: Polynomial) -> Polynomial:
    """Each monomial as the mean of its letters' products in all orders."""
    one, parts = Polynomial.constant(1, like.algebra), []
    for word, value in g.terms.items():
        orders = list(multiset_permutations(list(word)))
        for order in orders:
            product = reduce(mul, (Polynomial.variable(i, like.algebra) for i in order), one)
            parts.append(product * (Fraction(value) / len(orders)))
    return Polynomial.sum(parts)


def _is_factorization(h: Polynomial, content: Fraction, factors: list[tuple[Polynomial, int]]) -> bool:
    """Whether h is that product, of Hermitian factors that commute. They then behave as real numbers do."""
    roots = [g for g, _ in factors]
    return (
        h.is_exact
        and all(g == g.adjoint for g in roots)
        and all(g * other == other * g for g, other in combinations(roots, 2))
        and h == reduce(mul, (g**power for g, power in factors)) * content
    )
