"""The numbers that coefficients are."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import sympy as sp

from ..tuning.tolerances import ROUNDED_DIGITS


def _keeping_the_mark(operation: Callable[..., Any]) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        result = operation(*operands)
        return Approximation(result) if isinstance(result, Fraction) else result

    return method


class Approximation(Fraction):
    """An irrational number to `DIGITS` digits. A float would not survive a shift of the variables."""

    DIGITS = 60
    __add__ = __radd__ = _keeping_the_mark(Fraction.__add__)
    __mul__ = __rmul__ = _keeping_the_mark(Fraction.__mul__)
    __neg__ = _keeping_the_mark(Fraction.__neg__)


# The decimal digits that tell any two floats apart.
FLOAT_DIGITS = 17

# A float is a computed number, which makes no claim to be exact.
Coefficient = int | Fraction | float


def is_exact(value: Coefficient) -> bool:
    return not isinstance(value, float | Approximation)


def looks_rounded(value: Coefficient) -> bool:
    """Whether a number is inexact, or has as many digits as a float that was computed, such as 0.1 + 0.2."""
    return not is_exact(value) or (value % 1 != 0 and has_float_digits(value, ROUNDED_DIGITS))


def is_rounded_float(value: Coefficient) -> bool:
    """Whether a number is a float's shortest decimal, has all its digits, and is not the float itself."""
    return has_float_digits(value) and float(value) != value


def has_float_digits(value: Coefficient, least: int = FLOAT_DIGITS - 1) -> bool:
    """Whether a number is the shortest decimal of a float, and has at least so many digits."""
    text = repr(float(value))
    digits = text.partition("e")[0].replace("-", "").replace(".", "").strip("0")
    return len(digits) >= least and Fraction(text) == value


def number_to_sympy(value: Coefficient) -> sp.Expr:
    return sp.Rational(*value.as_integer_ratio()) if is_exact(value) else sp.Float(float(value))


def to_flint(value: Coefficient) -> Any:
    """The same number as FLINT's rational, whose arithmetic is many times faster than a `Fraction`'s."""
    return _fmpq()(*value.as_integer_ratio())


def from_flint(value: Any) -> int | Fraction:
    return int(value.p) if value.q == 1 else Fraction(int(value.p), int(value.q))


@cache
def _fmpq() -> Any:
    from flint import fmpq

    return fmpq


def simplest_between(low: Fraction | float, high: Fraction | float) -> Fraction:
    """The decimal with the fewest digits in a finite interval."""
    low, high = Fraction(low), Fraction(high)
    if low <= 0 <= high or low == high:
        return Fraction(0) if low < high else low
    step = Fraction(10) ** math.ceil(math.log10(max(-low, high)))
    while (nearest := round((low + high) / 2 / step) * step) < low or nearest > high:
        step /= 10
    return nearest
