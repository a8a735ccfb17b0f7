"""Decimal text as exact numbers, of a size that arithmetic can afford."""

import math
import re
import sys
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from ..atoms.numbers import Coefficient, evident_fraction, has_float_digits, shortest_decimal
from ..limits import SizeError
from ..modeling.expansion import brief
from ..tuning import formats as tuning

MAX_BITS = math.ceil(tuning.MAX_DIGITS * math.log2(10))

NUMERAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)

_LARGEST = int(sys.float_info.max)


@lru_cache(tuning.REMEMBERED_NUMERALS)
def decimal(numeral: str) -> int | Fraction:
    """The exact value of a numeral such as 12, -.5 or 1.5E-3."""
    if len(numeral) > tuning.MAX_DIGITS:
        raise SizeError(f"a number is written with over {tuning.MAX_DIGITS} characters; round it")
    # A float is quick whatever the exponent, and a Fraction is not.
    size = abs(float(numeral))
    if size == 0 and not re.match(r"[^eE]*[1-9]", numeral):
        return 0
    if size in (0, math.inf):
        raise SizeError(f"{brief(numeral)} is beyond the range of floats (1e±308); rescale the model")
    numerator, denominator = Decimal(numeral).as_integer_ratio()
    return numerator if denominator == 1 else Fraction(numerator, denominator)


@lru_cache(tuning.REMEMBERED_NUMERALS)
def unrounded(value: float, last_digit: float = 0.0) -> Coefficient:
    """A float's shortest decimal, or the simple fraction that it rounds.

    Pyomo stores n/3 as 0.3333333333333333*n. Taken at its word, n/3 ≥ 1 would rule out n = 3.
    """
    decimal = shortest_decimal(value)
    if not has_float_digits(decimal, tuning.COMPUTED_DIGITS):
        return decimal
    error = tuning.COMPUTED_ULPS * math.ulp(value) + last_digit / 2
    fraction = evident_fraction(value, error, tuning.CHANCE_OF_A_FRACTION)
    return decimal if fraction is None else fraction


@lru_cache(tuning.REMEMBERED_NUMERALS)
def printed_float(numeral: str) -> Coefficient:
    """The number behind a printed float: 0.29999999999999999 is 3/10, and 0.333333333333333 is 1/3."""
    value = decimal(numeral)
    if numeral.lstrip("+-").isdigit() or not value:
        return value
    return unrounded(float(value), 10.0 ** int(Decimal(numeral).as_tuple().exponent))


def bits(value: Coefficient) -> int:
    """The length of an exact number. Floats do not grow, so they count for nothing."""
    if isinstance(value, float):
        return 0
    numerator, denominator = value.as_integer_ratio()
    return (abs(numerator) | denominator).bit_length()


def require_short(length: int) -> None:
    if length > MAX_BITS:
        raise SizeError(
            f"an exact coefficient here needs over {tuning.MAX_DIGITS} digits; "
            "round the numbers or lower the power"
        )


def require_finite(value: Coefficient) -> None:
    # Comparing fractions is slow, and one with a small numerator is small.
    if not isinstance(value, float) and abs(value.numerator) <= _LARGEST:
        return
    if not -_LARGEST <= value <= _LARGEST:
        raise ValueError("a number here is infinite or beyond the range of floats (1e308); rescale the model")
