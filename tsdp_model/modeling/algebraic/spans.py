"""Intervals with rational ends. A bound of exactly 0 decides a lifting, so nothing is rounded unasked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from ...atoms.numbers import is_exact, rounded_up
from ...atoms.polynomial import Polynomial
from ...tuning import lifting as tuning
from ...tuning import tolerances
from ...tuning.polyhedral import FARTHEST
from .precise import root

# A rational number, or an infinite float.
End = Any


class Span(NamedTuple):
    low: End = -math.inf
    high: End = math.inf

    @property
    def sign(self) -> int:
        """1 if no number in it is negative, -1 if none is positive, and otherwise 0."""
        return 1 if self.low >= 0 else -1 if self.high <= 0 else 0

    @property
    def excludes_zero(self) -> bool:
        return bool(self.low > 0 or self.high < 0)

    def within(self, other: Span) -> Span:
        """The intersection. If that is empty so is the feasible set, and any span is true of it."""
        low, high = max(self.low, other.low), min(self.high, other.high)
        return Span(low, high) if low <= high else self

    def plus(self, other: Span) -> Span:
        return Span(_sum(self.low, other.low), _sum(self.high, other.high))

    def times(self, other: Span) -> Span:
        corners = [_product(a, b) for a in self for b in other]
        return Span(min(corners), max(corners))

    def scaled(self, factor: End) -> Span:
        ends = _product(self.low, factor), _product(self.high, factor)
        return Span(*ends) if factor >= 0 else Span(ends[1], ends[0])

    def magnitude(self) -> Span:
        return Span(max(self.low, -self.high, 0), max(-self.low, self.high))

    def power(self, k: int) -> Span:
        return self if k == 1 else Span(*(end**k for end in (self if k % 2 else self.magnitude())))

    def reciprocal(self) -> Span:
        """Of the numbers in it but 0."""
        if self.sign < 0:
            return self.scaled(-1).reciprocal().scaled(-1)
        if not self.sign or not self.high:
            return Span()
        low = 0 if _is_infinite(self.high) else 1 / Fraction(self.high)
        return Span(low, 1 / Fraction(self.low) if self.low else math.inf)

    def root(self, degree: int) -> Span:
        """The root of a negative end is negative."""
        return Span(-_root_above(-self.low, degree), _root_above(self.high, degree))

    def rounded(self) -> Span:
        """A little wider, with short decimals of the same signs, and with no end too far off to help."""
        width = _sum(self.high, -self.low)
        nearest = max(1, min(abs(self.low), abs(self.high)) if not _is_infinite(width) else 1)
        limit = tuning.LARGEST_BOUND
        if not _is_infinite(width) and nearest < limit:
            limit = min(limit, FARTHEST * nearest)
        return Span(-_short_end(-self.low, width, limit), _short_end(self.high, width, limit))


def termwise_span(polynomial: Polynomial, box: Sequence[Span]) -> Span:
    """A polynomial's range on a box, term by term."""
    total = Span(0, 0)
    for word, value in polynomial.terms.items():
        powers = [box[i].power(word.count(i)) for i in set(word)] or [Span(1, 1)]
        total = total.plus(reduce(Span.times, powers).scaled(Fraction(value)))
    return total


def _is_infinite(end: End) -> bool:
    return isinstance(end, float)


def _sum(a: End, b: End) -> End:
    return a if _is_infinite(a) else b if _is_infinite(b) else a + b


def _product(a: End, b: End) -> End:
    if not a or not b:
        return 0
    if _is_infinite(a) or _is_infinite(b):
        return math.inf if (a > 0) == (b > 0) else -math.inf
    return a * b


def _root_above(end: End, degree: int) -> End:
    if _is_infinite(end):
        return end
    size = root(abs(Fraction(end)), degree)
    value = Fraction(size) if end >= 0 else -Fraction(size)
    return value if is_exact(size) else value + abs(value) * Fraction(tolerances.SAME_NUMBER)


def _short_end(end: End, width: End, limit: float) -> End:
    if end > limit:
        return math.inf
    if end < -tuning.LARGEST_BOUND:
        return -int(tuning.LARGEST_BOUND)
    if abs(end) < 1 / tuning.LARGEST_BOUND:
        return Fraction(1, int(tuning.LARGEST_BOUND)) if end > 0 else 0
    size = abs(float(end))
    slack = tuning.BOUND_SLACK * max(float(min(size, width)), tolerances.SAME_FLOAT * size)
    return rounded_up(end, math.floor(math.log10(slack)))
