"""Each term that the user wrote, as a polynomial in new variables."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ...atoms.condition import Condition
from ...atoms.polynomial import Polynomial
from ...tuning.lifting import MAX_CLEARED_ROOT
from ..algebraic.derivation import Reading
from ..algebraic.precise import inverse
from ..algebraic.terms import Term
from ..functions.power import Power
from .circles import Circles
from .quotients import Quotients
from .variables import NewVariables


class Rewriter:
    """Has each function lift its terms, inner ones first. It is the `Lifter` that they get."""

    def __init__(
        self, terms: Sequence[Term], variables: NewVariables, quotients: Quotients, circles: Circles
    ) -> None:
        self.variables = variables
        self._quotients = quotients
        self._circles = circles
        self.domain: list[Condition] = []
        self.undecided: list[Polynomial] = []
        self.readings: list[Reading] = []
        # By its number, each term with its arguments rewritten, and what it was lifted to.
        self._terms: dict[int, Term] = {}
        self._lifted: dict[int, Polynomial] = {}
        self._powers: dict[tuple[int, int], Polynomial] = {}
        for number, written in enumerate(terms, variables.first):
            arguments = tuple(quotients.resolved(self(argument)) for argument in written.arguments)
            term = self._terms[number] = replace(written, arguments=arguments)
            lifted = self._lifted[number] = term.function.lift(term, self)
            self._power(number, 1)  # whose variables belong to this reading
            self.readings.append(Reading(arguments, lifted, len(variables.ranges.spans)))

    def reciprocal(self, denominator: Polynomial) -> Polynomial:
        return self._quotients.reciprocal(denominator)

    def rotation(self, angle: Polynomial) -> tuple[Polynomial, Polynomial]:
        return self._circles.rotation(angle)

    def __call__(self, polynomial: Polynomial) -> Polynomial:
        """The polynomial with its terms replaced. Its fractions are still to be resolved."""
        first = self.variables.first
        if not polynomial.variables or polynomial.variables[-1] < first:
            return polynomial
        parts = []
        for word, value in polynomial.terms.items():
            split = bisect_left(word, first)
            powers = (self._power(number, k) for number, k in Counter(word[split:]).items())
            parts.append(math.prod(powers, start=Polynomial({word[:split]: value})))
        return Polynomial.sum(parts)

    def condition(self, condition: Condition) -> Condition:
        """The condition with its terms replaced. A bound on one root is a bound on its argument."""
        if not self.bounds_a_root(condition):
            return condition.mapped(self)
        g = condition.polynomial
        term, slope = self._terms[g.variables[0]], g.terms[g.variables]
        end = Polynomial.constant(-g.terms.get((), 0) * inverse(slope))
        gap = term.arguments[0] - end**term.exponent.denominator
        return Condition(gap if slope > 0 else -gap, condition.is_equality)

    def bounds_a_root(self, condition: Condition) -> bool:
        """Whether it compares one root of a low degree with a number that is not negative."""
        g = condition.polynomial
        is_bound = not condition.matrix and g.degree == 1 == len(g.variables)
        term = self._terms.get(g.variables[0]) if is_bound else None
        if term is None or not isinstance(term.function, Power):
            return False
        is_root = term.exponent.numerator == 1 < term.exponent.denominator <= MAX_CLEARED_ROOT
        return is_root and g.terms.get((), 0) * g.terms[g.variables] <= 0

    def _power(self, number: int, k: int) -> Polynomial:
        if (number, k) not in self._powers:
            term, lifted = self._terms[number], self._lifted[number]
            self._powers[number, k] = term.function.lifted_power(term, lifted, k, self.variables)
        return self._powers[number, k]
