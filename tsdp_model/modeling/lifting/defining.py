"""The conditions that tie each new variable to what it stands for."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable

from ...atoms.condition import Condition
from ...atoms.polynomial import Polynomial
from ..algebraic.terms import NewVariable
from .quotients import Quotients
from .ranges import bounds_on
from .variables import NewVariables


class Definitions:
    """`conditions` has those of each variable that some `rows` need, directly or through another.

    `cuts` follow from the rows and those conditions. A function may leave out a condition that no row gains
    by breaking. Outer terms go first, so all rows with a variable are known by its turn.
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
                self._define(number)
                doubtful -= quotients.excludes.get(number, set())

    def _define(self, number: int) -> None:
        term, span = self._variables.definitions[number], self._spans[number]
        new = NewVariable(Polynomial.variable(number), term, span, self._gains.get(number, set()))
        if cut := term.function.cut(new, self._variables):
            self.cuts.append(cut)
        conditions = term.function.conditions(new, self._variables)
        self.conditions[number] = [*conditions, *bounds_on(number, span)]
        # A graph is an equality between two variables.
        is_graph = term.function.rule == "curve"
        self._note([Condition(term.arguments[0], True)] if is_graph else conditions)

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
