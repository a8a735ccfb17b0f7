"""Equalities that are products, such as complementarities."""

from ..atoms.factoring import factorization
from ..atoms.polynomial import Polynomial
from ..tuning.effort import FEW_TERMS


def linear_factors(polynomial: Polynomial) -> list[Polynomial]:
    """Its factors over the rationals, with repeats, if they are all linear and it is not. Otherwise none."""
    if polynomial.degree < 2 or len(polynomial.terms) > FEW_TERMS or not polynomial.is_exact:
        return []
    factors = [factor for factor, count in factorization(polynomial)[1] for _ in range(count)]
    return factors if all(factor.degree == 1 for factor in factors) else []
