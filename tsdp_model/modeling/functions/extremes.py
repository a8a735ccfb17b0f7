"""Maxima and minima."""

from collections.abc import Hashable, Sequence
from functools import reduce
from typing import ClassVar

import numpy as np
import sympy as sp

from ...atoms.condition import Condition
from ...atoms.polynomial import Polynomial
from ...tuning.lifting import LONG_SUM
from ..algebraic.registry import FUNCTIONS
from ..algebraic.spans import Span
from ..algebraic.terms import Lifter, NewVariable, Primitive, Term, Values, Variables


class Extreme(Primitive):
    """The largest of some candidates if its `side` is 1, and the least if it is -1."""

    side: ClassVar[int]
    arity: ClassVar[int | None] = None
    rule = "extreme"

    def candidates(self, arguments: Sequence[Polynomial]) -> list[Polynomial]:
        return list(arguments)

    def canonical(self, term: Term) -> Hashable:
        return frozenset(self.candidates(term.arguments))

    def range(self, term: Term, variables: Variables) -> Span:
        spans = [variables.range(argument).scaled(self.side) for argument in term.arguments]
        return Span(max(span.low for span in spans), max(span.high for span in spans)).scaled(self.side)

    def lift(self, term: Term, lifter: Lifter) -> Polynomial:
        """The extreme of those arguments that can attain it."""
        variables, side = lifter.variables, self.side
        lows = {argument: variables.range(argument).scaled(side).low for argument in term.arguments}
        leader = max(lows, key=lows.__getitem__)
        rivals = [a for a in lows if a == leader or variables.range((a - leader) * side).high > 0]
        return leader if len(rivals) == 1 else variables.variable(Term(self, tuple(rivals)))

    def conditions(self, new: NewVariable, variables: Variables) -> list[Condition]:
        """A maximum t is at least each candidate, and equal to one of them.

        The second is needed only if something gains by a larger t. Otherwise lowering t to the maximum keeps
        a point feasible, and its value no worse.
        """
        if self.side not in new.gains:
            return list(map(Condition, self._gaps(new.variable, self.candidates(new.term.arguments))))
        candidates = self.candidates([_short(argument, variables) for argument in new.term.arguments])
        if len(candidates) > 2:  # in pairs, so that the equality stays quadratic
            half = len(candidates) // 2
            candidates = [self._partial(part, variables) for part in (candidates[:half], candidates[half:])]
        first, second = self._gaps(new.variable, candidates)
        return [Condition(first), Condition(second), Condition(first * second, True)]

    def _gaps(self, variable: Polynomial, candidates: list[Polynomial]) -> list[Polynomial]:
        return [(variable - candidate) * self.side for candidate in candidates]

    def _partial(self, candidates: list[Polynomial], variables: Variables) -> Polynomial:
        if len(candidates) == 1:
            return candidates[0]
        # An equal term may already have been left without its equality.
        return variables.variable(Term(self, tuple(candidates)), is_shared=False)


def _short(argument: Polynomial, variables: Variables) -> Polynomial:
    """A variable for an argument whose square would be of a high degree or have many terms."""
    is_long = argument.degree > 1 or len(argument.terms) >= LONG_SUM
    return variables.named(argument) if is_long else argument


@FUNCTIONS.register
class Maximum(Extreme):
    name = "max"
    printed = "Max"
    latex = r"\max"
    spellings = (sp.Max, "max")
    values = Values(lambda *values: reduce(np.maximum, values), lambda *values: max(values), sp.Max)
    side = 1


@FUNCTIONS.register
class Minimum(Extreme):
    name = "min"
    printed = "Min"
    latex = r"\min"
    spellings = (sp.Min, "min")
    values = Values(lambda *values: reduce(np.minimum, values), lambda *values: min(values), sp.Min)
    side = -1
