"""Points with integers, from short searches of a linear relaxation."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...polyhedral.linearization import linear_work
from ...tuning.search import MANY_INTEGERS
from ..findings import Finding, Guesses, PointFound
from ..mixed_search import MixedSearch
from ..state import State
from ..step import Step
from ..tree.diving import local_work

# The work that a turn is taken to be, and the step's share, which is larger while the gap is wide.
TURN_WORK = 0.1
SHARES = (6.0, 20.0)
# It ends after so many turns in a row that find nothing. After the second number, its share is halved.
MOST_MISSES = 60
PATIENT_MISSES = 6
# A point gets its local solve once it has lasted for so many turns.
ROUGH_TURNS = 2


class Neighbourhoods(Step[State]):
    """A solution that is nearly feasible is kept as it is, since a better one often follows at once."""

    name = "neighbourhoods"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._search: MixedSearch | None = None
        self._misses = 0
        # Whether the last point has had no local solve yet.
        self._is_rough = False

    @property
    def share(self) -> float:
        state = self.state
        return SHARES[state.has_wide_gap] / (1 + self._misses * (state.value < np.inf) / PATIENT_MISSES)

    def estimate(self) -> float | None:
        state = self.state
        if state.free_integers < MANY_INTEGERS or self._misses >= MOST_MISSES or state.region.box.is_empty:
            return None
        return TURN_WORK if self.turns else self._first_work

    @cached_property
    def _first_work(self) -> float | None:
        """None with only a box, whose corners have a step of their own."""
        problem = self.state.problem
        is_box = all(len(condition.factor.variables) <= 1 for condition in problem.conditions)
        return None if is_box else 2 * TURN_WORK + linear_work(problem)

    def advance(self) -> Iterator[Finding]:
        state, value = self.state, self.state.value
        with np.errstate(all="ignore"), state.watch.stage("extract"):
            search = self._search = self._search or MixedSearch(state)
            point, until = None, search.work + TURN_WORK / 2
            while point is None and search.work < until and not search.is_exhausted:
                point = search.next_point()
        if point is not None:
            search.other_work += local_work(state)
            self._is_rough = state.incumbents.admit(point[: state.problem.size])
            yield PointFound() if self._is_rough else Guesses([point[: state.problem.size]])
        elif self._is_rough and self._misses >= ROUGH_TURNS:
            search.other_work += local_work(state)
            self._is_rough = False
            yield Guesses([state.incumbents.point])
        has_gained = state.value < value - state.slack(state.value)
        self._misses = 0 if has_gained else MOST_MISSES if search.is_exhausted else self._misses + 1
        self.work = search.work
