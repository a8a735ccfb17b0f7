"""Proofs about angles: that each keeps to its arc, and that sines of sums are what the lifting made them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple, cast

from ...atoms.polynomial import Polynomial
from ...modeling.algebraic.angle import Angle
from ...modeling.algebraic.derivation import Reading
from ...modeling.algebraic.precise import MP, precise
from ...modeling.algebraic.spans import Span
from ...modeling.functions.sine import Coordinate
from ..verifiers import liftings as rules
from ..verifiers.trigonometry import holds_on_arc
from .ledger import Ledger, Row, UnprovedError, on_box, rational
from .rule import Placed, Reason
from .statement import Statement


class _End(NamedTuple):
    """A polynomial in π, and the fact that a variable does not pass it."""

    value: Polynomial
    fact: int


class Angles:
    """`bounds` are the rows that bound one angle each. A phase is a variable that has a circle."""

    def __init__(
        self, ledger: Ledger, statement: Statement, angles: Sequence[Angle], bounds: Sequence[Row]
    ) -> None:
        self._ledger, self._statement = ledger, statement
        self._angles = {angle.variable: angle for angle in angles}
        self._ends: dict[tuple[int, int], _End] = {}
        self._cosines: dict[int, int] = {}
        self._arcs: dict[int, tuple[int, _End, _End]] = {}
        for row in bounds:
            self._note(row)
        for i in self._angles:
            self._require_a_point(i)

    def _note(self, row: Row) -> None:
        i = row.polynomial.variables[0]
        slope = Fraction(row.polynomial.terms[i,])
        side, end = -1 if slope > 0 else 1, Polynomial.variable(i) - row.polynomial * (1 / slope)
        known = self._ends.get((i, side))
        if known is None or side * self._number(end - known.value) < 0:
            gap = row.polynomial * (1 / abs(slope))
            fact = self._ledger.derived(gap, [(row.weight / abs(slope), [row.fact])])
            self._ends[i, side] = _End(end, fact)

    def _require_a_point(self, i: int) -> None:
        low, high = self._ends.get((i, -1)), self._ends.get((i, 1))
        if low and high and self._ledger.span(width := high.value - low.value).high < 0:
            self._ledger.contradiction(self._ledger.derived(width, [(1, [low.fact]), (1, [high.fact])]))

    def _number(self, polynomial: Polynomial) -> Fraction:
        return Fraction(self._ledger.span(polynomial).low)

    def define(self, new: Placed, source: tuple[int, Reading] | None) -> tuple[int, Reason]:
        """The cosine of an angle's phase, or its sine, which is the next variable."""
        (angle,) = new.term.arguments[0].variables
        unit = self._statement.number(self._angles[angle].unit)
        cosine = self._cosines[self._phase(unit * Polynomial.variable(angle))]
        variable = cosine + cast(Coordinate, new.term.function).axis
        return variable, lambda side, end: self.on_arc(Polynomial({(variable,): -side, (): end}))

    def value(self, stated: Placed, lifted: Polynomial) -> tuple[Polynomial, list[int]]:
        return self._turns(stated.term.arguments[0]), []

    def _phase(self, polynomial: Polynomial) -> int:
        """For a sum of multiples of angles and a number. It has an arc if they all have two ends."""
        ledger, phase = self._ledger, self._ledger.name(polynomial)
        if phase not in self._cosines:
            self._cosines[phase] = cosine = ledger.variable(rules.Circle(phase), Span(-1, 1), Span(-1, 1))
            with suppress(KeyError):
                start, end = (self._end_of(polynomial, phase, side) for side in (-1, 1))
                self._arcs[cosine] = self._arcs[cosine + 1] = phase, start, end
        return phase

    def _end_of(self, polynomial: Polynomial, phase: int, side: int) -> _End:
        parts, products = [], []
        for word, value in polynomial.terms.items():
            if word and word[0] in self._angles:
                weight, sign = Polynomial({word[1:]: value}), 1 if value > 0 else -1
                end = self._ends[word[0], side * sign]
                parts.append(weight * end.value)
                products.append((1, [on_box(weight * sign), end.fact]))
            else:
                parts.append(Polynomial({word: value}))
        total = Polynomial.sum(parts)
        return _End(total, self._ledger.derived((total - Polynomial.variable(phase)) * side, products))

    def on_arc(self, line: Polynomial) -> int:
        """The fact that a linear polynomial in one cosine and its sine is at least 0."""
        if line.degree != 1 or line.variables[0] not in self._arcs:
            raise UnprovedError
        phase, start, end = self._arcs[line.variables[0]]
        words = [(self._cosines[phase],), (self._cosines[phase] + 1,), ()]
        ends = [{len(word): Fraction(c) for word, c in e.value.terms.items()} for e in (start, end)]
        if not holds_on_arc([Fraction(line.terms.get(word, 0)) for word in words], *ends):
            raise UnprovedError
        step = rules.Arc(
            phase, rational(line), rational(start.value), rational(end.value), [start.fact, end.fact]
        )
        return self._ledger.fact(step)

    def _turns(self, argument: Polynomial) -> Polynomial:
        """The argument of a sine, as a sum of integer multiples of phases."""
        moving = {i for i in argument.variables if i in self._angles and not self._angles[i].is_fixed}
        terms = {}
        for word, value in argument.terms.items():
            if word and word[0] in moving:
                unit = self._statement.number(self._angles[word[0]].unit)
                (size,) = unit.terms.values()
                terms[self._phase(unit * Polynomial.variable(word[0])),] = round(Fraction(value) / size)
        if (rest := argument.part(lambda word, _: moving.isdisjoint(word))).terms:
            terms[self._fixed(rest),] = 1
        return Polynomial(terms)  # type: ignore[arg-type]

    def _fixed(self, polynomial: Polynomial) -> int:
        """The phase for a part that cannot move. Its cosine and sine are put in, where they are rational."""
        phase = self._phase(polynomial)
        cosine = self._cosines[phase]
        angle = precise(self._number(self._arcs[cosine][1].value))
        for i, function in ((cosine, MP.cos), (cosine + 1, MP.sin)):
            half = Fraction(int(MP.nint(2 * function(angle))), 2)
            with suppress(UnprovedError):
                for side in (-1, 1):
                    if side * half < self._ledger.end(i, side):
                        fact = self.on_arc(Polynomial({(i,): -side, (): side * half}))
                        self._ledger.bound(i, side, side * half, fact)
                self._ledger.steps.append(rules.Fix(i))
        return phase
