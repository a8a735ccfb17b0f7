"""Small arguments that the verifiers of cases and liftings take as rules."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from math import prod
from typing import Any, NamedTuple

from ...atoms.flint_polynomials import Poly
from ..deduction import Fact, Multiple, Product, by_cases, derived, fact_from, from_absurd, split, vanished
from ..verifiers.identities import Word


class WholeSum(NamedTuple):
    """p is a sum of whole multiples of products of facts of the sign "whole", plus a multiple of 0."""

    products: Sequence[tuple[int, Sequence[Fact]]]
    multiples: Sequence[Multiple] = ()

    @property
    def premises(self) -> Iterable[Fact]:
        return [
            *(fact for _, facts in self.products for fact in facts),
            *(fact for fact, _ in self.multiples),
        ]


class Rounded(NamedTuple):
    """p + 1 is `whole`, and `positive`."""

    whole: Fact
    positive: Fact

    @property
    def premises(self) -> Iterable[Fact]:
        return self


def whole_sum(p: Poly, terms: Mapping[Word, Any], wholes: Mapping[int, Fact]) -> Fact:
    """That p is whole, as it is this polynomial in some that are."""
    return fact_from(
        p, "whole", WholeSum([(int(c.p), [wholes[i] for i in word]) for word, c in terms.items()])
    )


def rounded(positive: Fact, whole: Fact) -> Fact:
    """p − 1 ≥ 0 for a positive p that is plus or minus a whole one, plus a whole number."""
    p = positive.p
    sign = 1 if (p - whole.p).is_constant() else -1
    shift = p - sign * whole.p
    products = [(sign, [whole]), (int(shift.leading_coefficient()) if shift != 0 else 0, [])]
    return fact_from(p - 1, ">=", Rounded(fact_from(p, "whole", WholeSum(products)), positive))


def at_least(fact: Fact, p: Poly) -> Fact:
    """p is the fact's polynomial plus a number that is not negative."""
    gap = p - fact.p
    return derived(p, [Product(1, [fact]), Product(gap.leading_coefficient(), ())]) if gap != 0 else fact


def is_zero(above: Fact, below: Fact) -> Fact:
    """From p ≥ 0 and −p ≥ 0."""
    return vanished(above.p, [Product(1, [above, below])])


def negated(equality: Fact) -> Fact:
    return derived(-equality.p, (), [(equality, equality.p * 0 - 1)])


def some_factor_is_zero(equality: Fact, factors: Sequence[Poly], then: Callable[[int, Fact], Fact]) -> Fact:
    """The equality is a multiple of their product. Each factor's being 0 `then` leads to one conclusion."""
    one = equality.p * 0 + 1

    def from_on(k: int, zero: Fact) -> Fact:
        if k == len(factors) - 1:
            return then(k, zero)
        below, above = assumptions = split(factors[k] ** 2)
        first = then(k, vanished(factors[k], [Product(1, [below])]))
        rest = derived(prod(factors[k + 1 :], start=one), (), [(zero, factors[k])], [above])
        return by_cases(assumptions, first, from_on(k + 1, rest))

    whole = prod(factors, start=one)
    return from_on(0, derived(whole, (), [(equality, whole / equality.p)]))


def equal_roots(u: Poly, v: Poly, degree: int, powers: Fact, signs: Sequence[Fact]) -> Fact:
    """u = v, as the `powers` uᵈ − vᵈ are 0. Both have `signs` that are not negative, or else d is odd."""
    goal = -((u - v) ** 2)

    def when_signed(a: Fact, b: Fact) -> Fact:
        """For a and b, which are u and v or their negatives, neither is the larger."""
        scale, gaps = (a.p**degree - b.p**degree) / powers.p, []
        for first, second, sign in (a, b, 1), (b, a, -1):
            below, above = assumptions = split(first.p - second.p)
            larger = derived(first.p, [Product(1, [above]), Product(1, [second])])
            products = [
                Product(1, [above, *[larger] * k, *[second] * (degree - 1 - k)]) for k in range(degree)
            ]
            gaps.append(
                by_cases(
                    assumptions,
                    below,
                    from_absurd(below.p, derived(u * 0, products, [(powers, -sign * scale)])),
                )
            )
        return derived(goal, [Product(1, gaps)])

    def when_opposite(positive: Fact, negative: Fact) -> Fact:
        total = positive.p**degree + negative.p**degree
        products = [Product(1, [positive] * degree), Product(1, [negative] * degree)]
        return from_absurd(goal, derived(u * 0, products, [(powers, -total / powers.p)]))

    if u == v:
        return derived(u * 0)
    if signs:
        return vanished(u - v, [Product(1, [when_signed(*signs)])])
    first, second, third = split(u), split(v), split(v)
    below = by_cases(second, when_signed(first[0], second[0]), when_opposite(second[1], first[0]))
    above = by_cases(third, when_opposite(first[1], third[0]), when_signed(first[1], third[1]))
    return vanished(u - v, [Product(1, [by_cases(first, below, above)])])
