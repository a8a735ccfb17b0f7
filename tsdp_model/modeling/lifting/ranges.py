"""What values a polynomial can take, by the constraints that are polynomial as they were written."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import reduce

from ...atoms.condition import Condition, implied
from ...atoms.numbers import simplest_between
from ...atoms.polynomial import Polynomial
from ...tuning import lifting as tuning
from ...tuning import tolerances
from ...tuning.effort import FEW_TERMS, FEW_VARIABLES, MANY_CONSTRAINTS, MANY_VARIABLES
from ...tuning.polyhedral import FARTHEST
from ..algebraic.factors import normalized
from ..algebraic.spans import End, Span, termwise_span
from ..algebraic.squares import completed_squares

# From conditions, the number of variables and those that are worth linear programs, to outer bounds on each
# variable. It is handed in, since `intervals` is not a layer below this one.
Enclosure = Callable[[Sequence[Condition], int, Sequence[int]], list[tuple[float, float]]]


class Ranges:
    """`spans` has one for each variable. A new variable appends its own."""

    def __init__(self, conditions: Sequence[Condition], size: int, enclosure: Enclosure) -> None:
        self._enclosure, self._careful = enclosure, MANY_VARIABLES
        self._stated: dict[Polynomial, Span] = {}
        self._linear: dict[int, list[Condition]] = defaultdict(list)
        self._known: dict[Polynomial, Span] = {}
        for condition in implied(conditions):
            g = condition.polynomial
            if g.degree:
                scale, shape, constant = _shape(g)
                span = Span(-constant, -constant if condition.is_equality else math.inf).scaled(1 / scale)
                self._stated[shape] = self._stated.get(shape, Span()).within(span)
            for i in g.variables if g.degree == 1 < len(g.variables) else ():
                self._linear[i].append(condition)
        self.spans = [
            self._stated.get(Polynomial.variable(i), Span()).within(span)
            for i, span in enumerate(enclosed(enclosure, conditions, size))
        ]

    def of(self, polynomial: Polynomial) -> Span:
        if not polynomial.degree:
            return termwise_span(polynomial, self.spans)
        scale, shape, constant = _shape(polynomial)
        if shape not in self._known:
            span = self._stated.get(shape, Span()).within(self._quickly(shape))
            self._known[shape] = span.within(self._carefully(shape))
        span = self._known[shape].scaled(scale).plus(Span(constant, constant))
        if polynomial.is_exact:
            return span
        # Irrational numbers that should cancel may leave their last digits.
        blur = Fraction(tolerances.SAME_NUMBER) * max(abs(Fraction(c)) for c in polynomial.terms.values())
        return Span(*(0 if abs(end) < blur else end for end in span))

    def of_quotient(self, numerator: Polynomial, denominator: Polynomial, below: Span) -> Span:
        """`below` is the denominator's span. Intervals alone would not see that x/(x + y) is at most 1."""
        span = self.of(numerator).times(below.reciprocal())
        if not below.sign or set(numerator.variables).isdisjoint(denominator.variables) or self._careful <= 0:
            return span
        self._careful -= 1
        numerator, denominator = numerator * below.sign, denominator * below.sign
        high = self._least_multiple(numerator, denominator, span)
        return Span(-self._least_multiple(-numerator, denominator, span.scaled(-1)), high)

    def _least_multiple(self, numerator: Polynomial, denominator: Polynomial, span: Span) -> End:
        """A small t with numerator ≤ t·denominator, by bisection on a scale that is logarithmic far out."""
        best = span.high

        def holds(t: Fraction) -> bool:
            return bool(self._quickly(denominator * t - numerator).low >= 0)

        shared = [word for word in numerator.terms if word in denominator.terms]
        ratios = {Fraction(numerator.terms[word]) / Fraction(denominator.terms[word]) for word in shared}
        best = next((t for t in sorted(ratios)[-2:] if span.low <= t < best and holds(t)), best)
        reach = FARTHEST
        low, high = (math.asinh(max(-reach, min(reach, end))) for end in (span.low, best))
        # Enough halvings to find a far end as closely as it is then written.
        halvings = math.ceil(math.log2(2 * math.asinh(reach) / tuning.BOUND_SLACK))
        for _ in range(halvings if low < high else 0):
            middle = (low + high) / 2
            blur = (high - low) / 16
            t = simplest_between(*sorted([math.sinh(middle - blur), math.sinh(middle + blur)]))
            if holds(t):
                best, high = min(best, t), math.asinh(t)
            else:
                low = math.asinh(t)
        return best

    def _quickly(self, polynomial: Polynomial) -> Span:
        span = termwise_span(polynomial, self.spans)
        if polynomial.degree == 2 and len(polynomial.variables) <= FEW_VARIABLES:
            return span.within(self._by_squares(polynomial))
        return span

    def _by_squares(self, quadratic: Polynomial) -> Span:
        """By completing the squares, which finds the least value of one that is convex."""
        squares, rest = completed_squares(quadratic)
        spans = (termwise_span(base, self.spans).power(2).scaled(weight) for weight, base in squares)
        return reduce(Span.plus, spans, termwise_span(rest, self.spans))

    def _carefully(self, shape: Polynomial) -> Span:
        """As the range of one more variable: by linear programs, or by the roots of its separate parts."""
        rows: list[Condition] = []
        if shape.degree == 1 and len(shape.terms) > 1:
            rows = list(dict.fromkeys(c for i in shape.variables for c in self._linear.get(i, ())))
        is_curved = shape.degree > 2 or (shape.degree == 2 and len(shape.variables) > FEW_VARIABLES)
        if self._careful <= 0 or len(shape.terms) == 1 or not (rows or is_curved):
            return Span()
        rows = rows[:MANY_CONSTRAINTS]
        self._careful -= 1 + sum(len(c.polynomial.terms) for c in rows) // FEW_TERMS
        variables = sorted({*shape.variables, *(i for c in rows for i in c.polynomial.variables)})
        last, place = len(variables), {i: k for k, i in enumerate(variables)}
        conditions = [Condition(c.polynomial.renumber(place), c.is_equality) for c in rows]
        conditions += [bound for i in variables for bound in bounds_on(place[i], self.spans[i])]
        conditions.append(Condition(shape.renumber(place) - Polynomial.variable(last), True))
        return enclosed(self._enclosure, conditions, last + 1, [last] if rows else [])[last]


def enclosed(
    enclosure: Enclosure, conditions: Sequence[Condition], size: int, wanted: Sequence[int] = ()
) -> list[Span]:
    """A span for each variable. Of an empty set nothing is said, so that a solve finds and proves that."""
    ends = enclosure(conditions, size, wanted)
    if not all(low <= high and low < math.inf and high > -math.inf for low, high in ends):
        return [Span()] * size
    return [Span(*(end if math.isinf(end) else Fraction(end) for end in pair)) for pair in ends]


def bounds_on(variable: int, span: Span) -> Iterable[Condition]:
    """The conditions that a variable lies in a span."""
    for sign, end in ((1, span.low), (-1, span.high)):
        if abs(end) != math.inf:
            yield Condition(Polynomial({(variable,): sign, (): -sign * end}))


def _shape(polynomial: Polynomial) -> tuple[Fraction, Polynomial, Fraction]:
    """(a, q, b) with p = a·q + b, where q is normalized and has no constant."""
    scale, shape = normalized(Polynomial({w: Fraction(c) for w, c in polynomial.terms.items() if w}))
    return Fraction(scale), shape, Fraction(polynomial.terms.get((), 0))
