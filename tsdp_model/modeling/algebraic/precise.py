"""Irrational numbers to many more digits than floats have."""

from fractions import Fraction
from typing import TypeAlias

import mpmath
import sympy as sp

from ...atoms.numbers import Approximation, Coefficient, fraction_near, is_exact
from ...tuning import tolerances

# A context of our own, since the precision of mpmath's is shared by all threads and by the user.
MP = mpmath.MPContext()
MP.dps = tolerances.PRECISE_DIGITS
# A number of that context.
Precise: TypeAlias = mpmath.mpf


def precise(value: Coefficient) -> Precise:
    if isinstance(value, float):
        return MP.mpf(value)
    return MP.mpf(value.numerator) / value.denominator


def fraction(value: Precise) -> Fraction:
    """A finite precise number, exactly."""
    mantissa, exponent = abs(value).man_exp
    return (-1 if value < 0 else 1) * int(mantissa) * Fraction(2) ** int(exponent)


def recognized(value: Precise) -> Fraction:
    """A sine or a cosine as a coefficient. The only rational ones at rational parts of a turn are halves."""
    nearest = Fraction(int(MP.nint(2 * value)), 2)
    if abs(value - precise(nearest)) < tolerances.SAME_NUMBER:
        return nearest
    return Approximation(fraction(value))


def root(value: Coefficient, degree: int) -> Fraction:
    """The root of a nonnegative number, exact where it is rational."""
    numerator, denominator = value.as_integer_ratio()
    above, is_exact_above = sp.integer_nthroot(numerator, degree)
    below, is_exact_below = sp.integer_nthroot(denominator, degree)
    if is_exact_above and is_exact_below and is_exact(value):
        return Fraction(above, below)
    return Approximation(fraction(MP.root(precise(value), degree)))


def inverse(value: Coefficient) -> Fraction:
    """1/value, which stays marked if it is inexact."""
    result = 1 / Fraction(value)
    return result if is_exact(value) else Approximation(result)


def small_fraction(value: Coefficient, denominator: int) -> Fraction | None:
    """The fraction with at most this denominator that a number is, but for the rounding of a float."""
    return fraction_near(value, Fraction(tolerances.DATA_ROUNDING) * abs(Fraction(value)), denominator)
