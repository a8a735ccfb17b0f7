"""The checker has whole numbers only, so it keeps a multiple of each fact, and of each sum."""

from __future__ import annotations

from math import prod
from typing import Any, NamedTuple

from ...atoms.flint_polynomials import Poly, content
from ...atoms.numbers import to_flint
from ...proving.deduction import Fact, Sum
from .placement import Placement


class Weights(NamedTuple):
    """A sum in whole numbers. It is `common` times the checker's polynomials of its fact and divisors."""

    common: Any
    products: list[Any]
    cofactors: list[Poly]


class Scaling:
    """A fact has coprime coefficients, unless it is `unstated`: a sum that only goes into one other sum."""

    def __init__(self, placement: Placement) -> None:
        self._first = placement.first
        sums = [fact for fact in placement.facts if isinstance(fact.reason, Sum)]
        summed = {self._first(premise) for fact in sums for premise in fact.reason.premises}
        self.unstated = {
            fact for fact in sums if fact in summed and fact in placement.nested and not fact.reason.divisors
        }
        self._sizes: dict[Fact, Any] = {}
        self.weights = {fact: self._weighed(fact, fact.reason) for fact in sums}

    def size(self, fact: Fact) -> Any:
        """The fact's polynomial over the checker's."""
        if fact.sign == "whole":
            return to_flint(1)
        return self._sizes.get(self._first(fact)) or content(fact.p)

    def polynomial(self, fact: Fact) -> Poly:
        return fact.p / self.size(fact)

    def _weighed(self, fact: Fact, reason: Sum) -> Weights:
        unit = prod(map(self.size, reason.divisors), start=self.size(fact))
        products = []
        for weight, facts, root in reason.products:
            square = 1 if root is None else content(root) ** 2
            products.append(prod(map(self.size, facts), start=weight * square / unit))
        cofactors = [q * self.size(zero) / unit for zero, q in reason.multiples]
        common = to_flint(1).q
        for number in (*products, *map(content, cofactors)):
            common = common.lcm(number.q)
        if fact in self.unstated:
            self._sizes[fact] = unit / common
        return Weights(common, [weight * common for weight in products], [q * common for q in cofactors])
