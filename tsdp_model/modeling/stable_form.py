"""A solved polynomial in a form that floats can evaluate."""

from collections.abc import Mapping
from fractions import Fraction
from math import prod

import sympy as sp

from ..atoms.chebyshev import Chebyshev, Line, digits_to_expand
from ..atoms.numbers import number_to_sympy
from ..atoms.polynomial import Polynomial
from ..tuning.precision import HALF_DIGITS
from .expansion import Expander


def in_stable_form(expression: sp.Expr, lines: Mapping[sp.Expr, Line]) -> sp.Expr:
    """The expression, or its Chebyshev series on the lines if its monomials would lose half of the digits."""
    expand = Expander()
    try:
        p = expand(expression)
    except ValueError:
        return expression
    symbols = list(expand.index)
    own = {i: lines[symbol] for i, symbol in enumerate(symbols) if symbol in lines}
    algebra, reach = Chebyshev(frozenset(own)), {i: abs(c) + w for i, (c, w) in own.items()}
    series = Polynomial.from_terms(algebra.from_monomials(p.terms.items(), own), algebra)
    terms = sum(abs(Fraction(value)) * prod(reach.get(i, 1) for i in word) for word, value in p.terms.items())
    if terms * Fraction(HALF_DIGITS) <= sum(abs(Fraction(value)) for value in series.terms.values()):
        return expression
    for i, (centre, width) in own.items():
        symbols[i] = (symbols[i] - number_to_sympy(centre)) / number_to_sympy(width)
    digits = digits_to_expand(p.degree, own.values())
    values = (sp.Float(repr(value), digits) for value in series.coefficients.tolist())
    return sp.Add(
        *(value * algebra.to_sympy(word, symbols) for value, word in zip(values, series.terms, strict=True))
    )
