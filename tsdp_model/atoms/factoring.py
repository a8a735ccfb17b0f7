"""Factors and division over the rationals, by FLINT."""

from fractions import Fraction

from .numbers import from_flint
from .polynomial import Polynomial
from .substitution import from_mpoly, to_mpoly


def factorization(
    polynomial: Polynomial, squarefree: bool = False
) -> tuple[int | Fraction, list[tuple[Polynomial, int]]]:
    """A number, and irreducible factors with their powers. Factors that are only `squarefree` cost less."""
    variables = polynomial.variables
    converted = to_mpoly(polynomial, variables)
    content, factors = converted.factor_squarefree() if squarefree else converted.factor()
    return from_flint(content), [(Polynomial(dict(from_mpoly(g, variables))), int(k)) for g, k in factors]


def division(numerator: Polynomial, denominator: Polynomial) -> tuple[Polynomial, Polynomial]:
    """(q, r) with numerator = q·denominator + r. Terms of the highest degree are divided first."""
    variables = sorted({*numerator.variables, *denominator.variables})
    parts = divmod(to_mpoly(numerator, variables, "deglex"), to_mpoly(denominator, variables, "deglex"))
    quotient, remainder = (Polynomial(dict(from_mpoly(part, variables))) for part in parts)
    return quotient, remainder
