"""Decimal text as exact numbers, of a size that arithmetic can afford."""

import math
import re
import sys
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from ..atoms.numbers import Coefficient
from ..limits import SizeError
from ..modeling.expansion import brief
from ..tuning.formats import MAX_DIGITS, MAX_NUMERAL, REMEMBERED_NUMERALS

MAX_BITS = math.ceil(MAX_DIGITS * math.log2(10))

_LARGEST = int(sys.float_info.max)


@lru_cache(REMEMBERED_NUMERALS)
def decimal(numeral: str) -> int | Fraction:
    """The exact value of a numeral such as 12, -.5 or 1.5E-3."""
    if len(numeral) > MAX_NUMERAL:
        raise SizeError(f"a number is written with over {MAX_NUMERAL} characters; round it")
    # A float is quick whatever the exponent, and a Fraction is not.
    size = abs(float(numeral))
    if size == 0 and not re.match(r"[^eE]*[1-9]", numeral):
        return 0
    if size in (0, math.inf):
        raise SizeError(f"{brief(numeral)} is beyond the range of floats (1e±308); rescale the model")
    numerator, denominator = Decimal(numeral).as_integer_ratio()
    return numerator if denominator == 1 else Fraction(numerator, denominator)


def bits(value: Coefficient) -> int:
    """The length of an exact number. Floats do not grow, so they count for nothing."""
    if isinstance(value, float):
        return 0
    numerator, denominator = value.as_integer_ratio()
    return (abs(numerator) | denominator).bit_length()


def require_short(length: int) -> None:
    if length > MAX_BITS:
        raise SizeError(
            f"an exact coefficient here needs over {MAX_DIGITS} digits; round the numbers or lower the power"
        )


def require_finite(value: Coefficient) -> None:
    # Comparing fractions is slow, and one with a small numerator is small.
    if not isinstance(value, float) and abs(value.numerator) <= _LARGEST:
        return
    if not -_LARGEST <= value <= _LARGEST:
        raise ValueError("a number here is infinite or beyond the range of floats (1e308); rescale the model")
