"""Another lifting for a search, with graphs where polynomials would need long chains or a high degree."""

from dataclasses import replace
from math import comb

from ..algebraic.record import Lifting
from ..algebraic.terms import ONE, Term
from ..functions.power import Power
from ..functions.quotient import Quotient
from ..functions.real_power import RealPower
from ..problem import Problem
from .circles import as_wave
from .lift import lift
from .ranges import Enclosure
from .signomials import with_logarithms
from .turns import turns_of

# A root of a higher degree takes more than one new variable to tie it to its base.
MAX_ROOT = 4
# Circles stay while the least level on the angles of each product has at most this many moments.
MAX_CIRCLE_MOMENTS = 400


def with_graphs(problem: Problem, enclosure: Enclosure) -> Problem:
    """The same problem. Once it has one graph no level applies, so its other roots and sines follow."""
    lifting = problem.lifting
    if lifting is None or not (lifting.graphs or _is_better_with_graphs(lifting)):
        return problem
    terms = list(map(as_wave, _with_real_powers(lifting)))
    turns = turns_of(lifting.angles)
    written = replace(
        problem,
        variables=lifting.variables,
        objective=lifting.objective,
        conditions=(*lifting.conditions, *(bound for turn in turns for bound in turn.bounds)),
        integers=frozenset(lifting.kept[i] for i in problem.integers),
        lifting=None,
        cuts=0,
    )
    written, terms = with_logarithms(written, terms, lifting.derivation.spans)
    if terms == list(lifting.terms):
        return problem
    lifted = lift(written, terms, enclosure)
    assert lifted.lifting is not None
    return replace(lifted, lifting=replace(lifted.lifting, turns=turns))


def _is_better_with_graphs(lifting: Lifting) -> bool:
    """Linear programs would then search alone, and they see little of a matrix inequality."""
    if any(condition.matrix for condition in lifting.conditions):
        return False
    return any(map(_is_high_root, lifting.terms)) or _has_high_circles(lifting)


def _has_high_circles(lifting: Lifting) -> bool:
    """Whether multiples and sums of angles raise a product's degree by half, to a level that is too large."""
    if not lifting.angles:
        return False
    readings = enumerate(zip(lifting.terms, lifting.derivation.readings, strict=True), len(lifting.variables))
    sines = {i: reading.value for i, (term, reading) in readings if term.function.takes_angle}
    polynomials = [lifting.objective, *(condition.polynomial for condition in lifting.conditions)]
    polynomials += [argument for term in lifting.terms for argument in term.arguments]
    for word in {word for polynomial in polynomials for word in polynomial.terms}:
        factors = [sines[i] for i in word if i in sines]
        degree = sum(factor.degree for factor in factors)
        size = len({i for factor in factors for i in factor.variables})
        if 2 * degree >= 3 * len(factors) and comb(size + degree, degree) > MAX_CIRCLE_MOMENTS:
            return True
    return False


def _is_high_root(term: Term) -> bool:
    """Of a linear base, or of one product. Levels show where a curved base only touches 0."""
    if term.function != Power() or term.exponent.denominator <= MAX_ROOT:
        return False
    return term.arguments[0].degree == 1 or len(term.arguments[0].terms) == 1


def _with_real_powers(lifting: Lifting) -> list[Term]:
    """The root of a quadratic stays one, since it may be a norm."""
    terms: dict[int, Term] = {}
    for number, term in enumerate(lifting.terms, len(lifting.variables)):
        if term.function == Power() and term.exponent % 1:
            is_norm = term.exponent.denominator == 2 == term.arguments[0].degree
            term = term if is_norm else replace(term, function=RealPower())
        elif term.function == Quotient() and term.arguments[0] == ONE:
            below = term.arguments[1]
            inner = terms.get(below.variables[0]) if below.terms == {below.variables[:1]: 1} else None
            if inner and inner.function == RealPower() and inner.exponent > 0:
                term = replace(inner, exponent=-inner.exponent)
        terms[number] = term
    return list(terms.values())
