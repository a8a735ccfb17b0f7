"""Interval arithmetic, with a fact for each end. Ends are worked out when they are asked for."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, reduce
from typing import Any, NamedTuple

from ...atoms.flint_polynomials import Poly
from ..deduction import Fact, Product, by_cases, derived, split
from .lemmas import at_least, is_zero


class End(NamedTuple):
    """The fact is p − value ≥ 0 for a lower end, and value − p ≥ 0 for an upper one."""

    value: Any
    fact: Fact


class Range(NamedTuple):
    """An end that is infinite is None."""

    p: Poly
    lower: Callable[[], End | None]
    upper: Callable[[], End | None]

    @classmethod
    def between(cls, p: Poly, lower: End | None, upper: End | None) -> Range:
        return cls(p, lambda: lower, lambda: upper)

    def __neg__(self) -> Range:
        return Range(-self.p, lambda: _flipped(self.upper()), lambda: _flipped(self.lower()))

    @property
    def is_nonnegative(self) -> bool:
        lower = self.lower()
        return lower is not None and lower.value >= 0

    def halves(self) -> tuple[tuple[Fact, Fact], Range, Range]:
        """Where it is at most 0, and where it is above."""
        below, above = assumptions = split(self.p)
        return (
            assumptions,
            self._replace(upper=lambda: End(0, below)),
            self._replace(lower=lambda: End(0, above)),
        )

    def times(self, other: Range) -> Range:
        return Range(
            self.p * other.p, cache(lambda: _flipped(_most(-self, other))), cache(lambda: _most(self, other))
        )

    def power(self, k: int) -> Range:
        if k == 1 or self.is_nonnegative or (-self).is_nonnegative:
            return reduce(Range.times, [self] * k)
        assumptions, below, above = self.halves()

        def upper(sign: int) -> End | None:
            return _larger(
                assumptions,
                *((own.power(k) if sign > 0 else -own.power(k)).upper() for own in (below, above)),
            )

        return Range(self.p**k, cache(lambda: _flipped(upper(-1))), cache(lambda: upper(1)))


def _flipped(end: End | None) -> End | None:
    return end and End(-end.value, end.fact)


def _most(a: Range, b: Range) -> End | None:
    """The upper end of a product. For a ≥ 0, it is at most a times the upper end of b."""
    options = [(u, v) for u, v in ((a, b), (b, a), (-a, -b), (-b, -a)) if u.is_nonnegative]
    if not options:
        assumptions, below, above = a.halves()
        return _larger(assumptions, _most(below, b), _most(above, b))
    for u, v in options:
        low, high, top = u.lower(), u.upper(), v.upper()
        assert low is not None
        if high and high.value == 0 == low.value:
            return End(0, derived(-u.p * v.p, (), [(is_zero(low.fact, high.fact), -v.p)]))
        end = top and (high if top.value > 0 else low)
        if top and end:
            products = [Product(1, [at_least(low.fact, u.p), top.fact]), Product(abs(top.value), [end.fact])]
            return End(top.value * end.value, derived(top.value * end.value - u.p * v.p, products))
    return None


def _larger(assumptions: tuple[Fact, Fact], first: End | None, second: End | None) -> End | None:
    if first is None or second is None:
        return None
    value = max(first.value, second.value)
    return End(
        value,
        by_cases(
            assumptions, *(at_least(end.fact, end.fact.p + (value - end.value)) for end in (first, second))
        ),
    )
