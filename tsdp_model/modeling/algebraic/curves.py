"""Functions of one argument that no polynomial holds a variable to, such as exp. They stay functions.

A lifted problem lists each as a `Graph`, beside its polynomial conditions. Those alone relax it, so their
bounds hold. A tree adds lines that a graph keeps above or below. Any slope will do for such a line, since
`Graph.least` finds its height in Arb's ball arithmetic, which rounds outwards.
"""

from __future__ import annotations

import math
import sys
from abc import abstractmethod
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from ...atoms.condition import Condition
from ...atoms.numbers import is_exact, to_flint
from ...atoms.polynomial import Polynomial
from ...tuning import tolerances
from .spans import End, Span
from .terms import Lifter, NewVariable, Primitive, Term, Variables

if TYPE_CHECKING:
    from flint import arb


class Curve(Primitive):
    """Each method takes the term's exponent `a`, which is 1 unless the function `takes_exponent`."""

    rule = "curve"
    # Its arguments are at least this. At 0 it may only have a limit.
    start: ClassVar[float] = -math.inf
    # No value is larger in size.
    amplitude: ClassVar[float] = math.inf

    @abstractmethod
    def ball(self, u: arb, a: arb) -> arb:
        """Its value, inside the domain."""

    @abstractmethod
    def limit(self, end: float, a: Fraction) -> tuple[float, float]:
        """The least and the largest value that it tends to at `start`, or at an infinite end."""

    def is_steep(self, a: Fraction) -> bool:
        """Whether it outgrows every line towards +∞. Otherwise its slope tends to 0, or it is bounded."""
        return False

    @abstractmethod
    def with_slope(self, slope: arb, a: arb, low: End, high: End) -> list[arb]:
        """Where it has this slope. Of many such points, those nearest to the two ends are enough."""

    @abstractmethod
    def derivatives(self, u: Any, a: Any) -> tuple[Any, Any, Any]:
        """The value, the slope and the second derivative, on floats or arrays. They only guide."""

    def inverse(self, y: float, a: float) -> float:
        """About where it has this value, if it is monotone. Otherwise nan."""
        return math.nan

    def convexity(self, a: Fraction) -> int:
        """1 if it is convex, -1 if it is concave, and otherwise 0."""
        return 0

    def lift(self, term: Term, lifter: Lifter) -> Polynomial:
        (argument,) = term.arguments
        variables = lifter.variables
        if variables.range(argument).low < self.start:
            lifter.domain.append(Condition(argument))
        return variables.variable(Term(self, (variables.named(argument),), term.exponent))

    def range(self, term: Term, variables: Variables) -> Span:
        low, high = Graph(0, 0, self, term.exponent).range(*variables.range(term.arguments[0]))
        ends = (end if math.isinf(end) else Fraction(end) for end in (low, high))
        return Span(*ends) if low <= high else Span()

    def conditions(self, new: NewVariable, variables: Variables) -> list[Condition]:
        """Its graph stands for them."""
        return []


class Graph(NamedTuple):
    """The variable `value` is the function of the variable `argument`. A search never rescales these two."""

    value: int
    argument: int
    function: Curve
    exponent: Fraction

    @property
    def is_open(self) -> bool:
        """Whether the argument must be above 0, and not merely at least 0."""
        term = Term(self.function, (Polynomial.variable(self.argument),), self.exponent)
        return self.function.nonzero(term) is not None

    def at(self, u: Any) -> arb:
        return self.function.ball(ball_of(u), ball_of(self.exponent))

    def least(self, side: int, slope: float, low: End, high: End) -> float:
        """A lower bound on side·f(u) - slope·u between two ends. It is infinite if f is not defined there.

        The least value is at an end, or where the slopes agree.
        """
        function = self.function
        low = max(low, function.start)
        if low > high or (high == 0 and self.is_open):
            return math.inf
        s, a = ball_of(slope), ball_of(self.exponent)
        least = min(self._at_end(side, slope, low), self._at_end(side, slope, high))
        first, last = ball_of(low), ball_of(high)
        for u in function.with_slope(s * side, a, low, high):
            if not (u < first or u > last):
                least = min(least, float_below(side * function.ball(u, a) - s * u))
        return least if slope else max(least, -function.amplitude)

    def _at_end(self, side: int, slope: float, end: End) -> float:
        function = self.function
        if abs(end) < math.inf and end != function.start:
            return float_below(side * self.at(end) - ball_of(slope) * ball_of(end))
        if end and slope and not (end > 0 and function.is_steep(self.exponent)):
            return -slope * end
        return min(side * value for value in function.limit(end, self.exponent))

    def range(self, low: End, high: End) -> tuple[float, float]:
        return self.least(1, 0.0, low, high), 0.0 - self.least(-1, 0.0, low, high)  # never -0.0

    def preimage(self, low: float, high: float, least: float, most: float) -> tuple[float, float]:
        """Narrower ends for the argument, beyond which the value is surely not from `least` to `most`."""
        low = max(low, self.function.start)
        for y in (least, most):
            u = self.function.inverse(y, float(self.exponent)) if math.isfinite(y) else math.nan
            if not low < u < high:
                continue
            margin = tolerances.ROOT_MARGINS[1] * (abs(u) or 1.0)
            if low < u - margin and self._misses(low, u - margin, least, most):
                low = u - margin
            elif u + margin < high and self._misses(u + margin, high, least, most):
                high = u + margin
        return low, high

    def _misses(self, low: float, high: float, least: float, most: float) -> bool:
        return self.least(1, 0.0, low, high) > most or -self.least(-1, 0.0, low, high) < least


def ball_of(number: Any) -> arb:
    """An irrational exponent has more digits than a ball of the default precision holds."""
    from flint import arb

    if not isinstance(number, Fraction):
        return arb(number)
    centre = arb(to_flint(number))
    return centre if is_exact(number) else centre * arb(1, tolerances.SAME_NUMBER)


def float_below(ball: arb) -> float:
    """A float at or below all of a ball. It leaves room for a check with more digits, unless it is exact."""
    if not ball.is_finite():
        return sys.float_info.max if ball > sys.float_info.max else -math.inf
    value = float(ball.lower())
    if ball.is_exact() and ball == value:
        return value
    below = math.nextafter(math.nextafter(value, -math.inf), -math.inf)
    return max(below, 0.0) if ball > 0 else below
