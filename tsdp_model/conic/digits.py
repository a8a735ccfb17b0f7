"""Exact numbers whose last digits a check in floats would take for rounding."""

import math
from fractions import Fraction

from ..tuning.tolerances import SAME_FLOAT, SIMPLE_DENOMINATOR


def hides_digits(value: int | Fraction | float) -> bool:
    """Whether a number differs from a simple one by about a float's rounding, as 10¹⁵ + 1 does."""
    numerator, denominator = map(abs, value.as_integer_ratio())
    if max(numerator, denominator) < 1 / SAME_FLOAT:
        return False
    exponent = math.floor(math.log10(numerator) - math.log10(denominator))
    leading = Fraction(numerator, denominator) / Fraction(10) ** exponent
    return 0 < abs(leading - leading.limit_denominator(SIMPLE_DENOMINATOR)) <= SAME_FLOAT * leading
