"""With no constraints but a box, a good point is usually at or near a corner."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...minimizers.tabu import TabuSearch
from ...tuning import search as tuning
from ..findings import Finding, Guesses
from ..state import State
from ..step import Step

# With fewer variables, a tree finds the corner as soon.
LEAST_VARIABLES = 15
CORNERS = 4


class Corners(Step[State]):
    name = "corners"
    sees_graphs = False

    @property
    def share(self) -> float:
        return tuning.FIRST

    @cached_property
    def _is_suited(self) -> bool:
        problem, box = self.state.problem, self.state.box
        is_box = all(len(condition.factor.variables) <= 1 for condition in problem.conditions)
        is_sized = LEAST_VARIABLES <= problem.size <= tuning.MAX_LINKED
        return is_box and is_sized and not box.is_empty and bool(np.isfinite(box.reach).all())

    def estimate(self) -> float | None:
        return CORNERS * tuning.LOCAL_SECONDS if self._is_suited and not self.turns else None

    def advance(self) -> Iterator[Finding]:
        problem, box = self.state.problem, self.state.box
        with self.state.watch.stage("extract"):
            search = TabuSearch(problem, np.array([box.lower, box.upper]))
            corners = search.best_points(np.random.default_rng(0), self.state.run.deadline)
        yield Guesses(sorted(np.unique(corners, axis=0), key=problem.objective)[:CORNERS])
