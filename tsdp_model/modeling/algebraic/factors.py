"""Factors and exact division, by FLINT. Expansion hides that x² + 2xy + y² is a square."""

from __future__ import annotations

from collections import Counter
from fractions import Fraction
from functools import reduce
from operator import and_

from ...atoms.factoring import division, factorization
from ...atoms.numbers import Coefficient
from ...atoms.polynomial import Polynomial
from ...tuning.effort import FACTORED_DEGREE, FEW_VARIABLES, MANY_TERMS
from .precise import inverse


def normalized(polynomial: Polynomial) -> tuple[Coefficient, Polynomial]:
    """(c, q) with p = c·q, where q's largest coefficient of top degree is 1. Multiples share q."""
    terms = polynomial.terms
    word = min(terms, key=lambda word: (-len(word), -abs(Fraction(terms[word])), word))
    if terms[word] == 1:
        return 1, polynomial
    return terms[word], Polynomial({**(polynomial * inverse(terms[word])).terms, word: 1})


def factored(polynomial: Polynomial) -> tuple[Coefficient, Counter[Polynomial]]:
    """A number, and normalized factors with their powers. What is large or inexact only loses variables."""
    common = reduce(and_, map(Counter, polynomial.terms))
    rest = Polynomial(
        {tuple((Counter(word) - common).elements()): value for word, value in polynomial.terms.items()}
    )
    factors = Counter({Polynomial.variable(i): power for i, power in common.items()})
    if not rest.degree:
        return rest.terms[()], factors
    number: Coefficient = 1
    parts = [(rest, 1)]
    if rest.degree > 1 and _is_small(rest):
        number, parts = factorization(rest)
    for part, power in parts:
        scale, factor = normalized(part)
        number = number * (scale if power == 1 else Fraction(scale) ** power)
        factors[factor] += power
    return number, factors


def divided(numerator: Polynomial, denominator: Polynomial) -> tuple[Polynomial, Polynomial]:
    """(q, r) with numerator = q·denominator + r."""
    is_possible = set(denominator.variables) <= set(numerator.variables)
    if not (is_possible and _is_small(numerator) and _is_small(denominator)):
        return Polynomial({}), numerator
    return division(numerator, denominator)


def _is_small(polynomial: Polynomial) -> bool:
    return (
        len(polynomial.terms) <= MANY_TERMS
        and len(polynomial.variables) <= FEW_VARIABLES
        and polynomial.degree <= FACTORED_DEGREE
        and polynomial.is_exact
    )
