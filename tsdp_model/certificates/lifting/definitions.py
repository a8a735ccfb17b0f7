"""The variables of one lifting in a proof, each with its range, and the user's terms in those."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import product

from ...atoms.polynomial import Polynomial
from ...modeling.algebraic.derivation import Derivation, Reading
from ...modeling.algebraic.terms import Term
from ...modeling.lifting.factors import exact_quotient
from ...modeling.lifting.spans import End, Span
from ..proofs import lifting_verification as rules
from .angles import Angles
from .extremes import Extremes
from .ledger import Row, UnprovedError, rational, square
from .ranges import Ranges
from .statement import Statement

# From a side and an end, to a fact that fails where side·variable is beyond that end.
Reason = Callable[[int, End], int]


class Definitions:
    """`places` has the proof's variable for each of the derivation's."""

    def __init__(self, statement: Statement, derivation: Derivation, ranges: Ranges, angles: Angles) -> None:
        self._derivation, self._angles = derivation, angles
        self._ranges, self._ledger, self._extremes = ranges, ranges.ledger, Extremes(ranges)
        self.places = list(range(statement.size))
        # For each of the user's terms, as in its `Reading`.
        self.values: dict[int, Polynomial] = {}
        self._reciprocals: dict[Polynomial, int] = {}
        terms = statement.terms[statement.first - statement.size :]
        for number, (term, reading) in enumerate(
            zip(terms, derivation.readings, strict=True), statement.first
        ):
            self._read(number, term, reading)
        while len(self.places) < len(derivation.spans):
            self._define()

    def placed(self, polynomial: Polynomial) -> Polynomial:
        return polynomial.renumber(self.places)

    def reciprocal(self, denominator: Polynomial) -> Polynomial:
        """Of a multiple of a factor of some denominator."""
        word, value = next(iter(denominator.terms.items()))
        for factor, variable in self._reciprocals.items():
            if denominator * (ratio := Fraction(factor.terms.get(word, 0)) / value) == factor:
                return Polynomial({(variable,): ratio})
        raise UnprovedError

    def _read(self, number: int, term: Term, reading: Reading) -> None:
        ledger = self._ledger
        # The variables of its arguments come first, and then those for the term itself.
        last = max((i for argument in reading.arguments for i in argument.variables), default=-1)
        while len(self.places) <= last:
            self._define()
        arguments = list(map(self.placed, reading.arguments))
        if term.kind == "power" and term.exponent.denominator > 1:
            ledger.note(Row(arguments[0], ledger.rewritten(ledger.fact(rules.Known(number)), arguments[0])))
        while len(self.places) < reading.count:
            self._define((number, reading))
        value, facts = self.placed(reading.value), []
        if term.kind in ("sin", "cos"):
            value = self._angles.turns(term.arguments[0])
        elif term.kind in ("abs", "max", "min"):
            facts = self._extremes.value_facts(number, term.kind, arguments, value)
        elif term.kind == "quotient" and not value.terms:
            self._divide_by_zero(number, arguments[1])
        elif term.exponent.denominator % 2 == 0:
            facts = [self._ranges.nonnegative(value)]
        self.values[number] = value
        ledger.steps.append(rules.Value(number, rational(value), facts))

    def _divide_by_zero(self, number: int, denominator: Polynomial) -> None:
        ledger, zero = self._ledger, self._ledger.name(denominator)
        for side in (-1, 1):
            fact = self._ranges.nonnegative(denominator * -side)
            ledger.bound(zero, side, 0, ledger.rewritten(fact, Polynomial({(zero,): -side})))
        w = ledger.variable(rules.Invert(number, {(zero,): 1}, {(): 1}), Span())
        ledger.contradiction(ledger.rewritten(0, Polynomial({(zero, w): 1, (): -1})))

    def _define(self, source: tuple[int, Reading] | None = None) -> None:
        """Add the next variable. `source` is the user's term that is being read."""
        own = len(self.places)
        term = self._derivation.definitions[own]
        arguments = list(map(self.placed, term.arguments))
        if term.kind in ("cos", "sin"):
            variable, reason = self._on_circle(term)
        elif term.kind in ("abs", "max", "min"):
            variable, reason = self._extremes.define(term.kind, arguments)
        elif term.kind == "quotient":
            variable, reason = self._quotient(own, term, source)
        elif term.exponent == 1:
            variable, reason = self._named(arguments[0])
        else:
            variable, reason = self._root(term, arguments[0])
        self.places.append(variable)
        # A rounded end is shorter, and has room. But a quotient's may follow only from the unrounded one.
        for ends, side in product((self._derivation.spans[own], self._derivation.unrounded[own]), (-1, 1)):
            end, needed = (Span(*span).scaled(side).high for span in (ends, self._derivation.spans[own]))
            # A bound that stays unproved matters only if the lifted problem comes to need it.
            with suppress(UnprovedError):
                if needed < self._ledger.end(variable, side):
                    self._ledger.bound(variable, side, end, reason(side, end))

    def _on_circle(self, term: Term) -> tuple[int, Reason]:
        variable = self._angles.cosine(term.arguments[0].variables[0]) + (term.kind == "sin")
        return variable, lambda side, end: self._angles.on_arc(Polynomial({(variable,): -side, (): end}))

    def _named(self, polynomial: Polynomial) -> tuple[int, Reason]:
        variable = self._ledger.name(polynomial)

        def reason(side: int, end: End) -> int:
            fact = self._ranges.nonnegative(polynomial * -side + end)
            return self._ledger.rewritten(fact, Polynomial({(variable,): -side, (): end}))

        return variable, reason

    def _root(self, term: Term, base: Polynomial) -> tuple[int, Reason]:
        degree, facts = term.exponent.denominator, []
        if term.kind == "power":
            facts.append(self._ranges.nonnegative(base))
        variable = self._ledger.variable(
            rules.Root(rational(base), degree, facts), Span(0) if facts else Span()
        )

        def reason(side: int, end: End) -> int:
            limit = side * (side * end) ** degree
            fact = self._ranges.nonnegative(base * -side + limit)
            return self._ledger.rewritten(fact, Polynomial({(variable,) * degree: -side, (): limit}))

        return variable, reason

    def _quotient(self, own: int, term: Term, source: tuple[int, Reading] | None) -> tuple[int, Reason]:
        ledger, ranges = self._ledger, self._ranges
        numerator, denominator = map(self.placed, term.arguments)
        if below := self._derivation.denominators.get(own):
            inverse = self.placed(Polynomial({below: 1}))
            variable = ledger.name(numerator * inverse)
            self._bound_product(denominator, below)
        else:
            assert source is not None
            number, reading = source
            cofactor = self.placed(exact_quotient(reading.arguments[1], term.arguments[1]))
            variable = ledger.variable(
                rules.Invert(number, rational(denominator), rational(cofactor)), Span()
            )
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

    def _bound_product(self, denominator: Polynomial, below: Sequence[int]) -> None:
        """Note the range of a denominator that the ranges of its factors give."""
        if len(below) == 1:
            return
        word: list[int] = []
        for w, power in Counter(below).items():
            factor = self.placed(self._derivation.definitions[w].arguments[1])
            variable, reason = self._named(factor)
            word += [variable] * power
            for side in (-1, 1):
                end = -self._ranges.least(factor * -side).value
                if end < self._ledger.end(variable, side):
                    self._ledger.bound(variable, side, end, reason(side, end))
        for side in (-1, 1):
            least = self._ledger.termwise(Polynomial({tuple(sorted(word)): side}))
            if least.value > -math.inf:
                self._ranges.nonnegative(denominator * side - least.value, least._replace(value=Fraction(0)))
