"""The relaxator that bounds a node by a level of the hierarchy."""

from dataclasses import dataclass, replace

import numpy as np

from ...atoms.condition import Condition
from ...atoms.moments import Moments
from ...bounds.bound import Bound
from ...bounds.evidence import Evidence
from ...intervals.rows import NO_ROWS
from ...intervals.simplex import Candidate
from ...limits import SizeError
from ...minimizers.extraction import mean_and_deviation
from ...modeling.problem import Problem
from ...polyhedral.linearization import Linearization
from ...polyhedral.relaxer import Relaxed
from ...tuning import search as tuning
from ..node_relaxation import MomentExplanation, NodeRelaxation
from ..state import State
from .parts import Node, NodeBound, Relaxator

# The next level may be predicted to take this much. It gets between the first and the sum of these shares of
# the work at the first level.
ESCALATION_SECONDS = 0.5
ESCALATION_SHARES = (0.2, 4.0)


@dataclass(frozen=True, eq=False)
class _Explanation:
    inner: MomentExplanation

    def evidence(
        self, original: Problem, linearization: Linearization, bound: Bound, level: int | None
    ) -> Evidence:
        return self.inner.evidence(original, bound, level)


class MomentRelaxator(Relaxator):
    """Each node gets the highest level that is cheap, and the next one too while that closes nodes."""

    def __init__(self, state: State, linearization: Linearization) -> None:
        self._state, self._linearization = state, linearization
        self._escalated_work, self._escalations, self._successes = 0.0, 0, 0

    def relaxed(self, node: Node, relaxed: Relaxed) -> tuple[Relaxed, NodeBound | None]:
        self.work += tuning.NODE_OVERHEAD / 4
        box = self._linearization.box(relaxed.ends)
        try:
            relaxation = NodeRelaxation(self._state, box, np.inf, self._vanishing_factors(relaxed.ends))
            if relaxation.is_empty:
                return relaxed.emptied(), None
            level, bound = self._solved(relaxation)
        except (SizeError, OverflowError):
            return relaxed, None
        found = NodeBound(bound.value, level, _Explanation(relaxation.explanation(bound)))
        if bound.moments is None or bound.value == -np.inf or not relaxation.strengthened.problem.size:
            return relaxed, found
        point = self._columns_at(relaxation, bound.moments)
        point[self._linearization.objective] = height = self._linearization.height(bound.value)
        return replace(relaxed, candidate=Candidate(NO_ROWS, None, point), height=height), found

    def _vanishing_factors(self, ends: np.ndarray) -> list[Condition]:
        return [Condition(factor, True) for _, factor in self._linearization.vanishing_factors(ends)]

    def _solved(self, relaxation: NodeRelaxation) -> tuple[int, Bound]:
        state, level = self._state, relaxation.cheap_level()
        bound = relaxation.solved(level, state.run.driver, is_thorough=False)
        self.work += bound.work
        if state.closes(bound.value) or not self._should_escalate(relaxation, level + 1):
            return level, bound
        higher = relaxation.solved(level + 1, state.run.driver, is_thorough=False)
        self.work += higher.work
        self._escalated_work += higher.work
        self._escalations += 1
        self._successes += state.closes(higher.value)
        return (level + 1, higher) if higher.value >= bound.value else (level, bound)

    def _should_escalate(self, relaxation: NodeRelaxation, level: int) -> bool:
        """The next level gets a share of the work that grows with its rate of closing nodes."""
        run, (least, most) = self._state.run, ESCALATION_SHARES
        success = (self._successes + 0.5) / (self._escalations + 1)
        is_due = self._escalated_work <= (least + most * success**2) * (self.work - self._escalated_work)
        is_allowed = level <= run.max_level and run.seconds_left > 0
        return is_due and is_allowed and relaxation.plan(level)[1] <= ESCALATION_SECONDS

    def _columns_at(self, relaxation: NodeRelaxation, moments: Moments) -> np.ndarray:
        """Each column's mean over points that have these means and covariances, for branching to judge by.

        For the n columns c of a root of the covariance, those are the 2n points mean ± √n·c.
        """
        variables, size = relaxation.strengthened.variables, relaxation.strengthened.problem.size
        mean = np.clip(mean_and_deviation(moments, size)[0], variables.box.lower, variables.box.upper)
        covariance = np.nan_to_num(moments.second_matrix(size) - np.outer(mean, mean), posinf=0.0, neginf=0.0)
        values, vectors = np.linalg.eigh(covariance)
        steps = (vectors * np.sqrt(size * np.maximum(values, 0))).T
        points = np.array([variables.point(u) for u in (*(mean + steps), *(mean - steps))])
        return np.nan_to_num(self._linearization.columns.at(points.T).mean(axis=1))
