"""The conditions that tie each new variable to what it stands for."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable

from ...atoms.condition import Condition
from ...atoms.polynomial import Polynomial
from ...tuning import lifting as tuning
from ..algebraic.terms import Term
from .quotients import Quotients
from .ranges import walls
from .spans import Span
from .squares import conic_cut
from .variables import NewVariables


class Definitions:
    """`conditions` has those of each variable that some `rows` need, directly or through another.

    `cuts` follow from the rows and those conditions.

    A maximum t needs only t ≥ each argument if no row gains by a larger t, since lowering t to the maximum
    then keeps a point feasible and its value no worse. Outer terms go first, so all rows with t are known.
    """

    def __init__(self, rows: Iterable[Condition], variables: NewVariables, quotients: Quotients) -> None:
        self._variables, self._spans = variables, variables.ranges.spans
        self.cuts = list(quotients.cuts)
        self.conditions: dict[int, list[Condition]] = {}
        # For each variable in use, 1 if some row may gain as it rises, and -1 if one may as it falls.
        self._gains: dict[int, set[int]] = defaultdict(set)
        doubtful = set(quotients.doubtful)
        self._waiting = sorted(-w for w in doubtful)
        self._note(rows)
        while self._waiting:
            number = -heapq.heappop(self._waiting)
            if number not in self.conditions and (number in self._gains or number in doubtful):
                if cut := self._cut(number, variables.definitions[number]):
                    self.cuts.append(cut)
                own = self._defining(Polynomial.variable(number), variables.definitions[number])
                self.conditions[number] = [*own, *walls(number, self._spans[number])]
                self._note(own)
                doubtful -= quotients.excludes.get(number, set())

    def _note(self, rows: Iterable[Condition]) -> None:
        for row in rows:
            is_monotone = not (row.is_equality or row.matrix)
            for word, value in (term for entry in row.factor.entries for term in entry.terms.items()):
                for k, i in enumerate(word):
                    if i >= self._variables.first:
                        if i not in self._gains:
                            heapq.heappush(self._waiting, -i)
                        others = (self._spans[j].sign for j in word[:k] + word[k + 1 :])
                        sign = math.prod(others, start=1 if value > 0 else -1) if is_monotone else 0
                        self._gains[i] |= {sign} if sign else {-1, 1}

    def _cut(self, number: int, term: Term) -> Condition | None:
        """That a convex term is at most its variable, or a concave one at least, where that may bind."""
        variable, side = Polynomial.variable(number), self._spans[number].sign
        if -side not in self._gains.get(number, ()):
            return None
        if term.kind == "power" and term.exponent * 2 == 1:
            return conic_cut(variable, variable, term.arguments[0])
        if term.kind == "quotient" and (sign := self._variables.ranges.of(term.arguments[1]).sign):
            numerator, denominator = term.arguments
            return conic_cut(variable * side, denominator * sign, numerator * (side * sign))
        return None

    def _defining(self, variable: Polynomial, term: Term) -> list[Condition]:
        if term.kind == "quotient":
            numerator, denominator = term.arguments
            return [Condition(variable * denominator - numerator, True)]
        if term.kind in ("power", "odd_root"):
            power = self._variables.raised(variable, term.exponent.denominator)
            return [Condition(power - term.arguments[0], True)]
        return [] if term.kind in ("sin", "cos") else self._extreme(variable, term)

    def _extreme(self, variable: Polynomial, term: Term) -> list[Condition]:
        side = -1 if term.kind == "min" else 1
        arguments = list(term.arguments)
        is_one_sided = side not in self._gains[variable.variables[0]]
        if not is_one_sided:
            arguments = [self._short(argument) for argument in arguments]
        if term.kind == "abs":
            arguments.append(-arguments[0])
        if not is_one_sided and len(arguments) > 2:  # in pairs, so that the equality below stays quadratic
            half = len(arguments) // 2
            arguments = [self._partial(term, part, side) for part in (arguments[:half], arguments[half:])]
        gaps = [(variable - argument) * side for argument in arguments]
        attained = [] if is_one_sided else [Condition(gaps[0] * gaps[1], True)]
        return [*map(Condition, gaps), *attained]

    def _short(self, argument: Polynomial) -> Polynomial:
        """A variable for an argument whose square would be of a high degree or have many terms."""
        is_long = argument.degree > 1 or len(argument.terms) >= tuning.LONG_SUM
        return self._variables.named(argument) if is_long else argument

    def _partial(self, term: Term, arguments: list[Polynomial], side: int) -> Polynomial:
        if len(arguments) == 1:
            return arguments[0]
        spans = [self._variables.ranges.of(argument).scaled(side) for argument in arguments]
        span = Span(max(s.low for s in spans), max(s.high for s in spans)).scaled(side)
        # It is not shared, since an equal term may already have been left one-sided.
        return Polynomial.variable(self._variables.add(Term(term.kind, tuple(arguments)), span))
