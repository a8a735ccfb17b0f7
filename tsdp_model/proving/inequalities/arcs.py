"""What a zero forces on the squares of a proof, from curves that run into it.

Along a curve in the set, each term g·p² is at most the target times its multiplier. So if the target falls as
εᵏ and g as εʲ, the first (k − j)/2 coefficients of p's series are 0. Those are linear equations for p.

A root makes a series irrational, but only by a factor, a product of fractional powers of primes. Different
such *surds* are independent over the rationals, so each has equations of its own.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import product
from math import gcd, prod
from random import Random
from typing import Any, TypeAlias

import numpy as np

from ...atoms.flint_polynomials import Exponents, Poly, items_of
from ...atoms.numbers import to_flint
from ...clock import checkpoint
from .ring import Generator, Ring, Solved

# Each prime with an exponent between 0 and 1.
Surd: TypeAlias = frozenset[tuple[int, Fraction]]
# FLINT's polynomial in ε, for each surd.
Series: TypeAlias = dict[Surd, Any]
Terms: TypeAlias = Sequence[tuple[Exponents, Any]]

RATIONAL: Surd = frozenset()
# The coefficients of a series that are kept, and the most that a root's branching may multiply them by.
LENGTH = 24
MAX_BRANCHING = 6
# A direction's entries are whole numbers up to this. So many are drawn for each that is wanted.
DIRECTION_RANGE = 9
DRAWS = 8
# By the number of coordinates that move, the highest power of ε in one.
TOP_WEIGHTS = {2: 4, 3: 3, 4: 2}


class _Branches(Exception):
    """A root needs a power of ε in the place of ε."""


class _Astray(Exception):
    """The curve leaves the set, or has a root that no surd gives."""


class Arc:
    """`values` has a surd and a series for each variable, of which the first `length` coefficients hold."""

    def __init__(self, values: list[tuple[Surd, Any]], length: int) -> None:
        self.values, self.length = values, length
        self._monomials = {(0,) * len(values): (RATIONAL, values[0][1] * 0 + 1)}
        self.order, self.is_negative = 0, False
        self.orders: list[int] = []

    def monomial(self, exponents: Exponents) -> tuple[Surd, Any]:
        if exponents not in self._monomials:
            i = next(i for i, k in enumerate(exponents) if k)
            surd, series = self.monomial((*exponents[:i], exponents[i] - 1, *exponents[i + 1 :]))
            surd, whole = _times(surd, self.values[i][0])
            series = series.mul_low(self.values[i][1], self.length)
            self._monomials[exponents] = surd, series if whole == 1 else series * whole
        return self._monomials[exponents]

    def of(self, terms: Terms) -> Series:
        total: Series = defaultdict(int)
        for exponents, value in terms:
            surd, series = self.monomial(exponents)
            total[surd] += series * value
        return {surd: series for surd, series in total.items() if series != 0}

    def leading(self, terms: Terms) -> tuple[int, float]:
        """The order of a polynomial, and the sign of its first coefficient."""
        total = self.of(terms)
        order = min(map(_order, total.values()), default=self.length)
        size = max((abs(series[order]) for series in total.values()), default=1)
        return order, np.sign(
            sum(_size(surd) * float(series[order] / size) for surd, series in total.items())
        )

    def at(self, epsilon: float) -> np.ndarray:
        return np.array([_size(surd) * float(series(to_flint(epsilon))) for surd, series in self.values])

    def conditions(self, monomials: Sequence[Exponents], count: int) -> Iterator[list[Any]]:
        """Rows that give the first so many coefficients of a combination of these."""
        values = list(map(self.monomial, monomials))
        for surd, k in product({surd for surd, _ in values}, range(count)):
            row = [series[k] if own == surd else 0 for own, series in values]
            if any(row):
                yield row


class Arcs:
    """The curves of one target. Each has the target's `order`, and the `orders` of the generators."""

    def __init__(self, ring: Ring, target: Poly, generators: Sequence[Generator]) -> None:
        assert ring.solved is not None
        self._ring, self._random = ring, Random(0)
        self._target, self._generators = list(items_of(target)), [list(items_of(g.p)) for g in generators]
        self._solved = [(own, list(items_of(own.above)), list(items_of(own.below))) for own in ring.solved]
        self.free = [i for i in ring.base if i not in {own.variable for own in ring.solved}]

    def into(self, point: Sequence[Fraction], is_weighted: bool) -> Iterator[Arc]:
        """Enough curves into a point of the `free` coordinates: straight ones, or the others."""
        chart = max(range(len(point)), key=lambda k: (point[k] != 0, -k))
        moving = len(point) - 1
        every = product(range(1, TOP_WEIGHTS.get(moving, 1) + 1), repeat=moving)
        chosen = [own for own in every if gcd(*own) == 1 and max(own) > 1] if is_weighted else [(1,) * moving]
        for weights in chosen:
            wanted, found = 1, 0
            for _ in range(DRAWS * 2**moving):
                arc = self._drawn(point, [*weights[:chart], 0, *weights[chart:]])
                if arc is None:
                    continue
                yield arc
                branching = arc.length // LENGTH
                wanted, found = (
                    max(wanted, _most_monomials(weights, -(-arc.order // (2 * branching)))),
                    found + 1,
                )
                if found >= wanted:
                    break

    def _drawn(self, point: Sequence[Fraction], weights: Sequence[int]) -> Arc | None:
        checkpoint()
        pairs = zip(self.free, point, strict=True)
        signs = [1 if i in self._ring.signed and not x else self._random.choice((-1, 1)) for i, x in pairs]
        steps = [sign * self._random.randint(1, DIRECTION_RANGE) for sign in signs]
        branching = 1
        while branching <= MAX_BRANCHING:
            try:
                return self._arc(point, steps, weights, branching)
            except _Branches as error:
                branching *= error.args[0]
            except _Astray:
                break
        return None

    def _arc(
        self, point: Sequence[Fraction], steps: Sequence[int], weights: Sequence[int], branching: int
    ) -> Arc:
        from flint import fmpq_poly

        values, length = [(RATIONAL, fmpq_poly(0))] * self._ring.size, LENGTH * branching
        for i, x, step, weight in zip(self.free, point, steps, weights, strict=True):
            values[i] = RATIONAL, fmpq_poly(step * (weight > 0)).left_shift(weight * branching) + to_flint(x)
        # A root loses as many coefficients as its radicand's order.
        longer = Arc(values, 2 * length)
        for solved, above, below in self._solved:
            values[solved.variable] = _root(solved, longer.of(above), longer.of(below), 2 * length)
        arc = Arc(values, length)
        for order, sign in map(arc.leading, self._generators):
            if sign < 0:
                raise _Astray
            arc.orders.append(order)
        arc.order, sign = arc.leading(self._target)
        arc.is_negative = sign < 0
        return arc


def _root(solved: Solved, above: Series, below: Series, length: int) -> tuple[Surd, Any]:
    if len(below) != 1 or len(above) != 1 or RATIONAL not in below:
        raise _Astray
    ((surd, top),), bottom, degree = above.items(), below[RATIONAL], solved.degree
    high, low = _order(top), _order(bottom)
    first = top[high] / bottom[low]
    if high < low or (first < 0 and (solved.is_signed or degree % 2 == 0)):
        raise _Astray
    if (high - low) % degree:
        raise _Branches(degree // gcd(high - low, degree))
    unit = (top.right_shift(high) / top[high]).mul_low(
        _inverse_root(bottom.right_shift(low) / bottom[low], 1, length), length
    )
    if degree == 1:
        return surd, (unit * first).left_shift(high - low)
    powers: dict[int, Fraction] = defaultdict(Fraction, surd)
    for side, whole in (1, first.p), (-1, first.q):
        for prime, k in whole.factor():
            powers[int(prime)] += side * k
    surd, whole = _normal({prime: k / degree for prime, k in powers.items()})
    root = unit.mul_low(_inverse_root(unit, degree, length).pow_trunc(degree - 1, length), length)
    return surd, (root * (whole if first > 0 else -whole)).left_shift((high - low) // degree)


def _inverse_root(series: Any, degree: int, length: int) -> Any:
    """Of a series that starts with 1, by Newton's method."""
    root, known = series * 0 + 1, 1
    while known < length and series != 1:
        known = min(2 * known, length)
        root += root.mul_low(1 - series.mul_low(root.pow_trunc(degree, known), known), known) / degree
    return root


@lru_cache(maxsize=4096)
def _times(first: Surd, second: Surd) -> tuple[Surd, Any]:
    powers: dict[int, Fraction] = defaultdict(Fraction, first)
    for prime, k in second:
        powers[prime] += k
    return _normal(powers)


def _normal(powers: dict[int, Fraction]) -> tuple[Surd, Any]:
    """A product of powers of primes, as a surd and a rational number."""
    whole = prod((Fraction(prime) ** (k // 1) for prime, k in powers.items()), start=Fraction(1))
    return frozenset((prime, k % 1) for prime, k in powers.items() if k % 1), to_flint(whole)


def _size(surd: Surd) -> float:
    return prod(prime ** float(k) for prime, k in surd)


def _order(series: Any) -> int:
    return next(k for k in range(series.length()) if series[k] != 0)


def _most_monomials(weights: Sequence[int], end: int) -> int:
    """The most of one weighted degree below this. As many curves tell their combinations apart."""
    counts = [1] + [0] * end
    for weight in weights:
        for degree in range(weight, end):
            counts[degree] += counts[degree - weight]
    return max(counts)
