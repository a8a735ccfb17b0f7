"""Each term that the user wrote, as a polynomial in new variables."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from ...atoms.condition import Condition
from ...atoms.polynomial import Polynomial
from ...tuning.lifting import LONG_SUM, MAX_CLEARED_ROOT
from ..algebraic.derivation import Reading
from ..algebraic.precise import inverse, root
from ..algebraic.table import ONE
from ..algebraic.terms import Term
from .circles import Circles
from .factors import factored, normalized
from .quotients import Quotients
from .spans import Span
from .variables import NewVariables


class Rewriter:
    """`domain` has the conditions under which the terms are defined, but for those that `Quotients` keeps.

    `undecided` has the polynomials whose sign would have saved a variable.
    """

    def __init__(
        self, terms: Sequence[Term], variables: NewVariables, quotients: Quotients, circles: Circles
    ) -> None:
        self._variables, self._ranges = variables, variables.ranges
        self._quotients, self._circles = quotients, circles
        self.domain: list[Condition] = []
        self.undecided: list[Polynomial] = []
        self._terms: dict[int, Term] = {}
        self._powers: dict[tuple[int, int], Polynomial] = {}
        self._roots: dict[Term, Polynomial] = {}
        self.readings: list[Reading] = []
        for number, term in enumerate(terms, variables.first):
            arguments = tuple(quotients.resolved(self(argument)) for argument in term.arguments)
            self._terms[number] = Term(term.kind, arguments, term.exponent)
            value = self._power(number, 1)  # which notes its domain, whether or not it is used
            value = self._roots.get(self._terms[number], value)
            self.readings.append(Reading(arguments, value, len(self._ranges.spans)))

    def __call__(self, polynomial: Polynomial) -> Polynomial:
        """The polynomial with its terms replaced. Its fractions are still to be resolved."""
        first = self._variables.first
        if not polynomial.variables or polynomial.variables[-1] < first:
            return polynomial
        parts = []
        for word, value in polynomial.terms.items():
            own = bisect_left(word, first)
            powers = (self._power(number, k) for number, k in Counter(word[own:]).items())
            parts.append(math.prod(powers, start=Polynomial({word[:own]: value})))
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
        if term is None or term.kind != "power":
            return False
        is_root = term.exponent.numerator == 1 < term.exponent.denominator <= MAX_CLEARED_ROOT
        return is_root and g.terms.get((), 0) * g.terms[g.variables] <= 0

    def _power(self, number: int, k: int) -> Polynomial:
        if (number, k) not in self._powers:
            term = self._terms[number]
            argument = term.arguments[-1]
            if term.kind in ("power", "odd_root"):
                power = self._rational_power(term, term.exponent * k)
            elif (
                term.kind == "abs" and k % 2 == 0 and argument.degree == 1 and len(argument.terms) < LONG_SUM
            ):
                power = argument**k
            else:
                power = self._rewritten(term) if k == 1 else self._power(number, 1) ** k
            self._powers[number, k] = power
        return self._powers[number, k]

    def _rewritten(self, term: Term) -> Polynomial:
        argument = term.arguments[-1]
        if term.kind == "quotient":
            if self._ranges.of(argument) == Span(0, 0):  # so it is defined nowhere
                self.domain.append(Condition(-ONE))
                return Polynomial({})
            return term.arguments[0] * self._quotients.reciprocal(argument)
        if term.kind in ("cos", "sin"):
            cosine, sine = self._circles.rotation(argument)
            return cosine if term.kind == "cos" else sine
        return self._magnitude(argument) if term.kind == "abs" else self._extreme(term)

    def _magnitude(self, argument: Polynomial) -> Polynomial:
        if sign := self._ranges.of(argument).sign:
            return argument * sign
        self.undecided.append(argument)
        scale, shape = normalized(argument)
        variable = self._variables.variable("abs", shape, self._ranges.of(shape).magnitude())
        return variable * (scale if scale > 0 else -scale)

    def _extreme(self, term: Term) -> Polynomial:
        """A maximum or a minimum of those arguments that can attain it."""
        side = 1 if term.kind == "max" else -1
        spans = {argument: self._ranges.of(argument).scaled(side) for argument in term.arguments}
        leader = max(spans, key=lambda argument: spans[argument].low)
        rivals = [a for a in spans if a == leader or self._ranges.of((a - leader) * side).high > 0]
        if len(rivals) == 1:
            return leader
        span = Span(spans[leader].low, max(spans[argument].high for argument in rivals)).scaled(side)
        return Polynomial.variable(self._variables.number(Term(term.kind, tuple(rivals)), span))

    def _rational_power(self, term: Term, exponent: Fraction) -> Polynomial:
        """The term's base to a multiple of its exponent: a^(3/2) is a·r with r² = a."""
        (base,), variables = term.arguments, self._variables
        if not base.terms:
            return base
        degree = term.exponent.denominator
        if degree == 1:
            scale, shape = normalized(base)
            named = variables.named(shape)
            self._roots[term] = named * scale
            return variables.raised(named, int(exponent)) * math.prod([scale] * int(exponent))
        whole, rest = divmod(int(exponent * degree), degree)
        r = self._roots[term] = self._root(term)
        if base.degree > degree or len(r.terms) > 1 or (whole > 1 and len(base.terms) > 1):
            whole, rest = 0, int(exponent * degree)
        part = variables.raised(r, rest) if r.degree == 1 else r**rest
        return base**whole * (variables.named(part) if whole and part.degree > 1 else part)

    def _root(self, term: Term) -> Polynomial:
        (base,), degree = term.arguments, term.exponent.denominator
        span = self._ranges.of(base)
        if term.kind == "power":
            number, factors = factored(base)
            if number > 0 and all(power % degree == 0 for power in factors.values()) and degree % 2 == 0:
                powers = (factor ** (power // degree) for factor, power in factors.items())
                return self._magnitude(math.prod(powers, start=ONE)) * root(number, degree)
            if span.low < 0:
                self.domain.append(Condition(base))
                span = Span(0, max(span.high, 0))
        return self._variables.variable(term.kind, base, span.root(degree), Fraction(1, degree))
