"""The new variables of a problem, each with its definition and its range."""

from fractions import Fraction

from ...atoms.polynomial import Polynomial
from ...tuning import lifting as tuning
from ..algebraic.terms import Kind, Term
from .ranges import Ranges
from .spans import Span


class NewVariables:
    """They are numbered after the user's. One that nothing uses in the end is left out, so they are cheap."""

    def __init__(self, ranges: Ranges) -> None:
        self.ranges, self.first = ranges, len(ranges.spans)
        self.definitions: dict[int, Term] = {}
        self._numbers: dict[Term, int] = {}
        self.max_power = 2 if self.first > tuning.MANY_VARIABLES else tuning.MAX_PLAIN_POWER

    def find(self, term: Term) -> int | None:
        return self._numbers.get(term)

    def add(self, term: Term, span: Span) -> int:
        """A variable that no other term shares."""
        number = len(self.ranges.spans)
        self.definitions[number] = term
        self.ranges.spans.append(span.rounded())
        return number

    def number(self, term: Term, span: Span) -> int:
        if term not in self._numbers:
            self._numbers[term] = self.add(term, span)
        return self._numbers[term]

    def variable(
        self, kind: Kind, argument: Polynomial, span: Span, exponent: Fraction | int = 1
    ) -> Polynomial:
        return Polynomial.variable(self.number(Term(kind, (argument,), Fraction(exponent)), span))

    def named(self, polynomial: Polynomial) -> Polynomial:
        """A variable that equals the polynomial."""
        if polynomial.degree == 1 and list(polynomial.terms.values()) == [1]:
            return polynomial
        return self.variable("power", polynomial, self.ranges.of(polynomial))

    def raised(self, variable: Polynomial, power: int) -> Polynomial:
        """A power of low degree, by naming lower ones."""
        if power <= self.max_power:
            return variable**power
        if power % 2 and self.max_power < 3:
            return self.named(self.raised(variable, power - 1)) * variable
        return self.named(self.raised(variable, power // 2)) ** 2 * variable ** (power % 2)
