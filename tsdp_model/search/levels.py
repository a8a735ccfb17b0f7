"""The one loop over levels: a step that plans a relaxation in one turn, and solves it in the next."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..bounds.evidence import Evidence
from ..modeling.problem import Problem
from .findings import Beginning, BoundFound, Finding
from .step import S, Step

# What planning is charged, for each term of the problem.
TERM_SECONDS = 2e-5


def term_work(problem: Problem) -> float:
    """That of one pass over its polynomials, as in planning or building a relaxation."""
    return TERM_SECONDS * sum(len(p.terms) for p in problem.polynomials)


class Plan(NamedTuple):
    """A relaxation, with the predicted `work` of `solve`."""

    description: str
    work: float
    solve: Callable[[], Evidence]


class Levels(Step[S]):
    """A subclass gives its `plans`. Each is asked for only once the one before is solved."""

    sees_graphs = False

    def __init__(self, state: S) -> None:
        super().__init__(state)
        self._plans: Iterator[Plan] | None = self.plans()
        self._plan: Plan | None = None

    @abstractmethod
    def plans(self) -> Iterator[Plan]: ...

    def planning_work(self) -> float | None:
        """That of the next plan, or None while it must wait. Planning can cost more than a small solve."""
        return 0.0

    def estimate(self) -> float | None:
        if self._plans is None:
            return None
        return self._plan.work if self._plan else self.planning_work()

    def advance(self) -> Iterator[Finding]:
        assert self._plans is not None
        if self._plan is None:
            with self.state.watch.stage("build"):
                self._plan = next(self._plans, None)
            if self._plan is None:
                self._plans = None
            return
        plan, self._plan = self._plan, None
        yield Beginning(plan.description)
        evidence = plan.solve()
        self.work += evidence.bound.work
        yield BoundFound(plan.description, evidence)
