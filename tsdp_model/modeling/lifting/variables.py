"""The new variables of a problem, each with its definition and its range."""

import math

from ...atoms.polynomial import Polynomial
from ..algebraic.spans import Span
from ..algebraic.terms import ONE, Term
from ..functions.power import Power
from .ranges import Ranges


class NewVariables:
    """They are numbered after the user's. One that nothing uses in the end is left out, so they are cheap."""

    def __init__(self, ranges: Ranges) -> None:
        self.ranges, self.first = ranges, len(ranges.spans)
        self.definitions: dict[int, Term] = {}
        self.unrounded: dict[int, Span] = {}
        self._numbers: dict[Term, int] = {}

    def find(self, term: Term) -> int | None:
        return self._numbers.get(term)

    def _add(self, term: Term, span: Span) -> int:
        number = len(self.ranges.spans)
        self.definitions[number] = term
        self.unrounded[number] = span
        self.ranges.spans.append(span.rounded())
        return number

    def number(self, term: Term, span: Span) -> int:
        if term not in self._numbers:
            self._numbers[term] = self._add(term, span)
        return self._numbers[term]

    def range(self, polynomial: Polynomial) -> Span:
        return self.ranges.of(polynomial)

    def variable(self, term: Term, is_shared: bool = True) -> Polynomial:
        """With the range that its function gives."""
        span = term.function.range(term, self)
        return Polynomial.variable(self.number(term, span) if is_shared else self._add(term, span))

    def named(self, polynomial: Polynomial) -> Polynomial:
        """A variable that equals the polynomial."""
        if polynomial.degree == 1 and list(polynomial.terms.values()) == [1]:
            return polynomial
        return self.variable(Term(Power(), (polynomial,)))

    def raised(self, variable: Polynomial, power: int) -> Polynomial:
        """A power as a product of at most two variables. All powers of one share its repeated squares.

        A search closes its gap sooner with these variables than at the higher level that the power needs.
        """
        factors = []
        while power > 2:
            power, is_odd = divmod(power, 2)
            factors += [variable] * is_odd
            variable = self.named(variable * variable)
        factors += [variable] * power
        while len(factors) > 2:
            factors[:2] = [self.named(factors[0] * factors[1])]
        return math.prod(factors, start=ONE)
