"""Levels of a homogeneous problem, with only the terms that have the objective's weight."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import count
from math import comb

import numpy as np

from ...bounds.bounding import lower_bound
from ...bounds.evidence import Evidence
from ...bounds.formulation import support
from ...bounds.prediction import predicted_seconds
from ...coordinates.choice import without_constant
from ...lowering.ansatz import Ansatz
from ...modeling.problem import Problem
from ...reductions.grading import Grading, homogeneous_part
from ...reductions.structure import Structure
from ...tuning import search as tuning
from ...tuning.effort import FEW_VARIABLES, MANY_MOMENTS
from ..levels import Levels, Plan, term_work
from ..node_relaxation import MomentExplanation
from ..state import State
from ..strengthening import Strengthened


class HomogeneousLevels(Levels[State]):
    """The best point and its value are not used, since either would spoil the homogeneity."""

    name = "homogeneous"
    share = 8.0

    @cached_property
    def _is_suited(self) -> bool:
        problem, box = self.state.problem.without_cuts(), self.state.box
        if problem.size > FEW_VARIABLES or box.is_empty or np.isfinite(box.reach).all():
            return False
        # With no constraints, presolve leaves no other terms anyway.
        return bool(problem.conditions) and _grading(problem) is not None

    def planning_work(self) -> float | None:
        return term_work(self.state.problem) if self._is_suited else None

    def plans(self) -> Iterator[Plan]:
        """They end when a level adds nothing, as all do if every weight is positive."""
        state, rows = self.state, 0
        strengthened = Strengthened(state.problem.without_cuts(), state.box, (), np.zeros(state.problem.size))
        grading = _grading(strengthened.problem)
        if grading is None or strengthened.is_empty:
            return
        size = strengthened.problem.size
        for level in count(strengthened.problem.least_level):
            if level > state.run.max_level or comb(size + level, level) > MANY_MOMENTS:
                return
            problem, whole = strengthened.relax(level, Structure())
            ansatz = homogeneous_part.if_accepted(whole, support(problem), grading)
            if _rows(ansatz) <= rows:
                return
            rows = _rows(ansatz)
            work = predicted_seconds(problem, level) * (rows / _rows(whole)) ** 3 + term_work(problem)
            solve = partial(self._solved, strengthened, problem, ansatz, level)
            yield Plan(f"level {level}, homogeneous", work, solve)

    def _solved(self, strengthened: Strengthened, problem: Problem, ansatz: Ansatz, level: int) -> Evidence:
        state, variables = self.state, strengthened.variables
        effort = state.effort_to_close(state.run.driver, tuning.PATIENCE)
        bound = lower_bound(problem, ansatz, variables.box, effort)
        # The moments have no means, since they lack the monomials of other weights.
        if bound.value > -np.inf and state.value == np.inf:
            with state.watch.stage("extract"):
                starts = (np.full(problem.size, value) for value in (0.0, 1.0))
                state.incumbents.offer(map(variables.point, starts), bound.value)
        explanation = MomentExplanation(variables, strengthened.origins, bound.certificate, None)
        return explanation.evidence(state.original, bound, level)


def _grading(problem: Problem) -> Grading | None:
    if problem.integers or any(condition.matrix for condition in problem.conditions):
        return None
    polynomials = [without_constant(problem.objective), *(c.polynomial for c in problem.conditions)]
    return Grading.of(polynomials, problem.size)


def _rows(ansatz: Ansatz) -> int:
    squares = sum(len(square.rows) for square in ansatz.squares)
    return squares + sum(len(multiple.monomials) for multiple in ansatz.multiples)
