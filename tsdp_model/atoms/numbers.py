"""The numbers that coefficients are."""

import math
import sys
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any

import sympy as sp

# A number as a sum: from SymPy's numbers to their rational weights.
Parts = dict[sp.Expr, Fraction]


class Approximation(Fraction):
    """An irrational number to `DIGITS` digits. A float would not survive a shift of the variables.

    `parts` are what it stands for, if that is known and short.
    """

    DIGITS = 60
    MAX_PARTS = 64
    # A sum that is so many times less than a term has lost too many digits, and is evaluated afresh.
    CANCELLED = 10**20
    parts: Parts | None = None

    @classmethod
    def of(cls, number: sp.Expr) -> "Approximation":
        digits = sp.re(number.evalf(cls.DIGITS, maxn=10 * cls.DIGITS))
        return cls.with_parts(Fraction(str(digits)), {number: Fraction(1)})

    @classmethod
    def with_parts(cls, value: int | Fraction, parts: Parts | None) -> "Approximation":
        result = cls(value)
        result.parts = parts if parts is not None and len(parts) <= cls.MAX_PARTS else None
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        """A `Fraction` would be pickled without the parts."""
        return self.with_parts, (Fraction(self), self.parts)

    @property
    def expression(self) -> sp.Expr:
        assert self.parts is not None
        return sp.Add(*(number_to_sympy(weight) * number for number, weight in self.parts.items()))

    def __add__(self, other: Any) -> Any:
        value = Fraction.__add__(self, other)
        if not isinstance(value, Fraction):
            return value
        first, second = self.parts, _parts_of(other)
        if first is None or second is None:
            return Approximation(value)
        total = self.with_parts(value, _collected([*first.items(), *second.items()]))
        if total.parts is not None and abs(value) * self.CANCELLED < abs(self):
            return Approximation.of(sp.expand(total.expression))
        return total

    def __mul__(self, other: Any) -> Any:
        value = Fraction.__mul__(self, other)
        if not isinstance(value, Fraction):
            return value
        first, second = self.parts, _parts_of(other)
        if first is None or second is None:
            return Approximation(value)
        products = ((a * b, u * w) for a, u in first.items() for b, w in second.items())
        return self.with_parts(value, _collected(products))

    def __neg__(self) -> Any:
        return self * -1

    __radd__, __rmul__ = __add__, __mul__


def _parts_of(value: int | Fraction) -> Parts | None:
    return value.parts if isinstance(value, Approximation) else {sp.S.One: Fraction(value)}


def _collected(terms: Iterable[tuple[sp.Expr, Fraction]]) -> Parts:
    parts: Parts = {}
    for number, weight in terms:
        parts[number] = parts[number] + weight if number in parts else weight
    return parts


# The decimal digits that tell any two floats apart.
FLOAT_DIGITS = 17

# A float is a computed number, which makes no claim to be exact.
Coefficient = int | Fraction | float


def is_exact(value: Coefficient) -> bool:
    return not isinstance(value, float | Approximation)


def looks_rounded(value: Coefficient) -> bool:
    """Whether a number is inexact, or has as many digits as a float that was computed, such as 0.1 + 0.2."""
    return not is_exact(value) or (value % 1 != 0 and has_float_digits(value, sys.float_info.dig))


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


def shortest_decimal(number: float) -> int | Fraction:
    """The decimal that a float prints as: 0.1 is 1/10."""
    value = Fraction(Decimal(repr(float(number))))  # twice as fast as from the text itself
    return value.numerator if value.denominator == 1 else value


def float_at_most(value: int | Fraction) -> float:
    """The largest float that is no larger."""
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def rounded_up(value: Fraction, exponent: int) -> Fraction:
    """The least multiple of 10^exponent that is no smaller."""
    step = Fraction(10) ** exponent
    return math.ceil(value / step) * step


def fraction_near(value: Coefficient, error: Coefficient, denominator: int) -> Fraction | None:
    """The nearest fraction with at most this denominator, if it is within the error."""
    if denominator < 1:
        return None
    exact = Fraction(value)
    nearest = exact.limit_denominator(denominator)
    return nearest if abs(nearest - exact) <= error else None


def evident_fraction(value: float, error: float, chance: float) -> Fraction | None:
    """The fraction within the error, if one so simple would be there only by this chance.

    Fractions with denominators up to q lie about 1/q² apart, so the chance is q²·error.
    """
    return fraction_near(value, error, math.isqrt(int(Fraction(chance) / Fraction(error))))
