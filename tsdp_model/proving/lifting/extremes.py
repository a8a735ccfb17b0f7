"""Proofs about maxima, minima and absolute values. The verifier knows only extremes of two."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import cast

from ...atoms.polynomial import Polynomial
from ...modeling.algebraic.derivation import Reading
from ...modeling.algebraic.spans import End, Span
from ...modeling.functions.absolute import Absolute
from ...modeling.functions.extremes import Extreme
from ..verifiers import liftings as rules
from .ledger import Least, Row, UnprovedError, on_box, rational
from .ranges import Ranges
from .rule import Placed, Reason


class Extremes:
    """A side is 1 for a maximum and -1 for a minimum. Many arguments are halved, as a lifting halves them."""

    def __init__(self, ranges: Ranges) -> None:
        self._ranges, self._ledger = ranges, ranges.ledger
        self._variables: dict[tuple[int, Polynomial, Polynomial], int] = {}
        self._pairs: dict[int, tuple[Polynomial, Polynomial]] = {}
        # For each variable, its arguments, each with the fact that the variable is beyond it.
        self._leaves: dict[int, list[tuple[Polynomial, int]]] = {}

    def define(self, new: Placed, source: tuple[int, Reading] | None) -> tuple[int, Reason]:
        function = cast(Extreme, new.term.function)
        ledger, side = self._ledger, function.side
        arguments = function.candidates(new.arguments)
        names = function.candidates([Polynomial.variable(ledger.name(p)) for p in new.arguments])
        extreme, facts = self._halved(side, names)
        (variable,) = extreme.variables
        leaves = self._leaves[variable] = list(zip(arguments, facts, strict=True))
        for (argument, fact), name in zip(leaves, names, strict=True):
            ledger.note(Row((extreme - name) * side, fact))
            ledger.note(Row((extreme - argument) * side, fact))

        def reason(towards: int, end: End) -> int:
            gap = extreme * -towards + end
            if towards == side:
                limits = [self._ranges.nonnegative(argument * -side + end) for argument in arguments]
                return self._at_most(extreme, side, Polynomial.constant(end), limits)
            if isinstance(function, Absolute) and end >= 0:  # the mean of t ≥ a and t ≥ -a
                return ledger.derived(gap, [(end, []), *((Fraction(1, 2), [fact]) for fact in facts)])
            for argument, fact in leaves:
                if self._ranges.is_nonnegative(room := argument * side + end):
                    return ledger.derived(gap, [(1, [fact]), (1, [self._ranges.nonnegative(room)])])
            raise UnprovedError

        return variable, reason

    def _halved(self, side: int, names: Sequence[Polynomial]) -> tuple[Polynomial, list[int]]:
        """The extreme, and for each name the fact that it is beyond that."""
        if len(names) == 1:
            return names[0], [0]
        ledger, half = self._ledger, len(names) // 2
        (left, first), (right, second) = self._halved(side, names[:half]), self._halved(side, names[half:])
        if (side, left, right) not in self._variables:
            step = rules.Extreme("upper" if side > 0 else "lower", rational(left), rational(right))
            variable = self._variables[side, left, right] = ledger.variable(step, Span())
            self._pairs[variable] = left, right
            for branch, fact in zip((left, right), ledger.facts(2), strict=True):
                ledger.note(Row((Polynomial.variable(variable) - branch) * side, fact))
        extreme, facts = Polynomial.variable(self._variables[side, left, right]), []
        for branch, inner, part in ((left, first, names[:half]), (right, second, names[half:])):
            outer = self._ranges.nonnegative((extreme - branch) * side)
            for name, fact in zip(part, inner, strict=True):
                gap = (extreme - name) * side
                facts.append(ledger.derived(gap, [(1, [outer]), (1, [fact])]) if fact else outer)
        return extreme, facts

    def _at_most(self, extreme: Polynomial, side: int, limit: Polynomial, facts: Sequence[int]) -> int:
        """The fact that limit - side·extreme ≥ 0, from that about each of its arguments."""
        if len(facts) == 1:
            return facts[0]
        ledger, pair, half = self._ledger, self._pairs[extreme.variables[0]], len(facts) // 2
        known = [
            self._at_most(branch, side, limit, part)
            for branch, part in zip(pair, (facts[:half], facts[half:]), strict=True)
        ]

        def close() -> None:
            gaps = [ledger.name((extreme - branch) * side) for branch in pair]
            product = ledger.rewritten(0, Polynomial({tuple(sorted(gaps)): 1}))
            for k in ledger.either(product, gaps):
                ledger.reach([(1, [known[k]]), (1, [on_box(-Polynomial.variable(gaps[k]))])])

        return ledger.lemma(limit - extreme * side, close)

    def value(self, stated: Placed, lifted: Polynomial) -> tuple[Polynomial, list[int]]:
        function = cast(Extreme, stated.term.function)
        candidates = function.candidates(stated.arguments)
        return lifted, self._value_facts(stated.number, function.side, candidates, lifted)

    def _value_facts(
        self, term: int, side: int, arguments: Sequence[Polynomial], value: Polynomial
    ) -> list[int]:
        """That the user's term is beyond its value, and that this is beyond each argument."""
        ledger, stated = self._ledger, Polynomial.variable(term)
        ledger.steps.append(rules.Known(term))
        known = dict(zip(arguments, ledger.facts(len(arguments)), strict=True))
        if value in known:
            rivals, attained = [value], known[value]
        else:
            ((word, scale),) = value.terms.items()
            rivals = [argument * scale for argument, _ in self._leaves[word[0]]]
            inverse = 1 / Fraction(scale)
            limits = [
                ledger.derived((stated - rival) * (side * inverse), [(inverse, [known[rival]])])
                for rival in rivals
            ]
            fact = self._at_most(value * inverse, side, stated * (side * inverse), limits)
            attained = ledger.derived((stated - value) * side, [(scale, [fact])])
        return [attained, *(self._beyond(value, side, argument, rivals) for argument in arguments)]

    def _beyond(
        self, value: Polynomial, side: int, argument: Polynomial, rivals: Sequence[Polynomial]
    ) -> int:
        """An argument that the lifting left out is behind one of the rivals."""
        for rival in [argument] if argument in rivals else rivals:
            behind = self._ranges.least((rival - argument) * side, 0)
            if behind.value >= 0:
                ahead = self._ranges.nonnegative((value - rival) * side)
                least = behind.plus(Least(0, [(1, [ahead])].copy))
                return self._ranges.nonnegative((value - argument) * side, least)
        raise UnprovedError
