"""Proofs about roots, and about variables that only name a polynomial."""

from ...atoms.polynomial import Polynomial
from ...modeling.algebraic.derivation import Reading
from ...modeling.algebraic.spans import End, Span
from ..verifiers import liftings as rules
from .ledger import rational
from .ranges import Ranges
from .rule import Placed, Reason


class Roots:
    def __init__(self, ranges: Ranges) -> None:
        self._ranges, self._ledger = ranges, ranges.ledger

    def define(self, new: Placed, source: tuple[int, Reading] | None) -> tuple[int, Reason]:
        (base,), degree = new.arguments, new.term.exponent.denominator
        if degree == 1:
            return named(self._ranges, base)
        is_principal = new.term.function.nonnegative(new.term) is not None
        facts = [self._ranges.nonnegative(base)] if is_principal else []
        span = Span(0) if is_principal else Span()
        variable = self._ledger.variable(rules.Root(rational(base), degree, facts), span)

        def reason(side: int, end: End) -> int:
            limit = side * (side * end) ** degree
            fact = self._ranges.nonnegative(base * -side + limit)
            return self._ledger.rewritten(fact, Polynomial({(variable,) * degree: -side, (): limit}))

        return variable, reason

    def value(self, stated: Placed, lifted: Polynomial) -> tuple[Polynomial, list[int]]:
        is_even = stated.term.exponent.denominator % 2 == 0
        return lifted, [self._ranges.nonnegative(lifted)] if is_even else []


def named(ranges: Ranges, polynomial: Polynomial) -> tuple[int, Reason]:
    variable = ranges.ledger.name(polynomial)

    def reason(side: int, end: End) -> int:
        fact = ranges.nonnegative(polynomial * -side + end)
        return ranges.ledger.rewritten(fact, Polynomial({(variable,): -side, (): end}))

    return variable, reason
