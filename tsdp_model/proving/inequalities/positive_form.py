"""The form whose powers may multiply a target. It is t, or else it is 0 only at the origin."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from ...atoms.flint_polynomials import Poly
from ..deduction import Fact, Product, Sum, by_cases, derived, from_absurd, split, vanished
from .ring import Generator, Ring


class PositiveForm:
    """The fact of its `generator` may be an assumption. `beyond_the_origin` then sees to the other case."""

    def __init__(self, ring: Ring) -> None:
        self._ring = ring
        self._coordinates = [ring.context.gen(i) for i in ring.base]
        self._is_linear = all(i in ring.signed for i in ring.base)
        self._split: tuple[Fact, Fact] | None = None
        self.generator = ring.t or self._homogeneous()

    @cached_property
    def known(self) -> list[Generator]:
        """What else is above 0."""
        ring = self._ring
        return [ring.generator(ring.into(p), fact) for p, fact in ring.setting.positives if ring.has(p)]

    def _homogeneous(self) -> Generator:
        ring = self._ring
        form = sum((u if self._is_linear else u**2 for u in self._coordinates), ring.context.constant(0))
        stated = ring.stated(form)
        if self._is_linear and (fact := derived(stated, *self._sum_of(ring.base))).sign == ">":
            return ring.generator(form, fact)
        self._split = split(stated)
        if witness := next((g for g in self.known if g.degree), None):
            assert witness.fact is not None
            absurd = derived(
                stated * 0, [Product(1, [witness.fact])], ring.multiples(-witness.exact, self._origin)
            )
            assumptions, self._split = self._split, None
            return ring.generator(form, by_cases(assumptions, from_absurd(stated, absurd), assumptions[1]))
        return ring.generator(form, self._split[1])

    def _sum_of(self, numbers: range | list[int], factor: Fact | None = None) -> tuple[list[Product], list]:
        """Of some coordinates that are generators, each times a fact."""
        ring, more = self._ring, [factor] if factor else []
        generators = [ring.signed[i] for i in numbers]
        rest = sum((g.p - g.exact / g.scale for g in generators), ring.context.constant(0))
        multiples = [(h, q * (factor.p if factor else 1)) for h, q in ring.multiples(rest)]
        return [Product(1 / g.scale, [g.fact, *more]) for g in generators if g.fact], multiples

    @cached_property
    def _origin(self) -> list[tuple[Poly, Fact]]:
        """Where the form is not above 0, each variable of some weight is 0."""
        assert self._split is not None
        ring, below, zeros = self._ring, self._split[0], []
        for i, u in zip(ring.base, self._coordinates, strict=True):
            others = [j for j in ring.base if j != i]
            if self._is_linear:
                own = derived(ring.stated(u), *self._sum_of([i]))
                products, multiples = self._sum_of(others, own)
                fact = vanished(own.p, [Product(1, [below, own]), *products], multiples)
            else:
                squares = [Product(1, (), ring.stated(ring.context.gen(j))) for j in others]
                fact = vanished(ring.stated(u), [Product(1, [below]), *squares])
            zeros.append((u, fact))
        for i in range(ring.zeros.start)[::-1]:
            if ring.weights[i]:
                zeros.append((ring.context.gen(i), self._vanished_radical(ring.context.gen(i), zeros)))
        return zeros

    def _vanished_radical(self, radical: Poly, zeros: list[tuple[Poly, Fact]]) -> Fact:
        """A high power reduces to 0, and then each square root of that is 0."""
        ring, power = self._ring, 8
        fact = vanished(ring.stated(radical**power), (), ring.multiples(-(radical ** (2 * power)), zeros))
        while power := power // 2:
            fact = vanished(ring.stated(radical**power), (), [(fact, fact.p * 0 - 1)])
        return fact

    def beyond_the_origin(self, fact: Fact, target: Poly, finish: Callable[[Sum], Fact]) -> Fact | None:
        """A fact that `finish` made for the target, without the assumption. None if that is false."""
        if self._split is None or self._split[1] not in fact.rests_on:
            return fact
        if not self._ring.degree(target):
            return None
        return by_cases(self._split, finish(Sum(multiples=self._ring.multiples(target, self._origin))), fact)
