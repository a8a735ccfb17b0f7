"""Proofs about quotients. The verifier knows only the reciprocals of factors of the user's denominators."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction

from ...atoms.factoring import division
from ...atoms.polynomial import Polynomial
from ...modeling.algebraic.derivation import Derivation, Reading
from ...modeling.algebraic.spans import End, Span
from ..verifiers import liftings as rules
from .ledger import UnprovedError, rational, square
from .ranges import Ranges
from .roots import named
from .rule import Placed, Reason


class Quotients:
    """`placed` takes a polynomial from the derivation's variables to the proof's."""

    def __init__(
        self, ranges: Ranges, derivation: Derivation, placed: Callable[[Polynomial], Polynomial]
    ) -> None:
        self._ranges, self._ledger = ranges, ranges.ledger
        self._derivation = derivation
        self._placed = placed
        self._reciprocals: dict[Polynomial, int] = {}

    def define(self, new: Placed, source: tuple[int, Reading] | None) -> tuple[int, Reason]:
        ledger, ranges = self._ledger, self._ranges
        numerator, denominator = new.arguments
        if below := self._derivation.denominators.get(new.number):
            inverse = self._placed(Polynomial({below: 1}))
            variable = ledger.name(numerator * inverse)
            self._bound_product(denominator, below)
        else:
            assert source is not None
            number, reading = source
            cofactor = self._placed(division(reading.arguments[1], new.term.arguments[1])[0])
            step = rules.Invert(number, rational(denominator), rational(cofactor))
            variable = ledger.variable(step, Span())
            self._reciprocals[denominator] = variable
            inverse = Polynomial.variable(variable)

        def reason(side: int, end: End) -> int:
            """With D ≥ 0, end - side·N/D is (end·D - side·N)·D·(1/D)²."""
            sign = 1 if ranges.is_nonnegative(denominator) else -1
            signed = ranges.nonnegative(denominator * sign)
            first, second = denominator * (sign * end), numerator * (-sign * side)
            least = ranges.least(first + second, 0)
            if least.value < 0:
                least = ranges.least(first).plus(ranges.least(second))
            products = [(1, [ranges.nonnegative(first + second, least), signed, square(inverse)])]
            return ledger.derived(Polynomial({(variable,): -side, (): end}), products)

        return variable, reason

    def value(self, stated: Placed, lifted: Polynomial) -> tuple[Polynomial, list[int]]:
        if not lifted.terms:
            self._divide_by_zero(stated.number, stated.arguments[1])
        return lifted, []

    def reciprocal(self, denominator: Polynomial) -> Polynomial:
        """Of a multiple of a factor of some denominator."""
        word, value = next(iter(denominator.terms.items()))
        for factor, variable in self._reciprocals.items():
            if denominator * (ratio := Fraction(factor.terms.get(word, 0)) / value) == factor:
                return Polynomial({(variable,): ratio})
        raise UnprovedError

    def _divide_by_zero(self, number: int, denominator: Polynomial) -> None:
        ledger, zero = self._ledger, self._ledger.name(denominator)
        for side in (-1, 1):
            fact = self._ranges.nonnegative(denominator * -side)
            ledger.bound(zero, side, 0, ledger.rewritten(fact, Polynomial({(zero,): -side})))
        w = ledger.variable(rules.Invert(number, {(zero,): 1}, {(): 1}), Span())
        ledger.contradiction(ledger.rewritten(0, Polynomial({(zero, w): 1, (): -1})))

    def _bound_product(self, denominator: Polynomial, below: Sequence[int]) -> None:
        """Note the range of a denominator that the ranges of its factors give."""
        if len(below) == 1:
            return
        word: list[int] = []
        for w, power in Counter(below).items():
            factor = self._placed(self._derivation.definitions[w].arguments[1])
            variable, reason = named(self._ranges, factor)
            word += [variable] * power
            for side in (-1, 1):
                end = -self._ranges.least(factor * -side).value
                if end < self._ledger.end(variable, side):
                    self._ledger.bound(variable, side, end, reason(side, end))
        for side in (-1, 1):
            least = self._ledger.termwise(Polynomial({tuple(sorted(word)): side}))
            if least.value > -math.inf:
                self._ranges.nonnegative(denominator * side - least.value, least._replace(value=Fraction(0)))
